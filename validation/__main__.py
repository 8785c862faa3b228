"""Evidence that anyone can run again."""

import sys
import warnings
from pathlib import Path
from typing import Any, TextIO

import click
import pandas as pd

from pyrefICAR import InputError, Notice
from r_reference.bridge import RefIcar, RError
from r_reference.session import RUnavailable

from . import (
    calibration,
    checks,
    compare,
    counties,
    coverage,
    nuts,
    panels,
    panels_nuts,
    peers,
    scaling,
    timing,
    timing_figure,
    unequal,
)

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", Notice)
                warnings.showwarning = lambda message, *_, **__: click.echo(
                    f"Notice: {message}", err=True
                )
                return super().invoke(ctx)
        except (InputError, RError, RUnavailable, timing.Disagreement) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(1 if isinstance(error, timing.Disagreement) else 2)


main = _Commands(help=__doc__)


@main.command("compare")
@click.argument("data", required=False)
@click.option("--graph", metavar="FILE")
@click.option("--id", "id_", metavar="COLUMN")
@click.option("--formula")
@click.option("--b", type=float, help="The training fraction; by default (p + 1)/n.")
@click.option("--seed", default=1, show_default=True, help="For the simulated data.")
@click.option("--wrong-prior", is_flag=True, help="The negative control, which must fail.")
def compare_command(
    data: str | None,
    graph: str | None,
    id_: str | None,
    formula: str | None,
    b: float | None,
    seed: int,
    wrong_prior: bool,
) -> None:
    """Run ref.ICAR and both of our priors, on simulated data or on DATA."""
    if (data is None) != (formula is None) or (data is None and (graph or id_ or b)):
        raise click.UsageError("To check an analysis of your own, give both DATA and --formula.")
    r = RefIcar()
    click.echo(r.versions)
    cases = (
        [compare.users_case(formula, data, graph, id_, b)]
        if data and formula
        else compare.simulated_cases(seed)
    )
    agreed = True
    for case in cases:
        compare.our_answers(case, case.tau, "trace")  # bad input is refused before R's long run
        click.echo(f"Running ref.ICAR on {len(case.y):,} regions...", err=True)
        theirs, _ = r.select(case.y, case.X, case.H, case.b)
        their_prior = r.log_prior(case.tau, case.y, case.X, case.H)
        priors = ("wrong",) if wrong_prior else ("trace", "kff")
        passed, report = compare.compare(case, theirs, case.tau, their_prior, priors)
        click.echo(f"\n{report}")
        agreed = agreed and passed
        if wrong_prior:
            break
    click.echo("\nAll within tolerance." if agreed else "\nSome differences are beyond tolerance.")
    sys.exit(0 if agreed else 1)


@main.command("timing")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder [default: timing, or timing/quick].",
)
@click.option("--quick", is_flag=True, help="A few sizes, in under a minute.")
@click.option("--budget", type=float, help="Seconds allowed for one run [default: 1800, or 10].")
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(list(timing.METHODS)),
    help="Only these.",
)
@click.option("--redraw", is_flag=True, help="Measure nothing: draw the shipped timing.csv.")
def timing_command(
    out: Path | None, quick: bool, budget: float | None, methods: tuple[str, ...], redraw: bool
) -> None:
    """Reproduce the paper's timing figure. Run it again to resume."""
    if redraw and (quick or budget or methods):
        raise click.UsageError("--redraw measures nothing, so it takes only --out.")
    out = out or Path("timing/quick" if quick else "timing")
    out.mkdir(parents=True, exist_ok=True)
    table = timing.shipped() if redraw else _measured_times(out, quick, budget, methods)
    timing_figure.draw(table, out / "timing.png")
    times = table.pivot_table("seconds", "n", "method")
    click.echo(times.to_string(float_format="{:.3g}".format, na_rep=""))
    click.echo(f"The figure is {out / 'timing.png'}.")
    click.echo(timing.check_agreement(table))


def _measured_times(
    out: Path, quick: bool, budget: float | None, methods: tuple[str, ...]
) -> pd.DataFrame:
    chosen, r = list(methods or timing.METHODS), None
    try:
        r = RefIcar() if "ref.ICAR" in chosen else None
    except RUnavailable as error:
        click.echo(f"Going on without ref.ICAR's curve. {error}", err=True)
        chosen.remove("ref.ICAR")
    sizes = timing.QUICK_SIZES if quick else timing.SIZES
    return timing.run(out / "timing.csv", sizes, chosen, budget or (10 if quick else 1800), r)


@main.command("peers")
@click.argument("names", nargs=-1, type=click.Choice([*peers.DEMOS, *peers.IN_FOLDER]))
@click.option("--cases", "folder", type=_FOLDER, help="The folder of unequal/ and panels/.")
@click.option(
    "--program",
    "programs",
    multiple=True,
    type=click.Choice(list(peers.MODELS)),
    help="Only these.",
)
@click.option("--quick", is_flag=True, help="Run the samplers for a tenth of their iterations.")
def peers_command(
    names: tuple[str, ...], folder: Path | None, programs: tuple[str, ...], quick: bool
) -> None:
    """Estimates and CPU seconds beside mgcv, spaMM, CARBayes and CARBayesST, if R has them."""
    cases = names or (*peers.DEMOS, *(peers.IN_FOLDER if folder else ()))
    click.echo(timing.machine())
    for text in peers.report(cases, folder, programs or list(peers.MODELS), 0.1 if quick else 1):
        click.echo(text)


@main.command("counties")
@click.argument("folder", type=_FOLDER)
def counties_command(folder: Path) -> None:
    """Run the paper's application on FOLDER's data.csv and edges.csv."""
    click.echo(counties.report(folder))


@main.command("calibration")
@click.option(
    "--datasets",
    type=click.IntRange(2),
    default=1000,
    show_default=True,
    help="At each level of dependence.",
)
@click.option("--seed", default=1, show_default=True)
def calibration_command(datasets: int, seed: int) -> None:
    """How often the 95% intervals cover the truth."""
    click.echo(calibration.coverage(datasets, seed).to_string())


@main.command("checks")
@click.argument("folder", type=_FOLDER, required=False)
@click.option("--datasets", type=click.IntRange(1), default=100, show_default=True)
@click.option("--seed", default=1, show_default=True)
def checks_command(folder: Path | None, datasets: int, seed: int) -> None:
    """How often the checks fail, on the demos' maps and on those of the cases in FOLDER."""
    for table in checks.report(folder, datasets, seed):
        click.echo(table)


@main.command("unequal")
@click.argument("folder", type=_FOLDER)
def unequal_command(folder: Path) -> None:
    """Compare counts, known errors and precision with the answers of the cases in FOLDER."""
    agreed, report = unequal.report(folder)
    click.echo(report)
    sys.exit(0 if agreed else 1)


@main.command("coverage")
@click.argument("folder", type=_FOLDER)
@click.argument("settings", nargs=-1, type=click.Choice(list(coverage.SETTINGS)))
@click.option(
    "--datasets", type=click.IntRange(1), default=200, show_default=True, help="In each setting."
)
@click.option("--seed", type=click.IntRange(0), default=1, help="That of the first data set.")
@click.option("--out", type=click.File("w", lazy=False), help="A CSV file, by data set.")
def coverage_command(
    folder: Path, settings: tuple[str, ...], datasets: int, seed: int, out: TextIO | None
) -> None:
    """Coverage for counts and known errors, on the real maps of the cases in FOLDER."""
    results = coverage.run(folder, settings or coverage.SETTINGS, range(seed, seed + datasets))
    click.echo(coverage.report(results))
    if out:
        results.to_csv(out, index=False, lineterminator="\n")
    sys.exit(1 if results["failure"].notna().any() else 0)


@main.command("nuts")
@click.argument("folder", type=_FOLDER)
@click.argument("cases", nargs=-1, type=click.Choice(list(nuts.CASES)))
@click.option("--draws", type=click.IntRange(1000), help="[default: 20,000, or 10,000 in New York]")
@click.option(
    "--centred",
    multiple=True,
    type=click.Choice(["phi", "epsilon"]),
    help="Sample this effect on its own scale.",
)
@click.option("--seed", default=1, show_default=True)
def nuts_command(
    folder: Path, cases: tuple[str, ...], draws: int | None, centred: tuple[str, ...], seed: int
) -> None:
    """Compare quantiles and time with NumPyro's NUTS, on cases in FOLDER."""
    agreed, report = nuts.report(folder, cases or nuts.CASES, draws, centred, seed)
    click.echo(report)
    sys.exit(0 if agreed else 1)


@main.command("panels")
@click.argument("folder", type=_FOLDER)
@click.argument("studies", nargs=-1, type=click.Choice(panels.STUDIES))
@click.option(
    "--datasets", type=click.IntRange(1), default=100, show_default=True, help="In each study."
)
@click.option("--seed", type=click.IntRange(0), default=1, help="That of the first data set.")
@click.option("--out", type=click.File("w", lazy=False), help="A CSV file, by data set.")
def panels_command(
    folder: Path, studies: tuple[str, ...], datasets: int, seed: int, out: TextIO | None
) -> None:
    """Coverage with periods and groups. FOLDER holds unequal/, panels/ and counties/."""
    results = panels.run(folder, studies or panels.STUDIES, range(seed, seed + datasets))
    click.echo(panels.report(results))
    if out:
        results.to_csv(out, index=False, lineterminator="\n")
    sys.exit(1 if results["failure"].notna().any() else 0)


@main.command("panels-nuts")
@click.argument("folder", type=_FOLDER)
@click.argument("cases", nargs=-1, type=click.Choice(panels_nuts.CASES))
@click.option("--draws", type=click.IntRange(1000), default=4000, show_default=True)
@click.option("--seed", default=1, show_default=True)
def panels_nuts_command(folder: Path, cases: tuple[str, ...], draws: int, seed: int) -> None:
    """Compare fits with periods and groups with NumPyro's NUTS, on cases in FOLDER."""
    agreed, report = panels_nuts.report(folder, cases or panels_nuts.CASES, draws, seed)
    click.echo(report)
    sys.exit(0 if agreed else 1)


@main.command("scaling")
@click.argument("studies", nargs=-1, type=click.Choice(list(scaling.STUDIES)))
def scaling_command(studies: tuple[str, ...]) -> None:
    """Time and memory against regions and candidates, and the solvers' crossover."""
    click.echo(timing.machine())
    for study in studies or scaling.STUDIES:
        click.echo(scaling.run(study).to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
