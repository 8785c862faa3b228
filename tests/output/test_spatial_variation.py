"""The posterior of the spatial effect's sd, against dense algebra and against the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.analysis import variation

from ..helpers import example, refused


def dense_variances(y, X, graph, size=40_000):
    """Draws of phi's variance and of sigma^2, with tau on a grid and phi in H's eigenvectors."""
    rng, (n, p) = np.random.default_rng(1), X.shape
    eigenvalues, vectors = np.linalg.eigh(graph.laplacian.toarray())
    taus = np.geomspace(1e-5, 1e5, 400)
    log_weights, parts = icar.log_prior(taus, X, graph) + np.log(taus), []
    y, X = vectors.T @ y, vectors.T @ X
    for i, tau in enumerate(taus):
        omega = 1 + np.append(0, 1 / (tau * eigenvalues[1:]))
        gram = X.T @ (X / omega[:, None])
        beta = np.linalg.solve(gram, X.T @ (y / omega))
        rss = ((y - X @ beta) ** 2 / omega).sum()
        log_weights[i] -= (
            np.log(omega).sum() + np.linalg.slogdet(gram)[1] + (n - p) * np.log(rss)
        ) / 2
        parts.append((1 - 1 / omega, beta, np.linalg.cholesky(np.linalg.inv(gram)), rss))
    weights, draws = np.exp(log_weights - log_weights.max()), []
    for many, (shrink, beta, root, rss) in zip(
        rng.multinomial(size, weights / weights.sum()), parts, strict=True
    ):
        sigma = np.sqrt(rss / rng.chisquare(n - p, (many, 1)))
        betas = beta + sigma * rng.standard_normal((many, p)) @ root.T
        phi = shrink * (y - betas @ X.T) + sigma * np.sqrt(shrink) * rng.standard_normal((many, n))
        draws.append([(phi**2).sum(axis=1) / (n - 1), sigma[:, 0] ** 2])
    return np.hstack(draws)


@pytest.mark.parametrize("at_once", [2**26, 200_000])
def test_against_dense_algebra(at_once, monkeypatch):
    monkeypatch.setattr(variation, "_NUMBERS_AT_ONCE", at_once)
    data, graph = example("lattice")
    X = np.column_stack([np.ones(len(data)), data["x1"]])
    spatial, noise = dense_variances(data["y"].to_numpy(), X, graph)
    table = icar.fit("y ~ x1", data, graph).spatial_variation(0.8, draws=20_000)
    quantities = [spatial**0.5, noise**0.5, spatial / (spatial + noise)]
    below = [
        [(draws < value).mean() for value in row]
        for draws, row in zip(quantities, table.to_numpy(), strict=True)
    ]
    assert_allclose(below, [[0.5, 0.1, 0.9]] * 3, atol=0.015)


@pytest.mark.parametrize("options", [{}, {"family": "poisson", "exposure": 5}], ids=["y", "counts"])
def test_it_covers_the_truth_where_the_sd_of_the_means_falls_short(options):
    graph, covered, shortfalls = icar.Graph.lattice(12), [], []
    for seed in range(10):
        data = icar.simulate(graph, (0, 0.3), 0.5, 0.2, seed, truth=True, **options)
        fit, truth = icar.fit("y ~ x1", data, graph, **options), data["phi"].std()
        row = fit.spatial_variation(draws=400).loc["spatial_sd"]
        covered.append(row["lower"] < truth < row["upper"])
        shortfalls.append([row["median"] / truth, fit.regions["spatial_effect"].std() / truth])
    ours, of_means = np.median(shortfalls, axis=0)
    assert sum(covered) >= 8
    assert abs(ours - 1) < min(0.15, 1 - of_means)


def test_it_repeats_and_needs_a_spatial_effect():
    data, graph = example("pieces")
    data.loc[35:, "y"] = np.nan  # a whole piece is left out
    fit = icar.fit("y ~ x1", data, graph)
    table = fit.spatial_variation(draws=200)
    assert np.isfinite(table).all().all()
    assert table.equals(fit.spatial_variation(draws=200))
    with refused("spatial=True"):
        icar.fit("y ~ x1", data, graph, spatial=False).spatial_variation()
