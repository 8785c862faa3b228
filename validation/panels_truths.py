"""Simulated panels on real maps, from dense formulas. Nothing here uses the package's model.

Arrays over cells have the shape (periods, regions). Every table has three candidates: `real`,
whose slope is not zero, and the useless `smooth` and `drifting`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

import pyrefICAR as icar
from pyrefICAR.core.arrays import Floats

from .maps import level_variance
from .unequal import Case

YEARS = np.array([2000, 2002, 2004, 2005, 2009])  # unevenly spaced
_HELD_OUT = 0.1


def spatial_covariance(graph: icar.Graph) -> Floats:
    """C: H^+, plus g where two regions share a piece, centred over all the regions."""
    pieces = graph.pieces.to_numpy()
    C = np.linalg.pinv(graph.laplacian.toarray(), 1e-10, hermitian=True)
    centre = np.eye(len(C)) - 1 / len(C)
    return centre @ (C + level_variance(graph) * np.equal.outer(pieces, pieces)) @ centre


def square_root(covariance: Floats) -> Floats:
    """The symmetric one, which does not depend on the signs that `eigh` gives its vectors."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.where(values > 1e-10 * values[-1], values, 0))) @ vectors.T


class Map:
    """The regions of a case, and independent standard effects on them, one in each row."""

    def __init__(self, case: Case) -> None:
        self.graph, self.regions = case.graph, case.data.drop_duplicates("id")
        self.n = len(self.regions)
        self._root = square_root(spatial_covariance(case.graph) / level_variance(case.graph))

    def independent(self, rng: Generator, rows: int = len(YEARS)) -> Floats:
        return rng.normal(size=(rows, self.n))

    def spatial(self, rng: Generator, rows: int = len(YEARS)) -> Floats:
        return self.independent(rng, rows) @ self._root

    def grouped(self, rng: Generator, rows: int = len(YEARS)) -> Floats:
        group, names = pd.factorize(self.regions["division"])
        return rng.normal(size=(rows, len(names)))[:, group]


@dataclass(frozen=True)
class Dataset:
    data: pd.DataFrame  # with the true `eta`, which for a plain Gaussian response lacks the noise
    options: dict[str, Any]
    slope: float  # of `real`
    grouping: str = ""

    @property
    def formula(self) -> str:
        return "y ~ real + smooth + drifting" + (self.grouping and f" + (1 | {self.grouping})")


def model_effects(map_: Map, rng: Generator, sd: float, groups: bool) -> tuple[Floats, Floats]:
    """u + w without w's independent term, and that term. All shares and rho are uniform."""
    lasting, rho = rng.uniform(size=2)
    gaps = np.abs(np.subtract.outer(YEARS, YEARS)) / np.median(np.diff(YEARS))
    parts = []
    for share, in_time in (
        (lasting, np.ones((len(YEARS), 1))),
        (1 - lasting, square_root(rho**gaps)),
    ):
        rows, spatial, grouped = in_time.shape[1], rng.uniform(), rng.uniform() * groups
        terms = [
            np.sqrt(grouped) * map_.grouped(rng, rows) if groups else np.zeros((rows, map_.n)),
            np.sqrt((1 - grouped) * spatial) * map_.spatial(rng, rows),
            np.sqrt((1 - grouped) * (1 - spatial)) * map_.independent(rng, rows),
        ]
        parts += [sd * np.sqrt(share) * in_time @ term for term in terms]
    return np.sum(parts[:-1], axis=0), parts[-1]


def gaussian(map_: Map, rng: Generator) -> Dataset:
    """Our model, for a plain Gaussian response."""
    effects, noise = model_effects(map_, rng, 1, groups=False)
    table = _table(map_, rng, 0.3, effects)
    return Dataset(_with_response(table, table["eta"] + noise.ravel(), rng), {}, 0.3)


def thin_counts(map_: Map, rng: Generator) -> Dataset:
    """Our model, with about two events in a cell."""
    table = _table(map_, rng, 0.2, np.add(*model_effects(map_, rng, 0.5, groups=False)))
    return _poisson(table, table["expected"] / 5, 0.2, rng)


def binomial_groups(map_: Map, rng: Generator) -> Dataset:
    """Our model with groups, for successes in about 100 trials."""
    table = _table(map_, rng, 0.2, np.add(*model_effects(map_, rng, 0.5, groups=True)) - 1)
    table["trials"] = np.tile(np.ceil(rng.lognormal(np.log(80), 0.7, map_.n)), len(YEARS))
    y = rng.binomial(table["trials"].astype(int), expit(table["eta"]))
    options = {"family": "binomial", "trials": "trials"}
    return Dataset(_with_response(table, y, rng), options, 0.2, "division")


def nothing_spatial(map_: Map, rng: Generator) -> Dataset:
    """Independent lasting differences, and white noise."""
    table = _table(map_, rng, 0.3, 0.7 * map_.independent(rng, 1))
    y = table["eta"] + 0.7 * rng.normal(size=len(table))
    return Dataset(_with_response(table, y, rng), {}, 0.3)


def type_iv(map_: Map, rng: Generator) -> Dataset:
    """Knorr-Held (2000): spatial and independent main effects, and an ICAR field's random walk."""
    lasting = 0.35 * map_.spatial(rng, 1) + 0.15 * map_.independent(rng, 1)
    walk = _random_walk(0.12 * map_.spatial(rng))
    table = _table(map_, rng, 0.2, lasting + walk - walk.mean(axis=0))
    return _poisson(table, 2 * table["expected"], 0.2, rng)


def staggered(map_: Map, rng: Generator) -> Dataset:
    """Groups follow random walks and trends of their own, and adopt two policies at random times.

    `real` is the policy that works, and `drifting` the one that does not.
    """
    trends = np.c_[YEARS - YEARS.mean()] * 0.04 * map_.grouped(rng, 1)
    lasting = 0.5 * (map_.grouped(rng, 1) + map_.spatial(rng, 1) + map_.independent(rng, 1))
    effects = lasting + trends + _random_walk(0.15 * map_.grouped(rng))
    adopted = {
        name: 1.0 * (np.c_[YEARS] > 2005 + 4 * map_.grouped(rng, 1))
        for name in ("real", "drifting")
    }
    table = _table(map_, rng, 0.5, effects, **adopted)
    y = table["eta"] + 0.3 * rng.normal(size=len(table))
    return Dataset(_with_response(table, y, rng), {}, 0.5, "division")


# The case that gives the map, and the simulation.
SCENARIOS: dict[str, tuple[str, Callable[[Map, Generator], Dataset]]] = {
    "gaussian": ("unequal/scotland", gaussian),
    "thin-counts": ("unequal/scotland", thin_counts),
    "binomial-groups": ("panels/us_productivity", binomial_groups),
    "nothing-spatial": ("unequal/scotland", nothing_spatial),
    "type-iv": ("unequal/scotland", type_iv),
    "staggered": ("panels/us_productivity", staggered),
}


def _random_walk(steps: Floats) -> Floats:
    """It starts at zero, and a step's variance is in proportion to the years that it spans."""
    return np.cumsum(np.sqrt(np.c_[np.diff(YEARS, prepend=YEARS[0])]) * steps, axis=0)


def _table(
    map_: Map, rng: Generator, slope: float, effects: Floats, **given: Floats
) -> pd.DataFrame:
    """The useless candidates can pass for the spatial effect and for the trend, as real ones do."""
    time = np.c_[YEARS - YEARS.mean()] / YEARS.std()
    x = {
        "real": 0.8 * map_.independent(rng, 1) + 0.6 * map_.independent(rng),
        "smooth": map_.spatial(rng, 1),
        "drifting": time * (1 + 0.5 * map_.spatial(rng, 1)) + 0.3 * map_.independent(rng),
    } | given
    levels = 0.15 * time + 0.05 * rng.normal(size=time.shape)
    columns = x | {"year": np.c_[YEARS], "eta": levels + slope * x["real"] + effects}
    shape = len(YEARS), map_.n
    regions = pd.concat([map_.regions] * len(YEARS), ignore_index=True)
    return regions.assign(**{k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})


def _poisson(table: pd.DataFrame, exposure: pd.Series, slope: float, rng: Generator) -> Dataset:
    y = rng.poisson(exposure * np.exp(table["eta"]))
    data = _with_response(table.assign(exposure=exposure), y, rng)
    return Dataset(data, {"family": "poisson", "exposure": "exposure"}, slope)


def _with_response(table: pd.DataFrame, y: Any, rng: Generator) -> pd.DataFrame:
    held_out = rng.permutation(len(table)) < round(_HELD_OUT * len(table))
    return table.assign(y=np.where(held_out, np.nan, y))
