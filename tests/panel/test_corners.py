"""Periods and groups where the answer is known in another way, or where there is none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyrefICAR as icar

GRAPH = icar.Graph.lattice(5)
KEYS = {"id": "id", "period": "year"}


def table(periods, seed=0):
    rng = np.random.default_rng(seed)
    region, year = np.divmod(np.arange(25 * periods), periods)
    x = rng.normal(size=len(year))
    y = x + rng.normal(size=25)[region] + 0.5 * rng.normal(size=len(year))
    return pd.DataFrame({"id": GRAPH.ids[region], "year": year, "x": x, "y": y})


def test_a_period_with_two_events_has_a_gamma_posterior():
    """The other periods show that the regions do not differ, so only the events count."""
    data = table(3).assign(people=2e4, deaths=20_000)
    data.loc[data["year"] == 2, ["people", "deaths"]] = 0.16, 0
    data.loc[[2, 35], "deaths"] = 1
    fit = icar.fit("deaths ~ 1", data, GRAPH, **KEYS, family="poisson", exposure="people")
    exact, tails = stats.gamma(2, scale=1 / 4), [0.025, 0.975]
    assert_allclose(exact.cdf(fit.periods.loc[2, ["lower", "upper"]]), tails, atol=0.005)
    assert_allclose(fit.periods.loc[2, ["level", "sd"]], [exact.mean(), exact.std()], rtol=0.05)
    assert_allclose(exact.cdf(fit.regions.iloc[5][["lower", "upper"]]), tails, atol=0.005)
    limits = fit.change().iloc[0][["ratio_lower", "ratio_upper"]]
    assert_allclose(exact.cdf(limits), tails, atol=0.005)
    draws = fit.sample(2000, seed=1)
    for values in (draws.levels[:, 2], draws.eta[:, 5]):
        assert stats.kstest(np.exp(values), exact.cdf).pvalue > 0.01


def test_errors_of_zero_give_the_slope_of_a_plain_response():
    data = table(3)
    plain, exact = (icar.fit("y ~ x", data, GRAPH, **KEYS, standard_errors=se) for se in (None, 0))
    found, expected = (fit.summary().loc["x"] for fit in (exact, plain))
    assert_allclose(found, expected, atol=0.05 * expected["sd"])
    assert_allclose(exact.regions["fitted"], data["y"], atol=1e-8)


def test_leaving_out_an_outlier_is_predicting_it_when_missing():
    data = table(3)
    data.loc[10, "y"] += 15
    found = icar.fit("y ~ x", data, GRAPH, **KEYS).leave_one_out.iloc[10]
    without = icar.fit("y ~ x", data.assign(y=data["y"].mask(data.index == 10)), GRAPH, **KEYS)
    lower, upper = without.predictions.iloc[0][["new_lower", "new_upper"]]
    assert found["predicted"] == pytest.approx((lower + upper) / 2, abs=0.05 * found["sd"])
    assert found["sd"] == pytest.approx((upper - lower) / 3.92, rel=0.05)
    assert found["log_density"] < -40


def test_a_prediction_moves_by_the_slope():
    data = table(2)
    fit = icar.fit("y ~ x", data, GRAPH, **KEYS)
    slope, far = fit.summary().loc["x"], fit.predict(data.assign(x=data["x"] + 1000))
    assert_allclose(
        (far["fitted"] - fit.regions["fitted"]) / 1000, slope["mean"], atol=0.05 * slope["sd"]
    )
    assert_allclose(far["sd"] / 1000, slope["sd"], rtol=0.05)


def test_too_many_periods_are_refused_at_once():
    with pytest.raises(icar.InputError, match="2,000 periods would take over .* Pool the periods"):
        icar.fit("y ~ x", table(2000), GRAPH, **KEYS)


def test_many_models_on_fewer_points_agree_with_all_the_points():
    data, rng = table(3), np.random.default_rng(1)
    names = [f"z{j}" for j in range(4)]
    data[names] = rng.normal(size=(len(data), 4)) + 0.2 * data[["y"]].to_numpy()
    formula = f"y ~ x + {' + '.join(names)}"
    listed = icar.select(formula, data, GRAPH, **KEYS)
    searched = icar.select(formula, data, GRAPH, **KEYS, search="mcmc", seed=0)
    assert_allclose(searched.inclusion, listed.inclusion, atol=0.02)
