import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyrefICAR as icar
from validation import maps

from ..helpers import example, refused
from ..literal import literal

F2, TERMS = maps.formula(2), ["x1", "x2"]


@pytest.mark.parametrize("kind", ["star", "weighted", "pieces"])
def test_slopes_and_regions_match_kriging(kind, solver):
    data, graph = example(kind, 2, missing=4)
    fit = icar.fit(F2, data, graph, solver=solver)
    weights, freedom, means, squares, s2 = literal(data, graph, TERMS).mixture()
    regions, summary = fit.regions_at(0.8), fit.summary(0.8)
    ours = pd.concat([summary.loc[TERMS], regions.rename(columns={"fitted": "mean"})])
    sd = np.sqrt(weights @ (squares * freedom / (freedom - 2) + (means - weights @ means) ** 2))
    assert_allclose(ours["mean"], weights @ means, rtol=0, atol=1e-6)
    assert_allclose(ours["sd"], sd, rtol=1e-5)
    for limit, level in (("lower", 0.1), ("upper", 0.9)):
        assert_allclose(
            weights @ stats.t.cdf(ours[limit], freedom, means, np.sqrt(squares)), level, atol=1e-5
        )
        new = weights @ stats.t.cdf(
            ours[f"new_{limit}"], freedom, means, np.sqrt(squares + s2[:, None])
        )
        assert_allclose(new[2:][data["y"].isna()], level, atol=1e-5)
    assert summary.loc["sigma2", "mean"] == pytest.approx(
        weights @ s2 * freedom / (freedom - 2), rel=1e-5
    )
    assert regions["spatial_effect"][data["y"].notna()].sum() == pytest.approx(0, abs=1e-7)
    assert fit.n_missing == len(fit.predictions) == 4


def test_an_island_is_its_own_response_and_an_empty_piece_is_left_out(solver):
    data, graph = example("pieces", 2)
    data.loc[[35, 36], ["y", "x1"]] = np.nan
    with pytest.warns(icar.Notice, match=r"Left out.*2 regions \(35, 36\)"):
        fit = icar.fit(F2, data, graph, solver=solver)
    assert fit.regions.loc[20, "fitted"] == pytest.approx(data.loc[20, "y"])
    assert fit.regions.loc[20, "sd"] ** 2 == pytest.approx(
        fit.summary().loc["sigma2", "mean"], rel=1e-5
    )
    assert fit.regions.index[fit.regions["fitted"].isna()].tolist() == [35, 36]
    assert fit.leave_one_out.index[fit.leave_one_out["residual"].isna()].tolist() == [20, 35, 36]
    assert np.isnan(fit.sample(5).phi).any(axis=0).sum() == 2


@pytest.mark.parametrize("kind", ["lattice", "pieces"])
def test_leaving_one_out_equals_refitting(kind, solver):
    data, graph = example(kind, 2, missing=2)
    data.loc[30, "y"] += 25
    ours, exact = (
        icar.fit(F2, data, graph, solver=solver).leave_one_out,
        literal(data, graph, TERMS),
    )
    for region in (0, 30, 36):
        assert_allclose(
            ours.loc[region, ["residual", "log_density"]], exact.left_out(region), rtol=0, atol=1e-6
        )
    assert ours["log_density"].idxmin() == 30


@pytest.mark.parametrize("outlier", [1e3, 9_999_999, 1e10])
def test_a_gross_outlier_is_left_out_exactly(outlier, solver):
    data, graph = example("lattice", 2)
    data.loc[10, "y"] = outlier
    ours = icar.fit(F2, data, graph, solver=solver).leave_one_out.loc[10]
    residual, log_density = literal(data, graph, TERMS).left_out(10)
    assert ours["predicted"] == pytest.approx(outlier - residual, abs=1e-5)
    assert ours["log_density"] == pytest.approx(log_density, abs=1e-6)


def test_a_very_heavy_link_costs_leaving_one_out_digits_and_no_more(solver):
    data, graph = example("chain", 2)
    adjacency = graph.adjacency.toarray()
    adjacency[15, 16] = adjacency[16, 15] = 1e9
    with pytest.warns(icar.Notice, match="numerical error"):
        table = icar.fit(F2, data, adjacency, solver=solver).leave_one_out
    assert table["log_density"].between(-8, -1).all()


def test_a_region_that_sets_a_coefficient_alone_is_named():
    data, graph = example("lattice", 2)
    with pytest.warns(icar.Notice, match="cannot predict 7:"):
        table = icar.fit("y ~ own", data.assign(own=data.index == 7), graph).leave_one_out
    assert table.index[table["residual"].isna()].tolist() == [7]


def test_without_the_spatial_effect_it_is_least_squares():
    data, graph = example("lattice", 2)
    fit = icar.fit(F2, data, graph, spatial=False)
    y, X = maps.arrays(data)
    beta, (rss,) = np.linalg.lstsq(X, y, rcond=None)[:2]
    inverse, summary = np.linalg.inv(X.T @ X), fit.summary()
    assert list(summary.index) == ["Intercept", "x1", "x2", "sigma2"]
    assert_allclose(
        summary["upper"][:3], stats.t.ppf(0.975, 39, beta, np.sqrt(inverse.diagonal() * rss / 39))
    )
    law = stats.invgamma(39 / 2, scale=rss / 2)
    assert_allclose(summary.loc["sigma2"], [law.mean(), law.std(), *law.ppf([0.5, 0.025, 0.975])])
    lower, upper = fit.summary(0.9, "hpd").loc["sigma2", ["lower", "upper"]]
    assert (law.cdf(upper) - law.cdf(lower), law.pdf(lower)) == pytest.approx(
        (0.9, law.pdf(upper)), rel=1e-5
    )
    assert_allclose(fit.regions["fitted"], X @ beta)
    assert_allclose(
        fit.leave_one_out["residual"], (y - X @ beta) / (1 - np.diag(X @ inverse @ X.T))
    )
    assert np.abs(fit.sample(10).phi).max() < 1e-12


def test_highest_density_intervals_are_shortest_and_hold_their_level():
    fit = icar.fit(F2, *example("weighted", 2))
    central, hpd, draws = (
        fit.summary(0.9),
        fit.summary(0.9, "hpd"),
        fit.sample(40_000, 1, phi=False),
    )
    assert (hpd["upper"] - hpd["lower"] <= (central["upper"] - central["lower"]) * (1 + 1e-9)).all()
    assert hpd.loc["tau", "upper"] < 0.9 * central.loc["tau", "upper"]
    values = np.column_stack([draws.beta, draws.sigma2, draws.tau])
    assert_allclose(
        ((values >= hpd["lower"].to_numpy()) & (values <= hpd["upper"].to_numpy())).mean(axis=0),
        0.9,
        atol=0.006,
    )


@pytest.mark.parametrize(("n", "finite"), [(4, [1, 0, 0, 0]), (5, [1, 1, 1, 0]), (7, [1, 1, 1, 1])])
def test_moments_that_do_not_exist_are_not_finite(n, finite):
    graph = icar.Graph.chain(n)
    summary = icar.fit("y ~ x1", maps.study_data(graph, 1, 1), graph).summary()
    moments = np.isfinite(summary.loc[["x1", "sigma2", "tau"], ["mean", "sd"]]).to_numpy().ravel()
    assert moments.tolist() == [*finite, 0, 0]
    assert np.isfinite(summary[["median", "lower", "upper"]]).all(axis=None)


def worst_z(fit, draws, data):
    """The draws' largest departure from the exact 80% limits, in standard errors."""
    values = draws.beta @ maps.arrays(data)[1].T + draws.phi
    values = np.column_stack([draws.beta, draws.sigma2, draws.tau, values])
    exact = pd.concat([fit.summary(0.8), fit.regions_at(0.8)])
    shares = [
        (values < exact["lower"].to_numpy()).mean(axis=0),
        (values > exact["upper"].to_numpy()).mean(axis=0),
    ]
    return np.abs(np.array(shares) - 0.1).max() / np.sqrt(0.09 / len(values))


@pytest.mark.parametrize("kind", ["lattice", "pieces"])
def test_draws_follow_the_exact_posterior(kind, solver):
    data, graph = example(kind, 2, missing=3)
    data["y"] *= 1.5
    fit = icar.fit(F2, data, graph, solver=solver)
    draws = fit.sample(20_000, seed=1)
    assert worst_z(fit, draws, data) < 4
    assert len(np.unique(draws.tau)) == 20_000
    assert abs(stats.spearmanr(draws.tau[1:], draws.tau[:-1])[0]) < 0.03
    assert np.abs(draws.phi[:, data["y"].notna()].sum(axis=1)).max() < 1e-8
    # The negative control: the same draws, with phi's spread about its mean 10% too small.
    narrow = draws.phi.mean(axis=0) + 0.9 * (draws.phi - draws.phi.mean(axis=0))
    assert worst_z(fit, icar.Draws(**vars(draws) | {"phi": narrow}), data) > 8


def test_draws_are_seeded_and_labelled(columbus, columbus_graph):
    data = columbus[::-1]
    fit = icar.fit("CRIME ~ INC", data, columbus_graph, id="POLYID")
    draws = fit.sample(50, seed=3)
    assert np.array_equal(draws.phi, fit.sample(50, seed=3).phi)
    assert np.array_equal(draws.beta, fit.sample(50, seed=3, phi=False).beta)
    assert not np.array_equal(draws.tau, fit.sample(50, seed=4).tau)
    posterior = draws.to_arviz().posterior
    assert np.array_equal(posterior["beta"].sel(term="INC")[0], draws.beta[:, 1])
    assert np.array_equal(posterior["phi"].sel(region=49)[0], draws.phi[:, 0])
    assert "phi" not in fit.sample(5, phi=False).to_arviz().posterior


def test_refusals():
    fit = icar.fit(F2, *example("chain"))
    with refused("GB", "fewer draws", "phi=False"):
        fit.sample(10**12)
    with refused("whole number"):
        fit.sample(0)
    with refused("level"):
        fit.summary(95)
    with refused("'central', 'hpd'"):
        fit.summary(interval="hdi")


def test_moran():
    data, graph = example("weighted", 2, tau=0.02)
    fit, W = icar.fit(F2, data, graph), graph.adjacency.toarray()
    y, X = maps.arrays(data)
    residuals = [y - X @ np.linalg.lstsq(X, y, rcond=None)[0], y - fit.regions["fitted"].to_numpy()]
    assert_allclose(
        fit.moran["moran_i"], [len(e) / W.sum() * (e @ W @ e) / (e @ e) for e in residuals]
    )
    assert fit.moran["moran_i"].iloc[0] > 0.1 > fit.moran["moran_i"].iloc[1]


def test_averaging_is_the_mixture_of_the_models_own_posteriors():
    data, graph = example("lattice", 3, tau=2)
    selection = icar.select(maps.formula(3), data + 1, graph, always="x1")
    averaged, draws = selection.coefficients_at(0.9), []
    mean = second = pd.Series(0.0, averaged.index)
    for seed, model in enumerate(selection.models.itertuples()):
        fit = selection.fit(model.terms, spatial=model.spatial)
        summary = fit.summary().reindex(averaged.index, fill_value=0)
        mean = mean + model.probability * summary["mean"]
        second = second + model.probability * (summary["sd"] ** 2 + summary["mean"] ** 2)
        sample = fit.sample(1 + int(1e5 * model.probability), seed, phi=False)
        draws.append(pd.DataFrame(sample.beta, columns=sample.terms))
    assert_allclose(averaged["mean"], mean, atol=1e-7)
    assert_allclose(averaged["sd"], np.sqrt(second - mean**2), atol=1e-7)
    limits = pd.concat(draws).fillna(0).quantile([0.05, 0.95]).T.loc[averaged.index]
    assert_allclose(averaged[["lower", "upper"]], limits, atol=0.01)
    assert selection.omitted_probability < 1e-6


def test_an_unlikely_term_has_an_interval_of_exactly_zero():
    graph = icar.Graph.lattice(30)
    selection = icar.select(maps.formula(12), maps.study_data(graph, 12, 1), graph)
    unlikely = selection.inclusion.idxmin()
    assert selection.inclusion[unlikely] < 0.05
    assert selection.coefficients_at(0.9).loc[unlikely, ["lower", "upper"]].tolist() == [0, 0]


def test_from_a_selection_to_a_fit(columbus, columbus_graph):
    selection = icar.select(
        "CRIME ~ HOVAL + INC + OPEN + DISCBD", columbus, columbus_graph, id="POLYID"
    )
    best = selection.models.iloc[0]
    direct = icar.fit(
        f"CRIME ~ {' + '.join(best.terms)}",
        columbus,
        columbus_graph,
        id="POLYID",
        spatial=best.spatial,
    )
    assert_allclose(selection.fit().summary(), direct.summary())
    assert selection.fit("median", spatial=True).summary().index.tolist() == [
        "Intercept",
        "HOVAL",
        "INC",
        "DISCBD",
        "sigma2",
        "tau",
    ]
    with refused("'worst'"):
        selection.fit("worst")
