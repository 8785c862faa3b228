import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyrefICAR as icar
from pyrefICAR.core.linalg.batch_factors import BatchFactors, Elimination
from pyrefICAR.core.linalg.ordering import fill_reducing_order
from validation import maps

from ..helpers import GRAPHS, star


def random_graph(seed):
    rng = np.random.default_rng(seed)
    links = sparse.triu(sparse.random(90, 90, rng.uniform(0.005, 0.2), random_state=rng), k=1)
    return sparse.csr_array(links + links.T)


@pytest.mark.parametrize(
    "adjacency",
    [maps.delaunay(500, 1, True), star(190), GRAPHS["pieces"](), *map(random_graph, range(6))],
)
@pytest.mark.parametrize("kept", [0, np.inf])
@pytest.mark.parametrize("fewest", [4, 1000])
def test_factors_agree_with_dense_algebra(adjacency, kept, fewest, monkeypatch):
    monkeypatch.setattr("pyrefICAR.core.linalg.fronts._MOST_PLACES_KEPT", kept)
    monkeypatch.setattr("pyrefICAR.core.linalg.fronts._LONG_REST", 3)
    monkeypatch.setattr("pyrefICAR.core.linalg.leaves._FEWEST_LEAVES", fewest)
    H, rng = icar.Graph(adjacency).laplacian, np.random.default_rng(1)
    n, scale = H.shape[0], np.array([1e-3, 2.0, 50.0])
    mass, columns = rng.lognormal(size=(3, n)), rng.normal(size=(3, n, 2))
    mass[:, (np.arange(n) % 7 == 3) & (H.diagonal() > 2)] = 0
    plan = Elimination(H, fill_reducing_order(H + sparse.eye_array(n)))
    factors = BatchFactors(plan, mass, scale)
    dense = mass[:, None] * np.eye(n) + scale[:, None, None] * H.toarray()
    assert_allclose(factors.log_determinant, np.linalg.slogdet(dense)[1], rtol=1e-11)
    assert_allclose(factors.solve(columns), np.linalg.solve(dense, columns), atol=1e-9)
    half = np.ascontiguousarray(columns.swapaxes(0, 1)[factors.order])
    forms = np.einsum("ibj,ibk->bjk", factors.half_solve_in_order(half), half)
    assert_allclose(forms, columns.swapaxes(1, 2) @ np.linalg.solve(dense, columns), atol=1e-8)
    assert_allclose(factors.inverse_diagonal(), np.linalg.inv(dense).diagonal(0, 1, 2), rtol=1e-10)
