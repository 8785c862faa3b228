"""Each check catches its fault, its remedy cures it, and data from the model pass."""

import re

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
from pyrefICAR import datasets
from validation import checks as study

pytestmark = pytest.mark.filterwarnings("ignore::pyrefICAR.Notice")

COLUMBUS, CAROLINA = study.maps()
GRAPH = icar.Graph.lattice(12)
N = len(GRAPH)


@pytest.fixture
def data():
    table = icar.simulate(GRAPH, [0, 1, 0], tau=3, seed=2)
    rng = np.random.default_rng(2)
    return table.assign(e=rng.standard_normal(N), people=rng.lognormal(7, 1, N).round())


def failed(formula, data, **options):
    checks = icar.fit(formula, data, GRAPH, **options).checks
    return checks.loc[~checks["passed"], "message"].to_dict()


def options_in(message):
    """Those of its first suggestion."""
    return dict(re.findall(r'(\w+)="([^"]+)" \(--', message))


def response_in(message):
    return re.search(r"[Tt]ry the response (\w+\(.*?\))[,.]", message)[1]


@pytest.mark.parametrize(
    ("fault", "kind"),
    [(fault, kind) for fault, (_, kinds) in study.FAULTS.items() for kind in kinds[::3]],
)
def test_each_check_catches_its_fault(fault, kind):
    size = {"wrong precision": 10, "states left out": 3}.get(fault, 1)  # phi can absorb them
    assert study.caught(CAROLINA, kind, fault, size, seed=1) >= 0.3


@pytest.mark.parametrize(
    ("kind", "size"), list(zip(study.KINDS, [100, 30, 5, 5, 5], strict=True)), ids=str
)
def test_data_from_the_model_rarely_fail(kind, size):
    assert study.false_alarms(COLUMBUS, kind, size, seed=1)["any"] <= max(0.1, 1 / size)


def test_counts_in_a_gaussian_model():
    def checks(formula, **options):
        files = datasets.NC_SIDS_TABLE, datasets.NC_SIDS_GRAPH
        return icar.fit(formula, *files, id="fips", **options).checks

    for formula in ("deaths ~ nonwhite", "log1p(deaths) ~ nonwhite"):
        passed, message = checks(formula).loc["response"]
        assert (passed, options_in(message)) == (False, {"family": "poisson", "exposure": "births"})
    assert checks("deaths ~ nonwhite", **options_in(message))["passed"].all()


@pytest.mark.parametrize(
    "y", ["round(500 + 30 * y)", "round(1e5 * exp(y / 2))", "10 * round(y + 9)"]
)
def test_rounded_measurements_are_not_counts(data, y):
    assert "response" not in failed(f"{y} ~ x1", data)


def test_yes_or_no(data):
    assert 'family="binomial"' in failed("y ~ x1", data.assign(y=data["y"] > 0))["response"]


@pytest.mark.parametrize(
    "make", [lambda y: np.exp(y / 2), lambda y: np.exp(y / 2) - 3, lambda y: 20 - np.exp(y / 2)]
)
def test_skew_is_cured_by_the_response_that_it_names(data, make):
    data["y"] = make(data["y"])
    assert "skew" not in failed(response_in(failed("y ~ x1", data)["skew"]) + " ~ x1", data)


def test_growing_noise_is_cured_by_the_response_that_it_names(data):
    data["y"] = np.exp(data["x1"] / 2 + data["e"] / 5)
    assert failed(response_in(failed("y ~ x1", data)["noise"]) + " ~ x1", data) == {}


@pytest.mark.parametrize("name", ["people", "Number of homes", "w"])
def test_a_population_outside_the_formula(data, name):
    data["y"] = data["x1"] + 30 * data.pop("e") / np.sqrt(data["people"])
    data = data.rename(columns={"people": name}).astype({name: str})
    assert failed("y ~ x1", data, **options_in(failed("y ~ x1", data)["population"])) == {}


def test_a_population_with_a_gap_is_still_seen(data):
    data["y"] = data["x1"] + 30 * data["e"] / np.sqrt(data["people"])
    data.loc[3, "people"] = np.nan
    assert "missing or 0 (1 region)" in failed("y ~ x1", data)["population"]


@pytest.mark.parametrize("given", ["people", "people^0.25"])
def test_a_precision_of_the_wrong_strength(data, given):
    data["people"] **= 2
    data["y"] = data["x1"] + 30 * data["e"] / data["people"] ** 0.25
    options = {"precision": given, "spatial": False}
    options |= options_in(failed("y ~ x1", data, **options)["population"])
    assert failed("y ~ x1", data, **options) == {}


def test_a_forgotten_exposure(data):
    data["y"] = np.random.default_rng(0).poisson(data["people"] / 100 * np.exp(data["x1"] / 4))
    options = options_in(failed("y ~ x1", data, family="poisson")["population"])
    assert failed("y ~ x1", data, family="poisson", **options) == {}


def test_zeros_that_stand_for_suppressed_counts(data):
    counts = np.random.default_rng(0).poisson(6 * np.exp(data["x1"] / 4 + data["e"] / 5))
    hidden = np.arange(N) % 5 == 0
    assert "zeros" in failed("y ~ x1", data.assign(y=counts * ~hidden), family="poisson")
    emptied = data.assign(y=np.where(hidden, np.nan, counts))
    assert failed("y ~ x1", emptied, family="poisson") == {}


@pytest.mark.parametrize("mean", [4, 50])
def test_false_zeros_that_a_large_variance_would_absorb(data, mean):
    rng = np.random.default_rng(0)
    counts, false = rng.poisson(mean * np.exp(data["x1"] / 4 + data["e"] / 5)), rng.random(N) < 0.7
    message = failed("y ~ x1", data.assign(y=counts * ~false), family="poisson")["zeros"]
    assert abs(int(re.search(r"about (\d+)% of all", message)[1]) - 100 * false.mean()) < 5
    assert failed("y ~ x1", data.assign(y=np.where(false, np.nan, counts)), family="poisson") == {}


def test_as_many_true_zeros_pass(data):
    data["y"] = np.random.default_rng(0).poisson(np.exp(2 * data["e"] - 2))
    assert (data["y"] == 0).mean() > 0.65
    assert "zeros" not in failed("y ~ x1", data, family="poisson")


def test_the_checks_know_which_counts_are_hidden(data):
    data["y"] = np.random.default_rng(1).poisson(data["people"] / 100 * np.exp(data["x1"] / 4))
    options = {"family": "poisson", "exposure": "people", "suppressed": (0, 9)}
    data["y"] = data["y"].mask(data["y"] < 10)
    assert failed("y ~ x1", data, **options) == {}
    data.loc[largest := data["people"].idxmax(), "y"] = np.nan
    assert f"{largest} (low, and hidden)" in failed("y ~ x1", data, **options)["outliers"]


@pytest.fixture
def in_states(data):
    """16 states with effects of their own. Half of them have a law that does nothing."""
    state = np.arange(N) // 36 * 4 + np.arange(N) % 12 // 3
    effects = 2 * np.random.default_rng(0).standard_normal(16)
    names = [f"S{each}" for each in state]
    return data.assign(y=data["y"] + effects[state], law=state % 3 % 2, state=names, code=state + 7)


def test_a_covariate_that_belongs_to_states(in_states):
    message = failed("y ~ x1 + law", in_states)["groups"]
    assert message.startswith("'law' is the same in all regions of each 'state'")
    term = re.search(r"Add (.*) to the formula", message)[1]
    assert term == "(1 | state)"
    assert failed(f"y ~ x1 + law + {term}", in_states) == {}
    renamed = in_states.drop(columns="state").rename(columns={"code": "state code"})
    assert "(1 | `state code`)" in failed("y ~ x1 + law", renamed)["groups"]


@pytest.mark.parametrize("terms", ["x1", "x1 + state"])
def test_states_are_not_checked_without_a_covariate_that_needs_it(in_states, terms):
    assert "groups" not in icar.fit(f"y ~ {terms}", in_states, GRAPH).checks.index


def test_a_smooth_spatial_effect_is_no_sign_of_states(in_states):
    smooth = [icar.simulate(GRAPH, [0], tau=0.01, seed=seed)["y"] for seed in range(12)]
    assert sum("groups" in failed("y ~ law", in_states.assign(y=y)) for y in smooth) <= 1


def test_faults_in_a_table_with_periods():
    graph, state = icar.Graph.lattice(8), np.arange(64) // 16 * 4 + np.arange(64) % 8 // 2
    table = icar.simulate(graph, [0, 1], np.inf, seed=1, periods=3).rename_axis("id").reset_index()
    region, year = table["id"].to_numpy(int), table["period"].rank(method="dense").to_numpy(int)
    table = table.assign(state=state[region], law=1.0 * (year > state[region] % 3))

    def failures(added):
        options = {"id": "id", "period": "period", "spatial": False}
        checks = icar.fit(
            "y ~ x1 + law", table.assign(y=table["y"] + added), graph, **options
        ).checks
        return checks.loc[~checks["passed"], "message"].to_dict()

    assert failures(0) == {}
    cell = f"9 in {table['period'].max()} (high)."
    assert cell in failures(8 * (region == 9) * (year == 3))["outliers"]
    assert "9 (low), over all the periods." in failures(-9 * (region == 9))["outliers"]
    assert "spatial=True" in failures(region // 8)["dependence"]
    passing = 2 * np.random.default_rng(0).standard_normal((16, 4))[state[region], year]
    assert "(1 | state)" in failures(passing)["groups"]


@pytest.mark.parametrize("error", [9, 1e4, 1e9])
def test_an_outlier_is_named_without_its_neighbours(data, error):
    data.loc[40, "y"] -= error
    found = failed("y ~ x1", data)
    assert "predict: 40 (low)." in found.pop("outliers")
    assert all("egion 40" in message for message in found.values())
    data.loc[40, "y"] = np.nan
    assert failed("y ~ x1", data) == {}


def test_outliers_do_not_hide_each_other(data):
    data.loc[[5, 30, 55, 80, 105, 130, 135, 140], "y"] += 12
    assert failed("y ~ x1", data)["outliers"].startswith("8 regions are outliers")


@pytest.mark.parametrize("x", [12, 200])
def test_a_region_that_makes_a_coefficient(data, x):
    data.loc[40, ["x2", "y"]] = x
    assert "Region 40 carries the coefficient of 'x2'" in failed("y ~ x1 + x2", data)["influence"]
    data.loc[40, "y"] = np.nan
    assert failed("y ~ x1 + x2", data) == {}


def test_a_region_with_a_level_of_its_own(data):
    data["g"] = np.where(data.index == 40, "c", np.where(data["x2"] > 0, "a", "b"))
    data.loc[40, "y"] += 8
    assert list(found := failed("y ~ x1 + g", data)) == ["influence"]
    assert "Region 40 carries the coefficient of 'g[T.c]'" in found["influence"]


def test_the_end_of_a_spline_may_rest_on_one_region(data):
    data.loc[40, ["x1", "y"]] = 8
    assert failed("y ~ bs(x1, df = 6)", data) == {}


def test_a_spatial_effect_that_was_left_out():
    data = icar.simulate(GRAPH, [0, 1], tau=0.05, seed=2)
    assert "spatial=True" in failed("y ~ x1", data, spatial=False)["dependence"]
    assert failed("y ~ x1", data, spatial=True) == {}


def test_dependence_that_the_spatial_effect_cannot_describe(data):
    data["east"], data["north"] = np.divmod(np.arange(N), 12)
    smooth = data.assign(y=np.sin(data["east"] / 2) * np.sin(data["north"] / 2) + data["e"] / 100)
    trend = re.search(r"such as (.*)\.", failed("y ~ 1", smooth)["dependence"])[1]
    assert "dependence" not in failed(f"y ~ {trend}", smooth)
    data["town"] = (data["east"] + data["north"]) % 2
    data["y"] += 3 * data["town"]
    assert "opposite signs" in failed("y ~ x1", data)["dependence"]
    assert failed("y ~ x1 + town", data) == {}


@pytest.mark.parametrize("kind", ["gaussian", "precision", "poisson"])
@pytest.mark.parametrize("spatial", [True, False])
def test_the_rows_order_and_the_units_do_not_matter(kind, spatial):
    table, options = study.with_fault(COLUMBUS, kind, "outlier", np.random.default_rng(1))
    other = table.sample(frac=1, random_state=0).eval("x1 = 1e6 * x1 + 5")
    other["population"] /= 1000
    if kind != "poisson":
        other["y"] *= 1e-7
    first, second = (
        study.analyse(icar.fit, COLUMBUS, each, options | {"spatial": spatial}).checks
        for each in (table, other)
    )
    pd.testing.assert_frame_equal(first, second)


def test_errors_that_are_too_small_in_small_regions(data):
    data["y"] = data["x1"] + 30 * data["e"] / np.sqrt(data["people"])
    message = failed("y ~ x1", data, standard_errors=0.3)["population"]
    assert "in place of standard_errors=" in message
    assert failed("y ~ x1", data, **options_in(message)) == {}


def test_cases_that_come_in_clusters(data):
    clusters = np.random.default_rng(0).poisson(data["people"] / 50 * np.exp(data["x1"] / 10))
    data["y"], options = 10 * clusters, {"family": "poisson", "exposure": "people"}
    message = failed("y ~ x1", data, **options)["population"]
    assert "population" not in failed("y / people ~ x1", data, **options_in(message))
    assert failed("y / 10 ~ x1", data, **options) == {}


def test_counts_that_lack_a_curve(data):
    data["y"] = np.random.default_rng(0).poisson(30 * np.exp(data["x1"] ** 2 / 4))
    assert "ns(x, 3)" in failed("y ~ x1", data, family="poisson")["skew"]
    assert failed("y ~ ns(x1, 3)", data, family="poisson") == {}
