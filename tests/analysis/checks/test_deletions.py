"""What the checks read, against the literal dense formulas with each region left out."""

import numpy as np
import pytest
from scipy import stats

import pyrefICAR as icar
from pyrefICAR.analysis.checks.zeros import _chance_of_so_many

from ...helpers import example

pytestmark = pytest.mark.filterwarnings("ignore::pyrefICAR.Notice")


def least_squares(covariance, design, y):
    precision = np.linalg.inv(covariance)
    spread = np.linalg.pinv(design.T @ precision @ design)
    return spread @ design.T @ precision @ y, spread, precision


def assert_literal(found, covariance, design, y, slopes, scale_is_known):
    """The design ends with the slopes' columns."""
    seen = np.flatnonzero(~np.isnan(y))
    beta, spread, precision = least_squares(covariance[np.ix_(seen, seen)], design[seen], y[seen])
    errors = y[seen] - design[seen] @ beta
    scale = 1 if scale_is_known else errors @ precision @ errors / (len(seen) - design.shape[1])
    sds = np.sqrt(scale * spread.diagonal()[-slopes:])
    assert found.slopes == pytest.approx(beta[-slopes:] / sds)
    others = np.random.default_rng(0).normal(size=(len(y), 3))
    projected = precision - precision @ design[seen] @ spread @ design[seen].T @ precision
    score, information = found.score(others)
    assert score == pytest.approx(others[seen].T @ projected @ y[seen] / np.sqrt(scale))
    assert information == pytest.approx(others[seen].T @ projected @ others[seen])
    for i in np.flatnonzero(~np.isnan(found.residual)):
        rest = seen[seen != i]
        own, wider, inverse = least_squares(covariance[np.ix_(rest, rest)], design[rest], y[rest])
        kriging = covariance[i, rest] @ inverse
        gap = design[i] - kriging @ design[rest]
        predicted = kriging @ y[rest] + gap @ own
        variance = covariance[i, i] - kriging @ covariance[rest, i] + gap @ wider @ gap
        assert found.predicted[i] == pytest.approx(predicted)
        assert found.residual[i] == pytest.approx((y[i] - predicted) / np.sqrt(scale * variance))
        moved = (own - beta)[-slopes:] / sds
        assert -found.reach[i] * found.residual[i] == pytest.approx(moved, abs=1e-8)
        growth = (wider.diagonal() / spread.diagonal())[-slopes:]
        assert 1 + found.reach[i] ** 2 == pytest.approx(growth)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.parametrize("spatial", [True, False])
def test_gaussian_with_precision_pieces_and_missing_responses(solver, spatial):
    data, graph = example("pieces", missing=3)
    w = np.random.default_rng(0).lognormal(size=len(data))
    fit = icar.fit("y ~ x1 + x2", data, graph, precision=w, spatial=spatial, solver=solver)
    posterior, y = fit._model._posterior, data["y"].to_numpy()
    rho, weights = posterior.rule(64)
    spatial_part = np.linalg.pinv(graph.laplacian.toarray()) / posterior.axis.tau(weights @ rho)
    covariance = np.diag(w[~np.isnan(y)].mean() / w) + spatial_part
    design = np.column_stack([np.eye(4)[fit._problem.layout.piece], data[["x1", "x2"]]])
    found = fit._model.deletions()
    assert np.isnan(found.residual).sum() == 4  # and the island
    assert_literal(found, covariance, design, y, 2, scale_is_known=False)


def test_known_errors():
    data, graph = example("weighted", missing=3)
    errors = np.random.default_rng(0).uniform(0.1, 1, len(data))
    model = icar.fit("y ~ x1 + x2", data, graph, standard_errors=errors)._model
    covariance = model._central.kappa * np.linalg.pinv(graph.laplacian.toarray())
    covariance += np.diag(model._central.sigma2 + errors**2)
    design = np.column_stack([np.ones(len(data)), data[["x1", "x2"]]])
    y = data["y"].to_numpy()
    assert_literal(model.deletions(), covariance, design, y, 2, scale_is_known=True)


def test_a_regions_cells_together():
    """Its residual is the score for a column that marks the region, over that score's sd."""
    graph = icar.Graph.lattice(4)
    data = icar.simulate(graph, [0, 1], seed=1, standard_errors=0.5, periods=3).reset_index()
    data = data.drop(index=[4, 20])
    fit = icar.fit("y ~ x1", data, graph, id=data.columns[0], period="period", standard_errors=0.5)
    found, region = fit._model.deletions(), fit._problem.layout.region
    score, information = found.score(np.eye(len(data)))
    assert score / np.sqrt(information.diagonal()) == pytest.approx(found.residual)
    score, information = found.score(np.eye(len(graph))[region])
    assert score / np.sqrt(information.diagonal()) == pytest.approx(found.by_region[0])


def test_a_counts_chances_are_those_of_a_poisson_mixture():
    graph = icar.Graph.lattice(6)
    data = icar.simulate(graph, [0, 0.3], 1, 0.1, seed=1, family="poisson", exposure=3)
    model = icar.fit("y ~ x1", data, graph, family="poisson", exposure=3)._model
    central, found, y = model._central, model.deletions(), data["y"].to_numpy()
    cavity = central.regional.given(central.sums, np.ones(1, bool)).cavity
    z = np.linspace(-8, 8, 801)[:, None]
    counts = stats.poisson(3 * np.exp(cavity.mean + z * np.sqrt(cavity.variance)))
    weights = stats.norm.pdf(z[:, 0]) / stats.norm.pdf(z).sum()
    expected = [weights @ chance for chance in (counts.cdf(y - 1), counts.pmf(y), counts.pmf(0))]
    assert np.array(found.chances) == pytest.approx(np.array(expected), abs=1e-4)


def test_rare_zeros_have_poissons_tail():
    found = _chance_of_so_many(4, np.full(10**6, 1e-6))
    assert found == pytest.approx(stats.poisson(1).sf(3), rel=0.01)
