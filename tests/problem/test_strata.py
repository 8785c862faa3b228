"""Indirect standardisation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.problem.strata import expected_counts

from ..helpers import refused, shared

IDS = [f"r{i}" for i in range(20)]
GRAPH = icar.Graph(icar.Graph.lattice(4, 5).adjacency, ids=IDS)
RATES = {"young": 0.002, "middle": 0.005, "old": 0.02}
ROWS = pd.MultiIndex.from_product([IDS, RATES, ["F", "M"]], names=["code", "age", "sex"])
RNG = np.random.default_rng(0)
DATA = ROWS.to_frame(index=False).assign(
    x=np.repeat(RNG.normal(size=20), 6), people=RNG.integers(200, 3000, 120)
)
DATA["deaths"] = RNG.poisson(DATA["people"] * DATA["age"].map(RATES) * np.exp(DATA["x"] / 4))
STRATA = ["age", "sex"]


def expected(data=DATA, **options):
    given = {"cases": "deaths", "population": "people", "strata": STRATA, "id": "code"}
    return expected_counts(data, **given | options)


def changed(rows, **values):
    return DATA.assign(**{k: DATA[k].mask(DATA.index.isin(rows), v) for k, v in values.items()})


def test_ohios_expected_counts_are_the_published_ones():
    folder = shared("panels/ohio_lung")
    found = expected_counts(
        folder / "strata.csv", "cases", "population", ["gender", "race"], "id", "year"
    )
    both = pd.read_csv(folder / "data.csv").merge(found, on=["id", "year"])
    assert len(both) == len(found) == 88 * 21
    for name in ("cases", "population", "expected"):
        assert_allclose(both[f"{name}_y"], both[f"{name}_x"], rtol=1e-6)


def test_the_keys_may_be_in_the_index():
    found = expected(DATA.set_index(["age", "code", "sex"]), id=None)
    pd.testing.assert_frame_equal(found, expected())


def test_rates_are_pooled_over_periods_whatever_the_order():
    years = pd.concat([DATA.assign(year=1), DATA.assign(year=2, deaths=3 * DATA["deaths"])])
    found = expected(years.sample(frac=1, random_state=0), period="year")
    assert found.columns.tolist() == ["code", "x", "year", "deaths", "people", "expected"]
    sums = found.groupby("year")[["deaths", "expected"]].sum()
    assert_allclose(sums["deaths"] / sums["expected"], [0.5, 1.5])


@pytest.mark.parametrize(
    "standard",
    [
        {(age, sex): rate for age, rate in RATES.items() for sex in "MF"},
        DATA[:6].assign(rate=DATA["age"].map(RATES))[["sex", "age", "rate"]],
        DATA[:6].assign(people=1e5, deaths=1e5 * DATA["age"].map(RATES)),
    ],
)
def test_a_given_standard(standard):
    direct = (DATA["people"] * DATA["age"].map(RATES)).groupby(DATA["code"], sort=False).sum()
    assert_allclose(expected(standard=standard)["expected"], direct)


def test_a_standard_needs_no_cases_but_must_be_whole_and_in_the_right_unit():
    rates = pd.Series({(age, sex): rate for age, rate in RATES.items() for sex in "MF"})
    hidden = DATA.assign(deaths="Suppressed")
    assert_allclose(
        expected(hidden, cases=None, standard=rates)["expected"],
        expected(standard=rates)["expected"],
    )
    with refused("no rate", "'young, M'"):
        expected(standard=rates[1:])
    with pytest.warns(icar.Notice, match="per 100,000"):
        expected(standard=rates * 1e5)


def test_a_region_with_no_counts_adds_nothing_to_the_rates():
    found = expected(changed(range(6), deaths=np.nan))
    assert np.isnan(found["deaths"][0])
    assert found["expected"][0] > 0
    assert_allclose(found["expected"][1:], expected(DATA[6:])["expected"])


TOTALS = DATA.groupby(["code", "age"], as_index=False)[["people", "deaths"]].sum()


@pytest.mark.parametrize(
    ("data", "parts"),
    [
        (changed([7], deaths=np.nan), ["others have none in 1 region: r1", "suppressed=(0, 0)"]),
        (changed([7], deaths="Suppressed"), ["'Suppressed'", "standard=rates"]),
        (changed([7], people=np.nan), ["population of a stratum is missing", "r1", "'young, M'"]),
        (changed([7], people=0, deaths=2), ["cases but no population", "r1"]),
        (changed([7], deaths=-1), ["negative", "r1"]),
        (changed([7], age=None), ["stratum 'age' is empty", "rows 8 of"]),
        (changed([7], sex="F"), ["repeated: r1"]),
        (pd.concat([DATA, TOTALS.assign(sex="T")]), ["'T' is the total", "subset="]),
        (pd.concat([DATA, TOTALS.assign(sex="T", deaths=TOTALS["deaths"] + 1)]), ["'T' is the"]),
        (DATA.replace({"age": {"old": "All ages"}}), ["'All ages' is the total"]),
    ],
)
def test_strata_that_cannot_be_pooled(data, parts):
    with refused(*parts):
        expected(data)


def test_all_other_is_no_total():
    assert expected(DATA.replace({"age": {"old": "All other"}})).equals(expected())


def test_a_stratum_with_no_row_gets_a_notice():
    with pytest.warns(icar.Notice, match=r"no row in 1 region \(r1\).*suppressed"):
        found = expected(DATA.drop(index=7))
    assert_allclose(found["expected"], expected(changed([7], people=0, deaths=0))["expected"])


def fitted(formula, data=DATA, **options):
    given = {"id": "code", "family": "poisson", "exposure": "people", "strata": STRATA}
    return icar.fit(formula, data, GRAPH, **given | options)


def test_a_fit_with_strata_is_that_of_the_pooled_table():
    by_hand = fitted("deaths ~ x", expected(), exposure="expected", strata=None).summary()
    dashes = DATA.assign(deaths=DATA["deaths"].astype(object).replace(0, "-"))
    assert (dashes["deaths"] == "-").any()
    assert_allclose(fitted("deaths ~ .", dashes, suppressed=(0, 0)).summary(), by_hand)


def test_a_fit_refuses_what_strata_cannot_pool():
    with refused("'z' varies among the strata of 1 region: r1"):
        fitted("deaths ~ z", DATA.assign(z=DATA["x"].mask(DATA.index == 7, 0)))
    with refused("standard=rates"):
        fitted("deaths ~ x", changed([7], deaths="Suppressed"), suppressed=(1, 9))


def test_a_stratum_with_no_population_anywhere_can_be_left_out():
    unstated = DATA[DATA["age"] == "old"].assign(
        age="Not Stated", people="Not Applicable", deaths=0
    )
    data, subset = pd.concat([DATA, unstated]), '`age` != "Not Stated"'
    with refused("'Not Stated' has no population", f"subset='{subset}'"):
        fitted("deaths ~ x", data)
    assert_allclose(
        fitted("deaths ~ x", data, subset=subset).summary(), fitted("deaths ~ x").summary()
    )
