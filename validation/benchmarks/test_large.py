"""Many candidates, responses and regions; in order of memory, as a process seldom gives it back."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import pyrefICAR as icar

from .. import counties, maps
from ..measuring import seconds
from .conftest import Measure

Baseline = Callable[[], float]
Note = Callable[[str], None]


def _selection(adjacency: sparse.csr_array, k: int) -> partial[icar.Selection]:
    data = maps.study_data(adjacency, k, seed=1, correlation=0.5, effects=maps.GRADED_EFFECTS)
    return partial(icar.select, maps.formula(k), data, adjacency, progress=False)


def _splu_seconds(adjacency: sparse.csr_array) -> float:
    """S."""
    matrix = sparse.csc_matrix(
        icar.Graph(adjacency).laplacian + sparse.eye_array(adjacency.shape[0])
    )
    settings = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    }
    return seconds(lambda: splu(matrix, **settings), 3)


@pytest.mark.parametrize(("k", "target"), [(20, 1), (25, 30)])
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
            alone[name] = icar.select(f"{name} ~ {terms}", table, graph, id="fips")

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
    found = measure(_selection(adjacency, 10), partial(_splu_seconds, adjacency), 2)
    error = maps.largest_difference(found.result, maps.other_spectrum(found.result, "sparse"))
    note(f"error {error:.0e} against a finer setting; stated {found.result.numerical_error:.0e}")
    assert (found.ratio < 25, found.gigabytes < 2, error < 1e-4) == (True,) * 3


def test_fit_of_85000_regions(measure: Measure) -> None:
    adjacency = maps.delaunay(85_000)
    arguments = _selection(adjacency, 10).args

    def work() -> tuple[pd.DataFrame, icar.Draws]:
        fit = icar.fit(*arguments, progress=False)
        return fit.regions, fit.sample(1000, seed=1)

    found = measure(work, partial(_splu_seconds, adjacency))
    regions, draws = found.result
    values = draws.beta @ maps.arrays(arguments[1])[1][:2000].T + draws.phi[:, :2000]
    assert np.mean(values.std(axis=0) / regions["sd"][:2000]) == pytest.approx(1, abs=0.005)
    assert found.gigabytes < 4


@pytest.mark.parametrize(
    ("side", "target", "gigabytes", "within"), [(300, 25, 2, 1e-4), (1000, 30, 10, 1e-3)]
)
def test_lattice(
    measure: Measure, note: Note, side: int, target: float, gigabytes: float, within: float
) -> None:
    adjacency = icar.Graph.lattice(side).adjacency
    found = measure(
        _selection(adjacency, 10), partial(_splu_seconds, adjacency), 3 if side == 300 else 1
    )
    error = maps.largest_difference(found.result, maps.lattice_spectrum(found.result, side, side))
    note(
        f"error {error:.0e} against the cosine transform; stated {found.result.numerical_error:.0e}"
    )
    assert (found.ratio < target, found.gigabytes < gigabytes, error < within) == (True,) * 3
