"""The sparse route against dense matrices, with every model's own sites at every node."""

from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import pyrefICAR as icar
from pyrefICAR.core.latent.grid import refinement, regression

from .examples import LATENT, example, fit, probabilities, select
from .literal import LiteralLatent

MISSING = (3, 26)
SUBSETS = [(), ("x1",), ("x2",), ("x1", "x2")]
# Of probabilities and log densities, and of moments in sds. The oracle's own grid sets them.
CLOSE = {"poisson": (0.003, 0.02), "binomial": (0.003, 0.02), "errors": (1e-4, 1e-3)}
every_kind = pytest.mark.parametrize("kind", LATENT)


def oracle(kind, data, graph, columns=SUBSETS[-1], spatial=True, **options):
    arrays = data["y"].to_numpy(), data["size"].to_numpy(), data[list(columns)].to_numpy()
    return LiteralLatent(kind, *arrays, graph.laplacian.toarray(), spatial, **options)


@cache
def literal(kind, columns=SUBSETS[-1], spatial=True):
    return oracle(kind, *example(kind, missing=MISSING), columns, spatial)


@cache
def selection_of(kind):
    return select(kind, *example(kind, missing=MISSING))


def assert_moments(table, means, sds, within):
    assert np.abs((table.iloc[:, 0] - means) / sds).to_numpy().max() < within
    assert np.abs(table["sd"] / sds - 1).to_numpy().max() < within


@every_kind
@pytest.mark.parametrize("b", [None, 0.4])
def test_probabilities(kind, b):
    selection = select(kind, *example(kind, missing=MISSING), b=b)
    sites = literal(kind).working_sites()
    logs = [
        [literal(kind, columns, spatial).log_marginal(selection.b, sites) for spatial in (0, 1)]
        for columns in SUBSETS
    ]
    expected = softmax(logs + np.log([[2], [1], [1], [2]]))
    wanted = [expected[[1, 3]].sum(), expected[[2, 3]].sum(), expected[:, 1].sum()]
    assert probabilities(selection) == pytest.approx(wanted, abs=CLOSE[kind][0])
    best = selection.models.iloc[0]
    own = logs[SUBSETS.index(best["terms"])][int(best["spatial"])]
    assert best["log_marginal"] == pytest.approx(own, abs=10 * CLOSE[kind][0])


@every_kind
def test_averaged_coefficients(kind):
    selection, moments = selection_of(kind), np.zeros((2, 3))
    for model in selection.models.itertuples():
        rows = [0, *(int(name[1]) for name in model.terms)]
        means, sds = (m[: len(rows)] for m in literal(kind, model.terms, model.spatial).moments())
        moments[:, rows] += model.probability * np.array([means, means**2 + sds**2])
    sds = np.sqrt(moments[1] - moments[0] ** 2)
    assert_moments(selection.coefficients, moments[0], sds, CLOSE[kind][1])


@every_kind
@pytest.mark.parametrize("spatial", [False, True])
def test_fit(kind, spatial):
    result = fit(kind, *example(kind, missing=MISSING), spatial=spatial)
    dense = literal(kind, spatial=spatial)
    means, sds = dense.moments()
    assert_moments(result.summary()[:3], means[:3], sds[:3], CLOSE[kind][1])
    regions = result.regions_at(0.95, "link")[["fitted", "sd"]]
    assert_moments(regions, means[3:], sds[3:], CLOSE[kind][1])
    variances = [dense.weights @ dense.sigma2, dense.weights @ dense.kappa][: 1 + spatial]
    assert result.summary()["mean"][3:].to_numpy() == pytest.approx(variances, rel=CLOSE[kind][1])
    left_out = result.leave_one_out["log_density"].dropna().to_numpy()
    assert left_out == pytest.approx(dense.leave_one_out(), abs=CLOSE[kind][0])


@every_kind
def test_other_covariates(kind):
    data, graph = example(kind, missing=MISSING)
    change = np.zeros((len(data), 3))
    change[:, 1] = np.linspace(-2, 3, len(data))
    predicted = fit(kind, data, graph).predict(data.assign(x1=data.x1 + change[:, 1]), scale="link")
    means, sds = literal(kind).moments(change)
    assert_moments(predicted[["fitted", "sd"]], means[3:], sds[3:], CLOSE[kind][1])


@pytest.mark.parametrize("kind", ["binomial", "errors"])
def test_offset(kind):
    data, graph = example(kind, missing=MISSING)
    result = fit(kind, data, graph, "y ~ x1 + offset(0.3 * x2)", spatial=False)
    means, sds = oracle(kind, data, graph, ["x1"], False, offset=0.3 * data.x2.to_numpy()).moments()
    assert_moments(result.summary()[:2], means[:2], sds[:2], CLOSE[kind][1])
    regions = result.regions_at(0.95, "link")[["fitted", "sd"]]
    assert_moments(regions, means[2:], sds[2:], CLOSE[kind][1])


@pytest.mark.parametrize("distance", [1.5, 2.5, 6])
def test_leaving_out_an_outlier_whose_absence_moves_the_variances(distance):
    data, graph = example("errors")
    data.loc[5, "y"] += distance
    left_out = fit("errors", data, graph).leave_one_out["log_density"].to_numpy()
    assert left_out == pytest.approx(
        oracle("errors", data, graph, step=0.3).leave_one_out(), abs=1e-3
    )


def test_leaving_out_an_outlying_count():
    data, graph = example("poisson")
    data.loc[5, "y"] *= 30
    left_out = fit("poisson", data, graph, spatial=False).leave_one_out["log_density"].to_numpy()
    dense = oracle("poisson", data, graph, spatial=False, step=0.2)
    data.loc[5, "y"] = np.nan
    rest = oracle("poisson", data, graph, spatial=False, step=0.2, typical=dense.typical)
    expected = logsumexp(dense.log_weights) - logsumexp(rest.log_weights)
    assert left_out[5] == pytest.approx(expected, abs=0.01)


def test_thin_counts_need_each_models_own_sites(monkeypatch):
    """Without x1 the variances are far larger, and the full model's sites are far off."""
    data, graph = example("poisson", seed=3, scale=0.25)
    data["y"] = np.round(data["y"] * np.exp(0.6 * data["x1"]))
    sites = oracle("poisson", data, graph, ["x1"]).working_sites()
    expected = [oracle("poisson", data, graph, [], s).log_marginal(3 / 28, sites) for s in (0, 1)]
    for worth_iterating, within in ((np.inf, 0.05), (1e-30, 0.01)):
        monkeypatch.setattr(refinement, "_WORTH_ITERATING", worth_iterating)
        models = select("poisson", data, graph, "y ~ x1").models.sort_values("spatial")
        found = models["log_marginal"][models["terms"] == ()].to_numpy()
        assert found == pytest.approx(expected, abs=within)


def test_errors_that_differ_a_hundredfold_and_more():
    graph = icar.Graph.chain(25)
    errors = np.random.default_rng(1).permutation(np.geomspace(0.01, 30, 25))
    data = icar.simulate(graph, [0, 0.1], 0.05, 0.01, 1, standard_errors=errors)
    data = data.rename(columns={"standard_errors": "size"})
    selection, dense = (
        select("errors", data, graph, "y ~ x1"),
        oracle("errors", data, graph, ["x1"]),
    )
    full = selection.models[(selection.models["terms"] == ("x1",)) & selection.models["spatial"]]
    expected = dense.log_marginal(selection.b, dense.working_sites())
    assert full["log_marginal"].item() == pytest.approx(expected, abs=1e-4)


@every_kind
@pytest.mark.parametrize("least", [1e-4, 1e-14])
@pytest.mark.parametrize("missing", [MISSING, (3, 25, 26, 27)])  # the last leaves two pieces blind
def test_the_working_models_sums(kind, missing, least):
    data, graph = example(kind, missing=missing)
    model, exact = fit(kind, data, graph)._model._model, oracle(kind, data, graph)
    sites, seen = model.likelihood.first_sites(), exact.seen
    sigma2, kappa = np.array([[1e-4, 0.1, 0.1, 30], [5, 0.2, least, 0.01]])
    V = exact.algebra(sigma2, kappa, sites.variance[seen])[0]
    columns = np.column_stack([np.ones(len(seen)), model.covariates, sites.mean - model.offset])
    whole = columns[seen].T @ np.linalg.solve(V, columns[None, seen])
    gram, log_determinant = regression.gram_and_determinant(model, sigma2, kappa, sites)
    one = whole[:, :1, :1]
    assert gram == pytest.approx(whole[:, 1:, 1:] - whole[:, 1:, :1] * whole[:, :1, 1:] / one)
    assert log_determinant == pytest.approx(np.linalg.slogdet(V * one ** (1 / exact.n))[1])
