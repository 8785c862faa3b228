"""How often the checks fail: on data from the model, and on data with one fault each.

The maps, their covariates and their populations are real. Only the response is simulated.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats, Ints

OPTIONS: dict[str, dict[str, Any]] = {
    "gaussian": {},
    "precision": {"precision": "population"},
    "known errors": {"standard_errors": "se"},
    "poisson": {"family": "poisson", "exposure": "population"},
    "binomial": {"family": "binomial", "trials": "population"},
}
KINDS = tuple(OPTIONS)
_COUNTS = KINDS[3:]
# Each fault, the check that should catch it, and the kinds of model that are given it.
FAULTS = {
    "counts": ("response", KINDS[:3]),
    "yes or no": ("response", KINDS[:3]),
    "zeros": ("zeros", _COUNTS),
    "mostly false zeros": ("zeros", _COUNTS),
    "small regions are noisy": ("population", ("gaussian", "known errors", *_COUNTS)),
    "wrong precision": ("population", ("precision",)),
    "no exposure": ("population", ("poisson",)),
    "noise grows": ("noise", KINDS),
    "skew": ("skew", KINDS),
    "outlier": ("outliers", KINDS),
    "wrong covariate": ("influence", KINDS),
    "spatial effect left out": ("dependence", KINDS),
    "states left out": ("groups", KINDS),
}
_TAUS = 0.03, 0.3, 3.0, np.inf
_MEAN_COUNTS = 1.0, 10.0, 100.0
_SPREAD_OF_COUNTS = 0.3  # the sd of epsilon and phi together, on the scale of eta
_STATE_SD = 1.0  # against an epsilon of sd 1
DESIGNS = "one period", "states", "hidden", "periods", "groups", "periods and groups"
_SHARED = {  # the cases' populations, and their covariates
    "scotland": ("expected", ["aff"]),
    "glasgow_sales": ("stock", ["log_stock"]),
    "germany": ("expected", ["smoking", "log_expected"]),
    "new_york_city": ("children", ["by_car", "log_income", "log_traffic"]),
}


@dataclass(frozen=True)
class Map:
    name: str
    graph: icar.Graph
    table: pd.DataFrame  # in the graph's order: x1, x2, ... with sd 1, and population

    @classmethod
    def of(cls, name: str, graph: icar.Graph, covariates: pd.DataFrame, people: Any) -> "Map":
        table = (covariates - covariates.mean()) / covariates.std()
        table.columns = [f"x{j + 1}" for j in range(table.shape[1])]
        table["population"] = np.ceil(5000 * people / people.mean()).clip(min=1)
        table = table.set_axis(table.index.astype(str)).loc[graph.ids.astype(str)]
        return cls(f"{name} ({len(table):,})", graph, table.set_axis(graph.ids).rename_axis("id"))

    @property
    def terms(self) -> list[str]:
        return list(self.table.columns.drop("population"))


def maps(folder: Path | None = None) -> Iterator[Map]:
    """The two that come with the package, and those in a folder laid out as shared/unequal."""
    home = Path(icar.__file__).parent / "datasets"
    table = pd.read_csv(home / "columbus.csv", index_col=0)
    people = np.random.default_rng(0).lognormal(size=len(table))  # the table has none
    yield Map.of("Columbus", icar.Graph(home / "columbus.gal"), table.drop(columns="CRIME"), people)
    table = pd.read_csv(home / "nc_sids.csv", index_col=0)
    graph, people = icar.Graph(home / "nc_sids.gal"), table["births"].to_numpy()
    yield Map.of("North Carolina", graph, table[["nonwhite"]], people)
    for name, (size, covariates) in _SHARED.items() if folder else ():
        case = Path(folder or "") / name
        table = pd.read_csv(case / "data.csv", index_col=0, dtype={"id": str})
        title = name.removesuffix("_sales").replace("_", " ").title()
        yield Map.of(title, icar.Graph(case / "edges.csv"), table[covariates], table[size].values)


def states(place: Map, rng: Generator) -> Ints:
    """About sqrt(n) connected groups: each region joins the nearest of some random ones."""
    n = len(place.table)
    capitals = rng.choice(n, round(np.sqrt(n)), replace=False)
    return dijkstra(place.graph.adjacency, indices=capitals, unweighted=True).argmin(axis=0)


def from_the_model(
    place: Map, kind: str, rng: Generator, design: str = "one period"
) -> pd.DataFrame:
    """The checks of a fit or a selection, at settings that are drawn at random.

    With the design "states", a covariate belongs to states that have no effect of their own. With
    "hidden", counts up to 9 or from 1 to 4 are suppressed.
    """
    tau, mean_count = rng.choice(_TAUS), rng.choice(_MEAN_COUNTS)
    options = dict(OPTIONS[kind])
    if "periods" in design or "groups" in design:
        table, options = panel(place, kind, design, tau, mean_count, rng)
    else:
        noise = _noise(place, kind, tau, rng)
        table = _observe(place, kind, _signal(place) + noise, mean_count, rng)
    if design == "states":
        table = _with_placebo(table, states(place, rng), rng)
    if design == "hidden":
        low, high = options["suppressed"] = (
            (0, 9) if mean_count > 1 and rng.random() < 0.5 else (1, 4)
        )
        table["y"] = table["y"].mask(table["y"].between(low, high))
    elif rng.random() < 0.5:
        table.loc[rng.choice(table.index, len(table) // 20, replace=False), "y"] = np.nan
    if rng.random() < 1 / 3:
        return analyse(icar.select, place, table, options).checks
    spatial = bool(np.isfinite(tau) or rng.random() < 0.3)
    return analyse(icar.fit, place, table, options | {"spatial": spatial}).checks


def panel(
    place: Map, kind: str, design: str, tau: float, mean_count: float, rng: Generator
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table from the model with 2 or 4 periods, or groups, or both; and its options."""
    periods = int(rng.choice([2, 4])) if "periods" in design else None
    state = states(place, rng) if "groups" in design else None
    variances = {}
    if periods:
        lasting = rng.choice([0.1, 1, 10])
        variances = {"rho": rng.choice([0.1, 0.8]), "sigma2_lasting": lasting}
    people = place.table["population"].to_numpy()
    given: dict[str, Any] = {"periods": periods, "groups": state, "seed": int(rng.integers(2**62))}
    given["precision"] = people if kind == "precision" else None
    drawn = icar.simulate(place.graph, [0], tau, variances=variances, **given)
    rows = Map(place.name, place.graph, place.table.loc[drawn.index])
    noise = drawn["y"].to_numpy() / drawn["y"].std()
    table = _observe(rows, kind, _signal(rows) + noise, mean_count, rng)
    table = table.assign(
        **{name: drawn[name].to_numpy() for name in {"period", "group"} & {*drawn}}
    )
    options = {"id": "id", "period": "period" if periods else None}
    return table.rename_axis("id").reset_index(), OPTIONS[kind] | options


def with_fault(
    place: Map, kind: str, fault: str, rng: Generator
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table, and the options of the fit that it does not suit. docs/checks.md lists the sizes."""
    options, n = dict(OPTIONS[kind]), len(place.table)
    people, signal = place.table["population"].to_numpy(), _signal(place)
    phi = _noise(place, kind, 3.0, rng, part="phi")
    own = rng.standard_normal(n) / np.sqrt(people / people.mean() if kind == "precision" else 1)
    # A large region that has neighbours: an island's Gaussian response tells nothing.
    linked = np.diff(place.graph.adjacency.indptr) > 0
    region = rng.choice(np.flatnonzero(linked & (people >= np.median(people))))
    match fault:
        case "small regions are noisy":
            own *= np.sqrt(np.median(people) / people) * (2 if kind != "gaussian" else 1)
        case "wrong precision":
            own = rng.standard_normal(n)
        case "noise grows":
            own *= 4 ** (pd.Series(signal).rank(pct=True).to_numpy() * 1.5 - 0.5)
            signal = 3 * signal
        case "skew":
            own = (
                2
                * (rng.exponential(size=n) - 1)
                / np.sqrt(people / people.mean()) ** (kind == "precision")
            )
        case "outlier":
            own[region] = 8 / np.sqrt(people[region] / people.mean() if kind == "precision" else 1)
        case "spatial effect left out":
            phi, own, options["spatial"] = 0 * phi, _noise(place, kind, 0.03, rng), False
        case "states left out":
            state = states(place, rng)
            own += _STATE_SD * rng.standard_normal(state.max() + 1)[state]
        case "no exposure":
            del options["exposure"]
    table = _observe(place, kind, signal + phi + own, 50.0, rng)
    match fault:
        case "counts":
            table["y"] = rng.poisson(10 * people / people.mean())
        case "yes or no":
            table["y"] = (table["y"] > table["y"].median()).astype(int)
        case "zeros":
            table.loc[rng.random(n) < 0.2, "y"] = 0
        case "mostly false zeros":
            table.loc[rng.random(n) < 0.7, "y"] = 0
        case "states left out":
            table = _with_placebo(table, state, rng)
        case "wrong covariate":
            table.loc[table.index[region], "x1"] += 2 * np.sqrt(n)
    return table, options


def analyse(analysis: Any, place: Map, table: pd.DataFrame, options: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icar.Notice)
        further = {"placebo": "placebo", "group": "(1 | group)"}
        terms = place.terms + [term for name, term in further.items() if name in table]
        formula = f"y ~ {' + '.join(terms)}"
        return analysis(formula, table, place.graph, progress=False, **options)


def false_alarms(
    place: Map, kind: str, datasets: int, seed: int, design: str = "one period"
) -> pd.Series:
    """The share of analyses that fail each check, and any."""
    rng = np.random.default_rng([seed, len(place.table), KINDS.index(kind)])
    passed = [from_the_model(place, kind, rng, design)["passed"] for _ in range(datasets)]
    failed = pd.DataFrame(passed).eq(False)
    return failed.assign(any=failed.any(axis=1)).mean()


def caught(place: Map, kind: str, fault: str, datasets: int, seed: int) -> float:
    """The share of fits in which the fault's own check fails."""
    rng = np.random.default_rng([seed, len(place.table), KINDS.index(kind)])
    failures = 0
    for _ in range(datasets):
        checks = analyse(icar.fit, place, *with_fault(place, kind, fault, rng)).checks
        passed, message = checks.loc[FAULTS[fault][0]]
        failures += not passed and not message.startswith("Not checked")
    return failures / datasets


def report(folder: Path | None, datasets: int, seed: int) -> Iterator[str]:
    """Tables for each map. Past 500 regions there are a fifth as many data sets."""
    for place in maps(folder):
        size = datasets if len(place.table) < 500 else max(datasets // 5, 1)
        alarms = pd.DataFrame({kind: false_alarms(place, kind, size, seed) for kind in KINDS})
        yield f"{place.name}: failures on {size} data sets from each model\n{_text(alarms)}"
        size = max(size // 5, 1)
        for design in DESIGNS[1:]:
            kinds = _COUNTS if design == "hidden" else KINDS
            found = {kind: false_alarms(place, kind, size, seed, design) for kind in kinds}
            title = f"{place.name}, {design}: failures on {size} data sets from each model"
            yield f"{title}\n{_text(pd.DataFrame(found))}"
        shares = {
            fault: {kind: caught(place, kind, fault, size, seed) for kind in kinds}
            for fault, (_, kinds) in FAULTS.items()
        }
        table = pd.DataFrame(shares).T[list(KINDS)]
        yield f"{place.name}: faults caught in {size} data sets each\n{_text(table)}"


def _with_placebo(table: pd.DataFrame, state: Ints, rng: Generator) -> pd.DataFrame:
    """It is given to half of the states, and has no effect."""
    used, state = np.unique(state, return_inverse=True)
    placebo = rng.permutation(len(used))[state] % 2
    return table.assign(state=[f"state {each}" for each in state], placebo=placebo)


def _text(table: pd.DataFrame) -> str:
    return table.to_string(float_format="{:.3f}".format, na_rep="") + "\n"


def _signal(place: Map) -> Floats:
    """The first covariate has the slope 1, the second 1/2, and the rest none."""
    slopes = np.r_[1, 0.5, np.zeros(len(place.terms))][: len(place.terms)]
    return place.table[place.terms].to_numpy() @ slopes


def _noise(place: Map, kind: str, tau: float, rng: Generator, part: str = "both") -> Floats:
    """phi + epsilon, scaled to a variance near 1. Or phi alone, beside an epsilon of sd 1."""
    options: dict[str, Any] = {} if kind == "gaussian" else {"standard_errors": 0}
    if kind == "precision":
        options = {"precision": place.table["population"].to_numpy()}
    seed = int(rng.integers(2**62))
    drawn = icar.simulate(place.graph, [0], tau, seed=seed, truth=True, **options)
    if part == "phi":
        return drawn["phi"].to_numpy()
    return drawn["y"].to_numpy() / np.sqrt(1 + 0.5 / tau)


def _observe(place: Map, kind: str, eta: Floats, mean_count: float, rng: Generator) -> pd.DataFrame:
    people = place.table["population"].to_numpy()
    on_link = np.log(mean_count / people.mean()) + _SPREAD_OF_COUNTS * eta
    if kind == "poisson":
        return place.table.assign(y=rng.poisson(people * np.exp(on_link)))
    if kind == "binomial":
        return place.table.assign(y=rng.binomial(people.astype(int), expit(on_link)))
    if kind == "known errors":  # as large as those of the counts' logarithms
        errors = 1 / np.sqrt(mean_count * people / people.mean()) / _SPREAD_OF_COUNTS
        return place.table.assign(y=eta + errors * rng.standard_normal(len(eta)), se=errors)
    return place.table.assign(y=eta)
