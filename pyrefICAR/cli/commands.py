"""The commands and their help. Each imports its work when it runs, so that --help is quick."""

import re
from typing import Any

import click

from ..version import __version__
from . import flags
from .endings import Commands, print_result
from .interrupts import stop_tidily
from .values import parse_model_prior


class _Analysis(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """In --suppressed 1 9, the 9 is no table."""
        for i, word in enumerate(args):
            if word == "--suppressed" and re.fullmatch(r"\d+ \d+", " ".join(args[i + 1 : i + 3])):
                args[i + 1 : i + 3] = [",".join(args[i + 1 : i + 3])]
        return super().parse_args(ctx, args)


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pyrefICAR")
def main() -> None:
    """Objective Bayesian regression on maps."""


@main.command("demo")
@click.argument("which", type=click.Choice(["crime", "counts", "years"], False), default="crime")
def demo_command(which: str) -> None:
    """Run an example. "demo counts" has counts, and "demo years" has periods.

    They are of crime in Columbus, Ohio, and of infant deaths and homicides in North Carolina.
    """
    from . import demos

    print_result(getattr(demos, which)())


@main.command(
    "select", cls=_Analysis, short_help="Find which covariates matter, and whether space does."
)
@flags.model
@flags.outputs
@click.option(
    "--always", multiple=True, metavar="TERM", help="Keep a term in every model; may be repeated."
)
@click.option(
    "--model-prior",
    metavar="PRIOR",
    default="beta-binomial",
    help="Which models are likely before the data: beta-binomial (the default: every size alike), "
    "uniform (every model alike), an expected number of terms, or terms' own probabilities as \"a="
    '0.2,log(b)=0.7" or as JSON.',
)
@click.option(
    "--b",
    type=float,
    help="The share of the data that trains the prior. A larger one charges less for an extra "
    "term. The default is (p + 1)/n, for p coefficients and n regions.",
)
@click.option(
    "--prior",
    type=click.Choice(["trace", "kff"]),
    default="trace",
    help="Two forms of one reference prior, with the same answers. kff is far slower.",
)
@click.option(
    "--search",
    type=click.Choice(["auto", "all", "mcmc"]),
    default="auto",
    help="Weigh all the models, or sample them by MCMC. auto (the default) samples only when "
    "there are too many.",
)
@click.option("--seed", type=int, help="Makes a search by MCMC repeatable.")
@flags.sources
@flags.computing
def select_command(model_prior: str, **given: Any) -> None:
    """Find which covariates matter, and whether the data are spatially dependent.

    DATA is a table with a row for each region, or each region and period: CSV, Excel, Stata, a
    shapefile and others. Several tables are joined by --id. All that is said of single regions,
    periods and groups comes from the most probable model.

    \b
    pyreficar select deaths.xlsx --graph counties.shp --id fips --report report.html \\
        --formula "deaths ~ poverty + smoking" --family poisson --exposure population

    \b
    pyreficar select deaths.txt census.csv --graph counties.shp --id fips --period year \\
        --formula "deaths ~ poverty + law + (1 | state)" --family poisson \\
        --exposure population --suppressed 1,9 --report report.html
    """
    given["model_prior"] = parse_model_prior(model_prior)
    from .analyses import run_select

    run_select(given)


@main.command("fit", cls=_Analysis)
@flags.model
@flags.outputs
@click.option(
    "--level",
    type=float,
    default=0.95,
    show_default=True,
    help="The probability inside the printed intervals, and those of --json, --regions "
    "and --summary. The report's are 95%.",
)
@click.option(
    "--interval",
    type=click.Choice(["central", "hpd"]),
    default="central",
    help="The summary's intervals have equal tails (the default), or are the shortest (hpd).",
)
@click.option(
    "--spatial/--no-spatial", default=True, help="Whether the model has the spatial effect."
)
@flags.sources
@flags.computing
def fit_command(level: float, interval: str, **given: Any) -> None:
    """Estimate one model's effects, and predict missing regions.

    DATA is a table with a row for each region, or each region and period: CSV, Excel, Stata, a
    shapefile and others. Several tables are joined by --id.

    \b
    pyreficar fit prices.csv --graph zones.shp --id zone --regions fitted.csv \\
        --formula "log(price) ~ income + crime"
    """
    from .analyses import run_fit

    run_fit(given, level, interval)


@main.command("graph")
@click.argument("graph", metavar="FILE")
@click.option(
    "--data",
    multiple=True,
    metavar="FILE",
    help="Match the graph to this table; with --intersect, cut it down.",
)
@click.option(
    "--write", metavar="FILE", help="Save the graph: .gal, .graph (INLA) or an edge list (.csv)."
)
@flags.sources
def graph_command(write: str | None, **given: Any) -> None:
    """Describe a graph: its regions, links, pieces and islands."""
    from .sources import Sources

    if not given["data"]:  # then the table's options can only mean the graph
        for name in ("encoding", "decimal", "sheet"):
            given[f"graph_{name}"] = given[f"graph_{name}"] or (given[name] or [None])[-1]
    sources = Sources.take_from(given)
    sources.check_output(write)
    graph = sources.regions_graph()
    print_result(graph)
    if write:
        with stop_tidily():
            graph.write(write)
        click.echo(f"Wrote {write}", err=True)
