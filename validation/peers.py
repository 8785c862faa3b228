"""The same real counts, fitted by pyrefICAR and by the R packages that users would pick."""

import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

import pyrefICAR as icar
from pyrefICAR import datasets
from r_reference import peers
from r_reference.bridge import RError

from . import unequal

# Each program's model: without periods, and with them. None where it has none.
MODELS = {
    "mgcv": (
        "bam with an ICAR (mrf) and an independent (re) term, by fast REML",
        "bam with periods' levels, an ICAR, an ICAR of linear trends and negative binomial noise",
    ),
    "spaMM": (
        "fitme with a proper CAR and no independent term, by Laplace maximum likelihood",
        "the same, with periods' levels and an AR(1) within each region",
    ),
    "CARBayes": ("S.CARbym with its default priors, by MCMC", None),
    "CARBayesST": (None, "ST.CARar, an AR(1) of Leroux fields with no periods' levels, by MCMC"),
}
DEMOS = ("nc_sids", "nc_homicides")
IN_FOLDER = {"scotland_linked": "unequal", "germany": "unequal", "glasgow_respiratory": "panels"}
LEGEND = (
    "A slope is given as its estimate (sd). Seconds are CPU time on one thread, for one model.\n"
    "Effective draws are the fewest among the slopes. pyrefICAR's select row averages over\n"
    "every set of the covariates, with and without the spatial effect. Where the models differ:"
)


@dataclass(frozen=True)
class Counts:
    """A case in the form that every program takes. Regions and periods count from 1."""

    covariates: list[str]
    data: pd.DataFrame  # region, period, y, exposure, x1, x2, ...; period by period
    pairs: pd.DataFrame

    @classmethod
    def of(cls, name: str, folder: Path | None) -> "Counts":
        if name == "nc_sids":
            table, graph = datasets.NC_SIDS_TABLE, icar.Graph(datasets.NC_SIDS_GRAPH)
            data, names = pd.read_csv(table), ["fips", "deaths", "births", "nonwhite"]
        elif name == "nc_homicides":
            table, graph = datasets.NC_HOMICIDES_TABLE, icar.Graph(datasets.NC_HOMICIDES_GRAPH)
            data = pd.read_csv(table)
            names = ["fips", "homicides", "person_years", "deprivation", "unemployment", "divorce"]
        elif folder is None:
            raise icar.InputError(f"The case {name} is not shipped. Give its folder with --cases.")
        else:
            case = unequal.Case.read(folder / IN_FOLDER[name] / name)
            response, terms = case.formula.split(" ~ ")
            data, graph = case.data, case.graph
            names = ["id", response, case.options["exposure"], *terms.split(" + ")]
        regions, ids = pd.factorize(data[names[0]])
        links = sparse.triu(graph.subset(ids).adjacency).tocoo()
        labels = ["y", "exposure", *(f"x{j}" for j in range(1, len(names) - 2))]
        periods = pd.factorize(data["year"], sort=True)[0] if "year" in data else 0
        data = data[names[1:]].set_axis(labels, axis=1)
        data = data.assign(region=regions + 1, period=periods + 1)
        pairs = pd.DataFrame({"a": links.row + 1, "b": links.col + 1})
        return cls(names[3:], data.sort_values(["period", "region"]), pairs)

    @property
    def has_periods(self) -> bool:
        return bool(self.data["period"].max() > 1)


def report(
    cases: Sequence[str], folder: Path | None, programs: Sequence[str], share: float = 1
) -> Iterator[str]:
    """A table for each case as it is done, and then the notes on the models."""
    counts = {name: Counts.of(name, folder) for name in cases}
    present = peers.installed(list(programs))
    if absent := [name for name in programs if name not in present]:
        yield f"Not installed in R, and so left out: {', '.join(absent)}.\n"
    for name, case in counts.items():
        rows, failures = {f"pyrefICAR {way}": _ours(case, way) for way in ("fit", "select")}, []
        for program in present:
            if MODELS[program][case.has_periods]:
                try:
                    found = peers.fit(program, case.data, case.pairs, share)
                    rows[f"{program} {found['version'][0][1:]}"] = found
                except RError as error:
                    failures.append(f"{program} gave no answer: {error}")
        table = pd.DataFrame({label: _cells(case, found) for label, found in rows.items()}).T
        size = f"{case.data['region'].max():,} regions, {len(case.data):,} rows"
        yield "\n".join([f"{name}: {size}", table.to_string(), *failures, ""])
    yield LEGEND
    for program in present:
        for when, model in zip(("", ", with periods"), MODELS[program], strict=True):
            if model:
                yield f"  {program}{when}: {model}."


def _ours(case: Counts, way: str) -> pd.DataFrame:
    slopes = [f"x{j + 1}" for j in range(len(case.covariates))]
    options = {"id": "region", "family": "poisson", "exposure": "exposure", "progress": False}
    options |= {"period": "period"} if case.has_periods else {}
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", icar.Notice)  # of a map in pieces
        for _ in range(2):  # the first call also loads code; each makes its own Graph
            started = time.process_time()
            result = getattr(icar, way)(
                f"y ~ {' + '.join(slopes)}", case.data, case.pairs, **options
            )
            table = result.summary() if way == "fit" else result.coefficients
            if way == "fit":
                result.regions_at(0.95)
            seconds = time.process_time() - started
    return table.loc[slopes].assign(seconds=seconds, effective=float("nan"))


def _cells(case: Counts, found: pd.DataFrame) -> dict[str, str]:
    slopes = zip(case.covariates, found["mean"], found["sd"], strict=True)
    effective = found["effective"].min()
    return {
        **{name: f"{mean:#.3g} ({sd:#.2g})" for name, mean, sd in slopes},
        "seconds": f"{found['seconds'].max():.2f}",
        "effective draws": "" if pd.isna(effective) else f"{effective:,.0f}",
    }
