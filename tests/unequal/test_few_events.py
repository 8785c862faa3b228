"""Levels with few events, against closed forms.

Large regions that all have the rate 1 pin the variances near zero. Under a flat prior a level's
rate is then gamma(its events, its exposure), and its probability beta(successes, failures).
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyrefICAR as icar

pytestmark = pytest.mark.filterwarnings("ignore::pyrefICAR.Notice")

GRAPH = icar.Graph.lattice(8)
POISSON = {"family": "poisson", "exposure": "size"}
TAILS = pytest.approx([0.025, 0.975], abs=0.001)
B, C = stats.gamma(2, scale=1 / 4), stats.gamma(1, scale=1 / 4)
B_OVER_C = stats.betaprime(2, 1)


def levels():
    """b has two events and c one, each against 4 expected. Region 63, of c, has no response."""
    level = np.repeat(["a", "b", "c"], [39, 12, 13])
    size = np.where(level == "a", 20000, 1 / 3)
    y = np.where(level == "a", size, np.isin(np.arange(64), [42, 47, 58]))
    y[63] = np.nan
    return pd.DataFrame({"y": y, "size": size, "level": level})


@cache
def fitted(spatial=True):
    return icar.fit("y ~ level", levels(), GRAPH, spatial=spatial, **POISSON)


def limits(row):
    return row[["lower", "upper"]].to_numpy(float)


@pytest.mark.parametrize("spatial", [True, False])
def test_coefficients(spatial):
    summary = fitted(spatial).summary()
    for name, exact, events in (("level[T.b]", B, 2), ("level[T.c]", C, 1)):
        assert exact.cdf(np.exp(limits(summary.loc[name]))) == TAILS
        assert exact.cdf(np.exp(summary.loc[name, "median"])) == pytest.approx(0.5, abs=0.002)
        assert summary.loc[name, "sd"] == pytest.approx(stats.loggamma(events).std(), rel=0.005)


def test_a_contrast_of_two_thin_levels_and_a_thin_reference_level():
    contrast = fitted().contrast({"level[T.b]": 1, "level[T.c]": -1})
    assert B_OVER_C.cdf(np.exp(limits(contrast))) == TAILS
    summary = icar.fit("y ~ relevel(level, 'c')", levels(), GRAPH, **POISSON).summary()
    assert C.cdf(np.exp(limits(summary.iloc[0]))) == TAILS
    assert C.sf(np.exp(-limits(summary.iloc[1]))) == TAILS
    assert B_OVER_C.cdf(np.exp(limits(summary.iloc[2]))) == TAILS


def test_effects_and_averages():
    selection = icar.select(
        "y ~ level + x", levels().assign(x=np.arange(64) % 2), GRAPH, always="level", **POISSON
    )
    assert B.cdf(np.exp(limits(selection.coefficients.loc["level[T.b]"]))) == TAILS
    assert B.cdf(np.exp(limits(fitted().effects().iloc[0]))) == TAILS


def test_regions():
    regions = fitted().regions
    for region, exact in ((40, B), (42, B), (60, C)):
        assert exact.cdf(limits(regions.loc[region])) == TAILS
        assert regions.loc[region, ["fitted", "sd"]].tolist() == pytest.approx(
            [exact.mean(), exact.std()], rel=0.01
        )
        assert fitted().exceedance(0.8)[region] == pytest.approx(exact.sf(0.8), abs=0.002)
    assert C.cdf(limits(regions.loc[63])) == TAILS


def test_predictions_into_and_out_of_a_thin_level():
    predicted = fitted().predict(levels().assign(level=np.repeat(["b", "a", "b"], [39, 12, 13])))
    assert B.cdf(limits(predicted.loc[0])) == TAILS
    assert B.cdf(limits(predicted.loc[60])) == TAILS
    assert predicted.loc[0, ["fitted", "sd"]].tolist() == pytest.approx([0.5, B.std()], rel=0.01)
    assert limits(predicted.loc[40]) == pytest.approx([1, 1], abs=0.01)


def test_moving_out_of_a_level_takes_its_skew_away():
    """With 250 events the level has three cumulants only."""
    data = (
        levels()
        .assign(y=lambda d: np.where(d.level == "a", d.y, 9 + d.index % 3))
        .replace("c", "b")
    )
    fit = icar.fit("y ~ level", data, GRAPH, spatial=False, **POISSON)
    moved = fit.predict(data.assign(level="a"), scale="link").loc[40]
    assert (moved["upper"] - moved["fitted"]) / (moved["fitted"] - moved["lower"]) == pytest.approx(
        1, abs=0.02
    )


def test_draws():
    draws = fitted(False).sample(4000, seed=1)
    beta, eta = np.asarray(draws.beta), np.asarray(draws.eta)
    for values, exact in ((beta[:, 1], B), (beta[:, 2], C), (beta[:, 1] - beta[:, 2], B_OVER_C)):
        assert stats.kstest(np.exp(values), exact.cdf).pvalue > 0.001
    assert np.std(eta[:, 60] - beta[:, 2]) < 0.01


def test_few_failures():
    data = levels().assign(size=lambda d: np.where(d.level == "a", 20000, 2)).fillna(0)
    data["y"] = np.where(data["level"] == "a", 10000, 2 - data["y"])
    summary = icar.fit("y ~ level", data, GRAPH, family="binomial", trials="size").summary()
    assert stats.betaprime(22, 2).cdf(np.exp(limits(summary.loc["level[T.b]"]))) == TAILS


def test_a_level_whose_counts_are_all_hidden():
    data = levels().fillna(0).replace("c", "b")
    data.loc[data["y"] == 1, "y"] = np.nan
    summary = icar.fit("y ~ level", data, GRAPH, suppressed=(1, 4), **POISSON).summary()
    log_rate = np.linspace(-8, 4, 12001)
    counts = stats.poisson(np.exp(log_rate) / 3)
    below = np.cumsum(counts.pmf(0) ** 22 * (counts.cdf(4) - counts.cdf(0)) ** 3)
    assert np.interp(limits(summary.iloc[1]), log_rate, below / below[-1]) == TAILS


def test_one_region_with_a_level_of_its_own_and_a_wide_range():
    """Its likelihood is a plateau, with no curvature at the mode."""
    data = levels().assign(level=np.where(np.arange(64) == 63, "b", "a"))
    fit = icar.fit("y ~ level", data, GRAPH, spatial=False, suppressed=(1, 200), **POISSON)
    log_rate = np.linspace(-12, 8, 20001)
    counts = stats.poisson(np.exp(log_rate) / 3)
    below = np.cumsum(counts.cdf(200) - counts.cdf(0))

    def exact(values):
        return np.interp(values, log_rate, below / below[-1])

    assert exact(limits(fit.summary().iloc[1])) == pytest.approx([0.025, 0.975], abs=0.005)
    assert stats.kstest(np.asarray(fit.sample(2000, seed=1).beta)[:, 1], exact).pvalue > 0.001


def test_barely_enough_regions_with_events():
    """The variances reach beyond 1e4, and a rate that moves along the slope has no mean."""
    data = pd.DataFrame({"x": np.sin(np.arange(36)), "size": 30.0, "y": 0})
    data.loc[[3, 11, 20, 31], "y"] = 1, 2, 1, 5
    fit = icar.fit("y ~ x", data, icar.Graph.lattice(6), **POISSON)
    assert np.isfinite(fit.summary()[["lower", "upper"]]).all(axis=None)
    predicted = fit.predict(data.assign(x=data["x"] + 1))
    assert predicted["fitted"].between(predicted["lower"], predicted["upper"]).all()
    assert np.isinf(predicted["sd"]).all()
