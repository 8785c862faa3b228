"""Many candidates, responses and regions; in order of memory, as a process seldom gives it back."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyrefICAR as icar

from .. import counties, maps, scaling
from ..measuring import seconds
from .conftest import Measure, splu_seconds
from .data import write_workbook

Baseline = Callable[[], float]
Note = Callable[[str], None]


def _selection(adjacency: sparse.csr_array, k: int) -> partial[icar.Selection]:
    data = maps.study_data(adjacency, k, seed=1, correlation=0.5, effects=maps.GRADED_EFFECTS)
    return partial(icar.select, maps.formula(k), data, adjacency, progress=False)


@pytest.mark.parametrize(("k", "target"), [(20, 1), (25, 8)])
def test_all_models(
    measure: Measure, county_eigh: Baseline, note: Note, k: int, target: float
) -> None:
    found = measure(_selection(maps.delaunay(3000), k), county_eigh, 3 if k == 20 else 1)
    error = maps.largest_difference(found.result, maps.other_spectrum(found.result, "dense"), 500)
    note(f"error {error:.0e} against the dense solver, model by model")
    assert found.result.n_models == 2 ** (k + 1)
    assert (found.ratio < target, found.gigabytes < 1, error < 1e-6) == (True,) * 3


def test_search_of_100(measure: Measure, county_eigh: Baseline, note: Note) -> None:
    select = partial(_selection(maps.delaunay(3000), 100), search="mcmc")
    found = measure(partial(select, seed=1), county_eigh)
    gap = (found.result.inclusion - select(seed=2).inclusion).abs().max()
    note(f"two seeds differ by {gap:.4f}")
    assert (found.ratio < 12, found.gigabytes < 1, gap < 0.02) == (True,) * 3


def test_100_responses(measure: Measure, county: Any, note: Note) -> None:
    table, edges = county
    graph, rng = icar.Graph(edges).subset(table["fips"]), np.random.default_rng(1)
    responses = {
        f"y{j}": icar.simulate(graph, [0], 10 ** rng.uniform(-2, 1), seed=j)["y"].to_numpy()
        + rng.normal() * np.log(table["pct_bachelor"])
        for j in range(100)
    }
    table, terms = pd.concat([table, pd.DataFrame(responses)], axis=1), " + ".join(counties.TERMS)
    alone: dict[str, icar.Selection] = {}

    def separately() -> None:
        for name in responses:
            alone[name] = icar.select(f"{name} ~ {terms}", table, icar.Graph(graph), id="fips")

    together = partial(
        icar.select_many, list(responses), terms, table, graph, id="fips", progress=False
    )
    found = measure(together, lambda: seconds(separately))
    error = max(
        np.abs(
            np.sort(found.result[name].models["log_marginal"]) - np.sort(one.models["log_marginal"])
        ).max()
        for name, one in alone.items()
    )
    note(f"error {error:.0e} against the separate calls")
    assert (found.ratio < 1 / 3, found.gigabytes < 1, error < 1e-6) == (True,) * 3


def test_85000_irregular_regions(measure: Measure, note: Note) -> None:
    adjacency = maps.delaunay(85_000)
    found = measure(_selection(adjacency, 10), partial(splu_seconds, adjacency), 2)
    error = maps.largest_difference(found.result, maps.other_spectrum(found.result, "sparse"))
    note(f"error {error:.0e} against a finer setting; stated {found.result.numerical_error:.0e}")
    assert (found.ratio < 12, found.gigabytes < 2, error < 1e-4) == (True,) * 3


@pytest.mark.waits
def test_counts_in_85000_regions(measure: Measure) -> None:
    adjacency = maps.delaunay(85_000)
    exposure = np.random.default_rng(0).lognormal(np.log(20), 0.7, 85_000)
    beta = [0, 0.2, 0.1, 0.05, 0.01, 0.005, 0.003, 0, 0, 0, 0]
    data = icar.simulate(adjacency, beta, 0.3, 0.02, 1, family="poisson", exposure=exposure)
    options = {"family": "poisson", "exposure": "exposure", "progress": False}
    select = partial(icar.select, maps.formula(10), data, adjacency, **options)
    found = measure(select, partial(splu_seconds, adjacency))
    assert (found.result.inclusion[:4] > 0.99).all()
    assert (found.ratio < 35, found.gigabytes < 3) == (True, True)


@pytest.mark.waits
def test_fit_of_85000_regions(measure: Measure) -> None:
    adjacency = maps.delaunay(85_000)
    arguments = _selection(adjacency, 10).args

    def work() -> tuple[pd.DataFrame, icar.Draws]:
        fit = icar.fit(*arguments, progress=False)
        return fit.regions, fit.sample(1000, seed=1)

    found = measure(work, partial(splu_seconds, adjacency))
    regions, draws = found.result
    values = draws.beta @ maps.arrays(arguments[1])[1][:2000].T + draws.phi[:, :2000]
    assert np.mean(values.std(axis=0) / regions["sd"][:2000]) == pytest.approx(1, abs=0.005)
    assert (found.ratio < 25, found.gigabytes < 4) == (True,) * 2


def _tenfold(note: Note, n: int, lattice: bool) -> scaling.Point:
    """Time and memory must grow no faster than the factorisation's, give or take a noisy 15%."""
    points = small, large = [scaling.measure(size, 10, lattice=lattice) for size in (n // 10, n)]
    for point in points:
        error = "" if point.error is None else f", error {point.error:.0e}"
        note(
            f"{point.regions:,} regions: {point.seconds:.3g} s against {point.splu_seconds:.3g} s: "
            f"ratio {point.seconds / point.splu_seconds:.3g}, {point.gigabytes:.2f} GB{error}; "
            f"stated {point.stated_error:.0e}"
        )
    time, splu = large.seconds / small.seconds, large.splu_seconds / small.splu_seconds
    memory = (large.gigabytes - large.idle_gigabytes) / (small.gigabytes - small.idle_gigabytes)
    entries = large.factor_entries / small.factor_entries
    note(
        f"time grows {time:.1f} times and memory {memory:.1f}; "
        f"the factorisation's grow {splu:.1f} and {entries:.1f}"
    )
    assert (time < 1.15 * splu, memory < 1.15 * entries) == (True,) * 2
    return large


@pytest.mark.waits
def test_growth_to_85000_irregular_regions(note: Note) -> None:
    _tenfold(note, 85_000, lattice=False)


def test_growth_to_a_million_regions(note: Note) -> None:
    found = _tenfold(note, 1_000_000, lattice=True)
    assert (found.seconds < 15 * found.splu_seconds, found.gigabytes < 4) == (True,) * 2
    assert found.error is not None
    assert found.error < min(1e-3, found.stated_error)


@pytest.mark.waits
def test_a_workbook_of_ten_million_cells(note: Note, tmp_path: Path) -> None:
    write_workbook(file := tmp_path / "large.xlsx", 99_999, 100)
    shapes = []
    note(f"{(time := seconds(lambda: shapes.append(icar.read_table(file).shape))):.3g} s")
    assert (shapes, time < 15) == ([(99_999, 100)], True)


def test_random_links_are_refused(note: Note) -> None:
    graph = maps.random_links(60_000, 180_000)
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(60_000, 2)), columns=["y", "x1"])

    def refuse() -> None:
        with pytest.raises(icar.InputError, match="not like a map"):
            icar.select("y ~ x1", data, graph)

    note(f"{(time := seconds(refuse)):.3g} s")
    assert time < 10
