"""Periods and groups through the public interface. The other files here test the accuracy."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pyrefICAR as icar

from ..helpers import refused

GRAPH = icar.Graph(icar.Graph.lattice(4).adjacency, ids=[f"r{i}" for i in range(16)])
YEARS, STATES = [2010, 2011, 2014], np.repeat(list("ABCD"), 4)
POISSON = {"family": "poisson", "exposure": "exposure"}
KINDS = {
    "plain": {},
    "precision": {"precision": np.linspace(1, 5, 16)},
    "standard_errors": {"standard_errors": 0.1},
    "poisson": {"family": "poisson", "exposure": 40},
    "binomial": {"family": "binomial", "trials": 60},
}


def simulated(kind="plain", periods=YEARS, **more):
    """A table, and the options that fit it."""
    given = KINDS[kind]
    data = icar.simulate(
        GRAPH, [0, 0.5, 0], 1, 0.03, 1, periods=periods, groups=STATES, **given, **more
    )
    options = {name: value if name == "family" else name for name, value in given.items()}
    options |= {"graph": GRAPH, "id": "region", "period": periods and "period"}
    return data.reset_index(), options


@pytest.fixture(scope="module")
def table():
    """Shuffled, with r3's row for 2010 absent and r5's response for 2011 missing."""
    data = simulated("poisson", truth=True)[0].drop(3)
    return data.assign(y=data["y"].drop(21)).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def selection(table):
    return icar.select(
        "y ~ x1 + x2 + (1 | group)", table, GRAPH, id="region", period="period", **POISSON
    )


@pytest.fixture(scope="module")
def fit(selection):
    return selection.fit(["x1"], spatial=True)


def test_a_selection_keeps_the_groups_in_every_model(selection, fit):
    assert selection.inclusion["x1"] > 0.95
    assert selection.b == 4 / 16
    assert fit.formula == "y ~ x1 + (1 | group)"
    assert (fit.settings["period"], fit.settings["group"]) == ("period", "group")
    assert selection.sensitivity([selection.b, 0.5]).iloc[0, 0] == selection.inclusion["x1"]
    slope, averaged = fit.summary().loc["x1"], selection.effects().loc[0]
    assert slope["lower"] < averaged["mean"] < slope["upper"]


def test_the_tables_by_row_follow_the_table(table, fit):
    rows = pd.MultiIndex.from_frame(table[["region", "period"]])
    for result in (fit.regions, fit.exceedance(1), fit.leave_one_out):
        assert result.index.tolist() == rows.tolist()
    np.testing.assert_allclose(fit.regions["observed"], table["y"] / 40)
    assert np.corrcoef(np.log(fit.regions["fitted"]), table["eta"])[0, 1] > 0.95
    assert fit.predictions.index.tolist() == [("r5", 2011)]
    assert (fit.n_regions, fit.n_missing) == (16, 1)
    assert fit.summary().index.tolist()[2:] == [
        *("sigma2", "kappa", "gamma", "sigma2_lasting", "kappa_lasting", "gamma_lasting", "rho")
    ]


def test_a_change_is_the_difference_of_two_rows(fit):
    eta, levels = (
        fit.regions_at(0.9, "link")["fitted"].unstack(),
        fit.periods_at(0.9, "link")["level"],
    )
    change = fit.change()
    assert change.index.equals(fit.graph.ids)
    assert change.index[change["mean"].isna()].tolist() == ["r3"]
    np.testing.assert_allclose(change["mean"], (eta[2014] - eta[2010])[change.index], atol=0.01)
    np.testing.assert_allclose(change["ratio_upper"], np.exp(change["upper"]))
    back = fit.change("2014", 2011, relative=True)["mean"]
    expected = eta[2011] - eta[2014] - (levels[2011] - levels[2014])
    np.testing.assert_allclose(back, expected[back.index], atol=0.01)
    with refused("no period 2012", "2010, 2011, 2014"):
        fit.change(2012)
    with refused("two different periods"):
        fit.change(2014)


def test_groups_and_the_shares_of_the_variation(fit):
    assert fit.groups.index.tolist() == [(state, year) for state in "ABCD" for year in YEARS]
    shares = fit.spatial_variation(draws=101)["median"]
    assert shares["lasting_share"] + shares["passing_share"] == pytest.approx(1)
    assert 0 < shares["group_share"] < 1
    assert fit.moran["moran_i"].notna().all()


def test_predictions_are_matched_by_region_and_period(table, fit):
    new = table.iloc[[4, 2]].assign(x1=lambda rows: rows["x1"] + 1)
    moved = fit.predict(new, scale="link")["fitted"]
    assert moved.index.tolist() == fit.regions.index[[2, 4]].tolist()
    rise = moved - fit.regions_at(0.95, "link")["fitted"][moved.index]
    np.testing.assert_allclose(rise, fit.summary().loc["x1", "mean"], atol=0.005)
    with refused("cells that the fitted table lacks", "in 2020"):
        fit.predict(new.assign(period=2020))


def test_draws_have_every_parameter(fit):
    draws = fit.sample(300, seed=1)
    assert draws.regions.equals(fit.regions.index)
    gaps = draws.levels.mean(axis=1) - draws.beta[:, 0]  # each is skewed on its own
    assert np.abs(gaps).max() < 0.1 * draws.beta[:, 0].std()
    assert np.median(draws.rho) == pytest.approx(fit.summary().loc["rho", "median"], abs=0.1)
    pytest.importorskip("arviz")
    eta = draws.to_arviz().posterior["eta"]
    row = draws.regions.get_loc(("r7", 2014))
    np.testing.assert_array_equal(eta.sel(region="r7", period=2014)[0], draws.eta[:, row])
    assert np.isnan(eta.sel(region="r3", period=2010)).all()


def test_results_can_be_saved(fit):
    record = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert [row["period"] for row in record["periods"]] == YEARS
    assert list(record["groups"][0]) == ["group", "period", "effect", "sd", "lower", "upper"]
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).periods, fit.periods)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_response_finds_its_slope_with_groups_alone(kind):
    data, options = simulated(kind, None)
    with ThreadPoolExecutor(1) as executor:
        fit = icar.fit("y ~ x1 + (1 | group)", data, executor=executor, spatial=False, **options)
    summary = fit.summary(0.999)
    assert summary.index.tolist() == ["Intercept", "x1", "sigma2", "gamma"]
    assert 0 < summary.loc["x1", "lower"] < 0.5 < summary.loc["x1", "upper"]
    assert (fit.groups.index.tolist(), fit.periods.empty) == (list("ABCD"), True)
    with refused("two or more periods", "period="):
        fit.change()


@pytest.mark.parametrize("kind", ["plain", "poisson"])
def test_one_period_gives_the_results_of_none(kind):
    data, options = simulated(kind, [2010])
    one, none = (
        icar.fit("y ~ x1", data, **options | {"period": name}) for name in ("period", None)
    )
    assert_frame_equal(one.summary(), none.summary(), check_exact=True)
    assert_frame_equal(one.regions.droplevel("period"), none.regions, check_exact=True)
    level = none.contrast({"Intercept": 1, "x1": data["x1"].mean()}).rename({"mean": "level"})
    found = one.periods_at(0.95, "link").loc[2010]
    np.testing.assert_allclose(found, level[found.index], rtol=0.01)


def test_many_responses_are_each_their_own_selection():
    data, options = simulated()
    data = data.assign(z=data["y"].drop(4), none=data["y"].where(data["period"] < 2014))
    results = icar.select_many(["y", "z", "none"], "x1", data, **options)
    assert results["z"].inclusion.equals(icar.select("z ~ x1", data, **options).inclusion)
    assert "does not forecast" in results.failures["none"]


def test_absent_regions_stay_on_a_map_with_groups():
    data, options = simulated(periods=None)
    options |= {"formula": "y ~ x1 + (1 | group)", "spatial": False}
    absent = icar.fit(data=data.drop(5), absent="missing", **options)
    empty = icar.fit(data=data.assign(y=data["y"].drop(5)), **options)
    assert absent.regions.loc["r5"].isna().all()
    assert_frame_equal(absent.regions.drop("r5"), empty.regions.drop("r5"), atol=0.01)


def test_simulated_effects_have_their_variances():
    given = {"sigma2_lasting": 2, "rho": 0.6}
    data = icar.simulate(
        icar.Graph.lattice(60), [0], np.inf, 1, 1, periods=[0, 1, 2, 5], variances=given
    )
    gaps = np.abs(np.subtract.outer([0, 1, 2, 5], [0, 1, 2, 5]))
    np.testing.assert_allclose(data.pivot(columns="period")["y"].cov(), 2 + 0.6**gaps, atol=0.2)
    with refused("no further parameter 'gamma'", "groups="):
        icar.simulate(GRAPH, periods=2, variances={"gamma": 1})


def by(column):
    return lambda data: data.groupby(column)["x1"].transform("first")


def unless_2011(value):
    return lambda data: data["y"].mask(data["period"] == 2011, value)


@pytest.mark.parametrize(
    ("kind", "terms", "columns", "parts"),
    [
        ("plain", "x1 + z", {"z": by("period")}, ["'z'", "levels already hold"]),
        ("poisson", "x1 * factor(period)", {}, ["levels already hold", "x + x:factor(period)"]),
        ("plain", "x1 + I(x1 + period)", {}, ["collinear within each period"]),
        ("plain", "x1", {"y": unless_2011(np.nan)}, ["period is 2011", "not forecast"]),
        ("poisson", "x1", {"y": unless_2011(0)}, ["no events where period is 2011", "Pool"]),
        ("binomial", "x1", {"y": unless_2011(60)}, ["no failures where period is 2011"]),
        ("plain", "x2", {"y": by("region")}, ["all the periods of each region"]),
        ("plain", "x2 + (1 | group)", {"y": by(["group", "period"])}, ["each group of 'group'"]),
        ("plain", "x2", {"y": by("period")}, ["constant within each period"]),
        (
            "poisson",
            "group",
            {"y": lambda d: d["y"] * (d["group"] != "B")},
            ["r4 in 2010", "separ"],
        ),
        ("poisson", "x1", {"y": unless_2011(-1)}, ["negative in 16 cells", "r0 in 2011"]),
        ("plain", "C(region)", {}, ["too few regions: 16"]),
    ],
)
def test_data_without_a_posterior_are_refused(kind, terms, columns, parts):
    data, options = simulated(kind)
    with refused(*parts):
        icar.fit(f"y ~ {terms}", data.assign(**columns), **options)


def test_a_slope_may_change_with_the_period():
    data, options = simulated()
    fit = icar.fit("y ~ x1 + x1:factor(period)", data, spatial=False, **options)
    assert fit.summary().index.str.contains("x1").sum() == 3


@pytest.mark.parametrize("setting", [{"prior": "kff"}, {"solver": "dense"}])
def test_settings_without_a_meaning_are_refused(setting):
    data, options = simulated()
    with refused(*setting.values(), "periods or groups"):
        icar.select("y ~ x1", data, **options, **setting)
