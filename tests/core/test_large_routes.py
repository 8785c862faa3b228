"""The routes that only large maps take, tried on small ones against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyrefICAR as icar
from pyrefICAR.core.gaussian import regions
from pyrefICAR.core.marginal.quadrature import condensed
from pyrefICAR.core.spectral import pencil
from pyrefICAR.core.spectral.network import Network
from validation import maps


@pytest.fixture(params=["batched", "superlu"])
def route(request, monkeypatch):
    monkeypatch.setattr(pencil.Pencil, "suits_batches", lambda *_, **__: request.param == "batched")
    monkeypatch.setattr("pyrefICAR.core.linalg.leaves._FEWEST_LEAVES", 4)


class UnitNoise:
    """In place of a generator: zeros, but for a 1 in one row of all the rows that it gives."""

    def __init__(self, row):
        self.row, self.given = row, 0

    def standard_normal(self, shape):
        noise = np.zeros(shape)
        noise[np.arange(shape[0]) + self.given == self.row] = 1
        self.given += shape[0]
        return noise


@pytest.mark.parametrize(("missing", "width"), [(0, 2), (15, 2), (15, 9)])
@pytest.mark.parametrize(("level", "spread"), [(2, 0.24), (0.01, 0.03), (1e4, 0.03)])
def test_draws_that_share_a_factorisation(route, missing, width, level, spread):
    """A draw is linear in its noise, so unit vectors show its mean and its covariance."""
    rng, n = np.random.default_rng(1), 60
    laplacian, observed = icar.Graph(maps.delaunay(n, 1, True)).laplacian, np.arange(n) >= missing
    network = Network(laplacian, observed, rng.lognormal(size=n))
    columns, weights = rng.normal(size=(n, width)), rng.normal(size=(width, 5))
    draw = pencil.Pencil(network).draw
    for tau in (rng.lognormal(0, 0.3, 5), level * np.exp(np.linspace(0, spread, 5))):
        dense = np.diag(1.0 * observed) + tau[:, None, None] * network.laplacian.toarray()
        covariance = np.linalg.inv(dense)
        exact = (covariance @ (columns @ weights).T[:, :, None])[:, :, 0]
        mean = draw(tau, columns, weights, none := UnitNoise(-1))
        assert (np.linalg.norm(mean - exact, axis=1) < 2e-8 * np.linalg.norm(exact, axis=1)).all()
    roots = np.array([draw(tau, columns, weights, UnitNoise(j)) - mean for j in range(none.given)])
    assert_allclose(
        np.einsum("jda,jdb->dab", roots, roots), covariance, atol=2e-8 * covariance.max()
    )


@pytest.mark.parametrize("kind", ["pieces", "missing", "uneven", "smooth"])
def test_selection_is_within_its_stated_error(route, kind):
    adjacency = maps.delaunay(400, 2, weighted=True)
    if kind == "pieces":
        adjacency = sparse.block_diag([adjacency, [[0.0]], maps.delaunay(30)], format="csr")
    data = maps.study_data(adjacency, 3, 1)
    if kind == "missing":
        data.loc[::3, "y"] = np.nan
    if kind == "uneven":
        adjacency.data **= 5
    if kind == "smooth":
        data[["x2", "x3"]] = np.random.default_rng(2).random((400, 2))  # the coordinates
    found, exact = (
        icar.select(maps.formula(3), data, adjacency, solver=s) for s in ("sparse", "dense")
    )
    error = np.abs(found.models["log_marginal"] - exact.models["log_marginal"]).max()
    assert error < min(1e-6, found.numerical_error)


def test_a_condensed_rule_keeps_the_moments():
    nodes, weights = np.linspace(-1, 2, 50), np.random.default_rng(1).dirichlet(np.ones(50))
    points, masses = condensed(nodes, weights, 6)
    assert_allclose(masses @ np.vander(points, 12), weights @ np.vander(nodes, 12), rtol=1e-11)


def test_the_short_rule_changes_no_limit(monkeypatch):
    graph = icar.Graph.lattice(70)
    data = maps.study_data(graph, 1, 1, tau=1.0)
    data.loc[::50, "y"], data.loc[7, "y"] = np.nan, 15.0
    fit = icar.fit("y ~ x1", data, graph)
    short = fit.regions_at(0.999)
    stable = fit._model._regions._are_stable(np.arange(4900))
    assert (stable.mean() > 0.5, stable[7]) == (True, False)
    monkeypatch.setattr(regions, "_STABLE", 0)
    assert_allclose(short, fit.regions_at(0.999), rtol=0, atol=1e-8)
