"""Tables whose rows are not the map's regions: some are absent, or each is split into strata."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

import pyrefICAR as icar

from ..helpers import grid_map, refused

GRAPH = icar.Graph(icar.Graph.lattice(5).adjacency, ids=[f"r{i}" for i in range(25)])
GONE = ["r0", "r7", "r12"]
KINDS = {
    "plain": {},
    "precision": {"precision": np.linspace(1, 4, 25)},
    "poisson": {"family": "poisson", "exposure": 20},
}


def simulated(kind):
    data = icar.simulate(GRAPH, [0, 0.5], 0.5, 0.1, 3, **KINDS[kind])
    return data, {name: value if name == "family" else name for name, value in KINDS[kind].items()}


@pytest.mark.parametrize("kind", KINDS)
def test_absent_regions_give_what_empty_responses_give(kind):
    data, options = simulated(kind)
    absent = icar.select("y ~ x1", data.drop(GONE), GRAPH, absent="missing", **options)
    empty = icar.select("y ~ x1", data.assign(y=data["y"].drop(GONE)), GRAPH, **options)
    assert absent.inclusion["x1"] == pytest.approx(empty.inclusion["x1"], abs=1e-6)
    assert (absent.n_regions, absent.n_missing) == (25, 3)
    assert absent.checks["passed"].equals(empty.checks["passed"])
    assert any("no events" in notice for notice in absent.notices) == (kind == "poisson")

    ours, theirs = (each.fit(["x1"], spatial=True) for each in (absent, empty))
    assert_frame_equal(ours.regions.drop(GONE), theirs.regions.drop(GONE), atol=1e-5)
    assert_frame_equal(ours.effects(), theirs.effects(), atol=1e-5)
    # Their covariates are unknown, and so are their values, but not their spatial effects.
    unknown = ours.regions.loc[GONE]
    np.testing.assert_allclose(
        unknown["spatial_effect"], theirs.regions["spatial_effect"][GONE], atol=1e-5
    )
    assert unknown.drop(columns="spatial_effect").isna().all(axis=None)
    assert ours.exceedance(1.0)[GONE].isna().all()
    assert ours.predict(data.loc[["r9"]])["fitted"].item() == pytest.approx(
        ours.regions["fitted"]["r9"]
    )


def test_a_model_without_covariates_predicts_absent_regions():
    data = simulated("plain")[0]
    absent = icar.fit("y ~ 1", data.drop(GONE), GRAPH, absent="missing")
    empty = icar.fit("y ~ 1", data.assign(y=data["y"].drop(GONE)), GRAPH)
    assert_frame_equal(absent.predictions, empty.predictions, atol=1e-7)


@pytest.fixture(scope="module")
def by_age():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"id": GRAPH.ids.repeat(2), "age": ["young", "old"] * 25})
    rows["people"], rows["x"] = rng.integers(500, 3000, 50), rng.normal(size=25).repeat(2)
    return rows.assign(y=rng.poisson(rows["people"] * np.tile([0.002, 0.02], 25)))


def test_strata_are_standardised_at_their_own_rates(by_age):
    options = {"graph": GRAPH, "id": "id", "family": "poisson", "spatial": False}
    totals = by_age.groupby("age")[["y", "people"]].transform("sum")
    rows = by_age.assign(e=by_age["people"] * totals["y"] / totals["people"])
    pooled = rows.groupby(["id", "x"], sort=False)[["y", "e"]].sum().reset_index()
    by_hand = icar.fit("y ~ x", pooled, exposure="e", **options)
    for formula, exposure in [("y ~ x", by_age["people"]), ("y ~ x + offset(log(people))", None)]:
        fit = icar.fit(formula, by_age, exposure=exposure, strata="age", **options)
        assert_frame_equal(fit.regions, by_hand.regions)
        assert (fit.settings["exposure"], fit.settings["strata"]) == ("people", ("age",))


def test_strata_need_whole_poisson_counts_and_a_population(by_age):
    options = {"graph": GRAPH, "id": "id", "strata": "age"}
    with refused('family="poisson"'):
        icar.fit("y ~ x", by_age, family="binomial", trials="people", **options)
    with refused("exposure="):
        icar.fit("y ~ x", by_age, family="poisson", **options)
    with refused("hidden counts within strata"):
        marked = by_age.assign(y=["Suppressed", *by_age["y"][1:]])
        icar.fit("y ~ x", marked, family="poisson", exposure="people", **options)
    hidden = by_age.assign(y=by_age["y"].where(by_age["y"] > 3))
    with refused("hidden counts within strata", "expected_counts"):
        icar.fit("y ~ x", hidden, family="poisson", exposure="people", suppressed=(0, 3), **options)


def test_the_polygons_of_one_region_need_one_precision():
    polygons = grid_map().assign(
        code=lambda table: table["code"].replace("r1", "r0"),
        y=lambda t: t["y"].mask(t.index < 2, 1),
    )
    assert icar.fit("y ~ 1", polygons, id="code", precision=np.r_[3, 3, 1:24]).n_regions == 24
    with refused("several values for r0"):
        icar.fit("y ~ 1", polygons, id="code", precision=np.r_[1:26])


def test_barely_enough_events_are_refused_at_once():
    data = simulated("plain")[0].assign(e=10)
    options = {"graph": GRAPH, "family": "poisson", "exposure": "e", "spatial": False}
    with refused("events in 3 regions", "needs at least 4"):
        icar.fit("y ~ x1", data.assign(y=np.r_[2, 1, 3, [0] * 22]), **options)
    fit = icar.fit("y ~ x1", data.assign(y=np.r_[2, 1, 3, 1, [0] * 21]), **options)
    assert fit.numerical_error < 0.05


def test_the_levels_of_many_pieces_are_not_spatial_variation():
    graph = icar.Graph(sparse.block_diag([icar.Graph.chain(3).adjacency] * 134, format="csr"))
    noise = pd.DataFrame({"y": np.random.default_rng(0).normal(size=402)})
    share = icar.fit("y ~ 1", noise, graph).spatial_variation(draws=400).loc["spatial_share"]
    assert share["lower"] < 0.02
    shifted = icar.fit("y ~ 1", noise.add(np.arange(402) // 3, axis=0), graph)
    np.testing.assert_allclose(
        shifted.spatial_variation(draws=400).loc["spatial_share"], share, rtol=1e-4
    )


def test_a_covariate_named_intercept_has_a_row_of_its_own():
    data = simulated("plain")[0]
    plain = icar.select("y ~ x1", data, GRAPH)
    named = icar.select("y ~ Intercept", data.rename(columns={"x1": "Intercept"}), GRAPH)
    assert_frame_equal(named.coefficients, plain.coefficients.rename({"x1": "`Intercept`"}))
    assert list(named.to_dict()["coefficients"]) == ["Intercept", "`Intercept`"]
    assert named.fit(["Intercept"]).summary().index.is_unique
