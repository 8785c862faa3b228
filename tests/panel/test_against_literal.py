"""The sparse algebra on blocks, and the integral over the variances, against dense formulas."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special

import pyrefICAR as icar
from pyrefICAR.core.latent.known_errors import KnownErrors
from pyrefICAR.core.linalg import dense
from pyrefICAR.core.panel import cells as in_cells
from pyrefICAR.core.panel import draws, mode
from pyrefICAR.core.panel.covariance import NAMES, Cells
from pyrefICAR.core.panel.model import PanelModel, PlainResponse
from pyrefICAR.core.panel.regression import CellPosterior, Regression

from ..helpers import GRAPHS
from .literal import LiteralPanel

LAYOUTS = [
    # kind, graph, times, groups, with gaps
    ("plain", "lattice", [1, 2, 3], False, False),
    ("plain", "pieces", [1, 2, 4, 9], True, False),
    ("plain", "pieces", [0, 0.5, 3], True, True),
    ("plain", "star", [1], True, True),
    ("by region", "weighted", [1, 2, 3], True, False),
    ("precision", "pieces", [1, 2, 3, 4], False, True),
    ("errors", "pieces", [1, 3, 4], True, True),
    ("errors", "chain", [1, 2], False, False),
    ("errors", "pieces", [1], True, True),
]


class Case:
    """One value of the variances, in the package and in the oracle."""

    def __init__(self, kind, graph, times, groups, gaps, spatial):
        rng, adjacency = np.random.default_rng(len(times)), sparse.csr_array(GRAPHS[graph]())
        H, n = sparse.diags_array(adjacency.sum(axis=1)) - adjacency, adjacency.shape[0]
        region, period = np.divmod(rng.permutation(n * len(times)), len(times))
        if gaps:  # some cells have no row, and one region has none at all
            kept = (rng.random(len(region)) > 0.1) & (region != 3)
            region, period = region[kept], period[kept]
        group, rows = (np.arange(n) % 4)[region] if groups else None, len(region)
        X, y = rng.normal(3, 2, (rows, 2)) + period[:, None], rng.normal(size=rows)
        y[region == 7] = np.nan
        if gaps:  # the last piece has no response, and the island lacks a period
            y[(rng.random(rows) < 0.1) | (region >= n - 2) | ((region == 20) & (period == 0))] = (
                np.nan
            )
        d = rng.lognormal(0, 3, rows) * (rng.random(rows) > 0.1) * (kind == "errors")
        precision = {"precision": rng.lognormal(size=rows), "by region": 1.0 + region}.get(kind)
        data = KnownErrors(y, d) if kind == "errors" else PlainResponse(y, precision)
        times, self.offset = np.array(times, float), rng.normal(size=rows)
        self.cells = Cells(region, period, times, group)
        self.model = PanelModel.of(data, self.cells, sparse.csr_array(H), X, self.offset)
        self.prior, self.unknowns = self.model.prior(spatial), self.model.unknowns(spatial)
        self.at = rng.normal(size=self.prior.size)
        self.fit = self.regression(self.at[None])
        if precision is not None:
            precision = precision / precision[~np.isnan(y)].mean()
        literal = LiteralPanel(H.toarray(), region, times[period], group, X, precision)
        theta = {name: value[0] for name, value in self.fit.variances.by_name().items()}
        self.exact = literal.given(theta, y - self.offset, d)
        self.fitted_terms = NAMES if kind == "errors" else NAMES[1:]
        slopes = self.model.standard_rows(np.eye(3)[1:], np.arange(2))
        self.to_raw = np.vstack([self.model.level_rows(), slopes])

    def regression(self, coordinates):
        sites = self.model.likelihood.first_sites()
        return Regression(self.model, self.unknowns, self.prior.variances(coordinates), sites)


@pytest.fixture(
    scope="module",
    params=[(*layout, spatial) for layout in LAYOUTS for spatial in (True, False)],
    ids=str,
)
def case(request):
    return Case(*request.param)


def close(found, exact):
    assert_allclose(found, exact, rtol=1e-7, atol=1e-8)


def test_the_likelihood_and_the_coefficients(case):
    evidence = case.fit.evidence()
    root = case.to_raw @ evidence.root[0]
    close(evidence.log_likelihood[0] - np.log(case.model.scales).sum(), case.exact.log_likelihood)
    close(case.to_raw @ evidence.mean[0], case.exact.mean)
    close(root @ root.T, case.exact.covariance)


def test_a_submodel_is_the_full_model_given_a_zero(case):
    """Its likelihood is the full one's times the slope's density at 0."""
    exact, scales = case.exact, case.model.scales
    dropped = np.arange(case.to_raw.shape[1]) == 0
    evidence, to_raw = case.fit.evidence().given_zero(dropped), case.to_raw[:, ~dropped]
    mean, variance, with_slope = exact.mean[-2], exact.covariance[-2, -2], exact.covariance[-2]
    density = -(np.log(2 * np.pi * variance) + mean**2 / variance) / 2
    close(evidence.log_likelihood[0] - np.log(scales[1]), exact.log_likelihood + density)
    close(to_raw @ evidence.mean[0], exact.mean - with_slope * mean / variance)
    root = to_raw @ evidence.root[0]
    close(root @ root.T, exact.covariance - np.outer(with_slope, with_slope) / variance)


def test_cells_cavities_and_groups(case):
    cells, seen = CellPosterior(case.fit), case.exact.seen
    found = {name: values[0] for name, values in in_cells.usual(cells).items()}
    mean, covariance, with_coefficients = case.exact.of(case.fitted_terms)
    close(found["fitted_mean"], mean + case.offset)
    close(found["fitted_variance"], covariance.diagonal())
    ours = case.model.effects.on_rows(cells.with_coefficients(cells.fitted))[0]
    close(ours @ case.to_raw.T, with_coefficients)
    close(found["cavity_mean"][seen], case.exact.cavity[0] + case.offset[seen])
    close(found["cavity_variance"][seen], case.exact.cavity[1])
    close(found["cavity_variance"][~seen], case.exact.of(NAMES)[1].diagonal()[~seen])
    nothing = 0 * case.exact.design
    close(found["spatial_effect"], case.exact.of(["kappa", "kappa_lasting"], nothing)[0])
    if case.cells.group is not None:
        mean, covariance, _ = case.exact.of(["gamma", "gamma_lasting"], nothing)
        close(found["group_mean"][case.cells.group, case.cells.period], mean)
        close(found["group_variance"][case.cells.group, case.cells.period], covariance.diagonal())


def test_changes(case):
    region, period, last = case.cells.region, case.cells.period, len(case.cells.times) - 1
    steps = (region == np.arange(region.max() + 1)[:, None]) * (
        1.0 * (period == 0) - (period == last)
    )
    both, found = np.abs(steps).sum(axis=1) == 2, None
    if last:
        found = in_cells.changes(last, 0, CellPosterior(case.fit))
        without_levels = case.exact.design * (np.arange(last + 3) > last)
        for name, design in (("change", None), ("relative", without_levels)):
            mean, covariance, _ = case.exact.of(case.fitted_terms, design)
            close(found[f"{name}_mean"][0, : len(both)][both], steps[both] @ (mean + case.offset))
            exact = (steps[both] @ covariance @ steps[both].T).diagonal()
            close(found[f"{name}_variance"][0, : len(both)][both], exact)
    else:
        assert "change_mean" not in in_cells.usual(CellPosterior(case.fit))


def test_the_gradient_is_that_of_the_log_posterior(case):
    steps = 1e-3 * np.eye(case.prior.size)
    above, below = (
        case.regression(at).log_likelihood + case.prior.log_density(at)
        for at in (case.at + steps, case.at - steps)
    )
    found = mode._slopes(CellPosterior(case.fit), case.prior, case.at)[0]
    assert_allclose(found, (above - below) / 2e-3, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("layout", [LAYOUTS[1], LAYOUTS[5], LAYOUTS[6]], ids=str)
def test_draws_have_the_joint_posterior(layout):
    case, size = Case(*layout, True), 3000
    coefficients, terms = draws._joint(case.fit, size, np.random.default_rng(0))
    by_row = case.model.effects.on_rows(terms)
    raw = coefficients @ case.to_raw.T
    samples = [(raw.T, case.exact.mean, case.exact.covariance)]
    samples.append(
        (by_row[1:].sum(axis=0) + case.exact.design @ raw.T, *case.exact.of(NAMES[1:])[:2])
    )
    for name, values in zip(NAMES, by_row, strict=True):
        if name in case.prior.names:
            samples.append((values, *case.exact.of([name], 0 * case.exact.design)[:2]))
    for values, mean, covariance in samples:
        sds = np.sqrt(covariance.diagonal())
        assert np.abs((values.mean(axis=1) - mean) / sds).max() < 4.5 / size**0.5
        assert np.abs((np.cov(values) - covariance) / np.outer(sds, sds)).max() < 6.5 / size**0.5


def test_wide_fronts_are_inverted_in_parts(monkeypatch):
    monkeypatch.setattr(dense, "_WIDEST_LEAF", 5)
    test_cells_cavities_and_groups(Case(*LAYOUTS[6], True))


@pytest.mark.parametrize(("periods", "groups"), [(3, False), (2, True), (1, True)])
def test_log_marginals_against_plain_monte_carlo_from_the_prior(periods, groups):
    graph, rng = icar.Graph.lattice(3, 4), np.random.default_rng(periods)
    region, year = np.divmod(np.arange(12 * periods), periods)
    X = rng.normal(size=(len(year), 2))
    y = 0.6 * X[:, 0] + rng.normal(size=len(year)) + np.cos(region / 2)
    y[5] = np.nan if periods == 3 else y[5]
    table = pd.DataFrame({"id": graph.ids[region], "year": year**2, "y": y, "state": region // 3})
    table[["a", "b"]] = X
    formula = "y ~ a + b" + " + (1 | state)" * groups
    found = icar.select(formula, table, graph, id="id", period="year", b=0.4)

    H = np.diag(graph.adjacency.sum(axis=1)) - graph.adjacency.toarray()
    literal = LiteralPanel(H, region, year**2, region // 3 if groups else None, X)
    subsets = [subset for size in range(3) for subset in combinations(range(2), size)]
    p = 1 + np.array([len(subset) for subset in subsets])
    penalty = special.gammaln((12 - p) / 2) - special.gammaln((12 * 0.4 - p) / 2)
    exact = [penalty + 0.6 * literal.plain_log_integrals(y, spatial, subsets) for spatial in (0, 1)]
    models = found.models
    for model in models.itertuples():
        subset = tuple(j for j, name in enumerate("ab") if name in model.terms)
        gap = model.log_marginal - exact[model.spatial][subsets.index(subset)]
        assert abs(gap) < found.numerical_error < 0.22
    assert len(models) == 8
