"""Periods are put in order and spaced, and rows are joined to regions, periods and groups."""

import datetime

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyrefICAR as icar
from pyrefICAR.formulas.formula import Formulas
from pyrefICAR.problem.groups import read_groups
from pyrefICAR.problem.join import join
from pyrefICAR.problem.periods import read_periods

from ..helpers import grid_map, links, refused

IDS = [f"r{i}" for i in range(20)]
BARE = icar.Graph.lattice(4, 5)
GRAPH = icar.Graph(BARE.adjacency, ids=IDS)
LONG = pd.DataFrame(
    {
        "code": IDS * 3,
        "year": np.repeat([2010, 2011, 2015], 20),
        "state": np.tile(np.repeat(list("DCBA"), 5), 3),
        "x": np.sin(np.arange(60)),
        "y": np.cos(np.arange(60) ** 2),
    }
)


def dates(*texts, zone=None):
    return pd.to_datetime(list(texts)).tz_localize(zone)


# The labels in order of time, and the second gap over the first.
@pytest.mark.parametrize(
    ("labels", "ratio"),
    [
        ([1990, 2000, 2005], 0.5),
        ([-1.5, 0, 6], 4),
        (["9", "10", "12"], 2),
        (["wave 9", "wave 10", "wave 12"], 2),
        (["2021", "2022 (provisional)", "2024 (provisional and partial)"], 2),
        (["2005-2009", "2010\u20132014", "2020-24"], 2),
        (["2005-09", "2010-12", "2013"], 0.5),
        (["1998/99", "1999/00", "2001/02"], 2),
        (["2010-11", "2011-12", "2012-13"], 1),
        ([201819, 201920, 202021], 1),
        (["2019Q4", "2020-Q1", "2020 Q3"], 2),
        (["Q4 2019", "Q1 2020", "3Q2020"], 2),
        ([20194, 20201, 20203], 2),
        (["2019S2", "2020S1", "2021S1"], 2),
        (["2019-12", "2020-01", "2020-03"], 2),
        (["2000-01", "2001-01", "2003-01"], 2),
        (["2019M12", "2020M01", "2020M3"], 2),
        ([201912, 202001, 202003], 2),
        (["Dec 2019", "Jan., 2020", "April 2020"], 3),
        (["2019/Dez", "2020/Fev", "2020/Abr"], 1),
        (["Dec-99", "Jan-00", "Feb-00"], 1),
        (["2019-W51", "2019-W52", "2020-W02"], 2),
        (["2020-W52", "2020-W53", "2021-W01"], 1),
        ([20191231, 20200101, 20200103], 2),
        (["31.12.2015", "31.12.2016", "31.12.2018"], 2),
        (["12/31/2019", "1/31/2020", "2/29/2020"], 1),
        (["01/12/2019", "01/01/2020", "01/03/2020"], 2),
        (["30 Dec 2019", "6 Jan 2020", "Jan 20, 2020"], 2),
        (["2020-03-23T00:00+01:00", "2020-03-30T00:00+02:00", "2020-04-06T00:00+02:00"], 1),
        (dates("2019-01-01", "2020-01-01", "2021-01-01"), 1),
        (dates("2020-03-28", "2020-03-29", "2020-03-30", zone="Europe/Berlin"), 1),
        (dates("2020-01-01 06:00", "2020-01-01 12:00", "2020-01-02 00:00"), 2),
        ([datetime.date(2020, month, 15) for month in (1, 2, 5)], 3),
        (pd.period_range("2019Q4", periods=4, freq="Q")[[0, 1, 3]], 2),
        (pd.period_range("2019-12-30", periods=4, freq="W")[[0, 1, 3]], 2),
        (pd.cut([1, 6, 12], [0, 5, 10, 25]), 2),
        (pd.Categorical(["pre", "mid", "end"], ["pre", "mid", "gap", "end"], ordered=True), 2),
        (pd.Categorical(["Jan 2020", "Feb 2020", "Apr 2020"], ordered=True), 2),
    ],
    ids=lambda value: str(next(iter(value))) if np.ndim(value) else "",
)
def test_periods_are_ordered_and_spaced(labels, ratio):
    order = [2, 0, 1, 0]
    periods = read_periods(pd.Series(labels).iloc[order], "when")
    assert periods.of_row.tolist() == order
    assert periods.labels.tolist() == list(labels)
    first, second = np.diff(periods.times)
    assert first > 0
    assert_allclose(second / first, ratio)
    assert [periods.number(label) for label in labels] == [0, 1, 2]


@pytest.mark.parametrize(
    "labels",
    [
        ["before", "after"],
        ["Nov", "Dec", "Jan"],
        ["2019", "2020", "Total"],
        ["2019", "2020Q1"],
        ["01/02/2020", "03/01/2020", "02/05/2020"],
        ["Jan 06", "Jan 13", "Feb 03"],
        ["98", "99", "00", "01"],
        ["FY98", "FY99", "FY00"],
        ["1-5", "6-10"],
        pd.Categorical(["pre", "post"]),
    ],
    ids=str,
)
def test_labels_with_no_known_order_are_refused(labels):
    with refused("order of the periods in 'when' cannot be known", "ordered pandas.Categorical"):
        read_periods(pd.Series(labels), "when")


def test_numbers_that_may_be_short_years_get_a_notice():
    with pytest.warns(icar.Notice, match="order 0, 1, 98, 99"):
        read_periods(pd.Series([98, 99, 0, 1]), "when")


def test_periods_that_overlap():
    with refused("'2015-2017'", "count twice"):
        read_periods(pd.Series(["2015", "2016", "2017", "2015-2017"]), "when")
    with pytest.warns(icar.Notice, match="'2014-2018' and '2015-2019' overlap"):
        read_periods(pd.Series(["2015-2019", "2014-2018"]), "when")


def test_a_period_is_found_in_any_spelling():
    periods = read_periods(pd.Series(dates("2020-01-01", "2021-01-01", zone="Asia/Tokyo")), "day")
    assert periods.number("2021-01-01") == periods.number(datetime.date(2021, 1, 1)) == 1
    with refused("no period 2022", "2020-01-01, 2021-01-01."):
        periods.number(2022)


@pytest.mark.parametrize("indexed", [[], ["code"], ["year", "code"]])
def test_each_row_knows_its_region_and_period(indexed):
    data = LONG.drop(index=[3, 27]).sample(frac=1, random_state=0)
    table = data.set_index(indexed) if indexed else data
    with pytest.warns(icar.Notice, match="no row for 2 cells .*r7 in 2011.*suppressed"):
        joined = join(table, GRAPH, None if indexed else "code", period="year")
    assert joined.table.index.tolist() == list(zip(data["code"], data["year"], strict=True))
    assert_array_equal(joined.graph.ids[joined.region], data["code"])
    assert_array_equal(joined.periods.times[joined.periods.of_row], data["year"])
    assert links(joined.graph) == links(GRAPH)
    new = pd.DataFrame({"code": ["r7", "r3", "zz", "r5"], "year": ["2015", "2010", "2010", "1"]})
    assert joined.locate(new)[1].tolist() == [data.index.get_loc(47), -1, -1, -1]


@pytest.mark.parametrize(
    ("data", "options", "parts"),
    [
        (LONG, {}, ["repeated: r0", "'year' tells the rows apart", 'period="year"']),
        (
            pd.concat([LONG.assign(sex=sex) for sex in "FM"]),
            {},
            ["'year', 'sex' together", 'period="year"', 'strata=["sex"]'],
        ),
        (pd.concat([LONG, LONG[25:26]]), {"period": "year"}, ["repeated: r5 in 2011."]),
        (LONG.assign(year=LONG["year"].mask(LONG.index == 4)), {"period": "year"}, ["rows 5 of"]),
        (LONG, {"period": "yaer"}, ["Did you mean 'year'"]),
        (LONG, {"period": "code"}, ["one role"]),
        (LONG, {"period": ["year", "x"]}, ["one column"]),
        (LONG, {"period": LONG["year"]}, ["names of columns"]),
        (LONG, {"period": "year", "id": None}, ["id= (--id)"]),
    ],
)
def test_rows_that_are_not_one_to_a_cell(data, options, parts):
    with refused(*parts):
        join(data, GRAPH, **{"id": "code", **options})


@pytest.mark.parametrize("prefix", ["y_", ""])
def test_the_line_that_makes_a_wide_table_long_works(prefix):
    wide = LONG.pivot(index="code", columns="year", values="y").add_prefix(prefix).reset_index()
    with pytest.raises(icar.InputError, match="It is wide") as caught:
        join(wide, GRAPH, "code", period="year")
    line = str(caught.value).split("id column, ")[1].removesuffix(" makes it so.")
    long = eval(line, {"pandas": pd, "data": wide, "ID": "code"})
    table = join(long, GRAPH, "code", period="year").table
    assert_allclose(table[prefix or "value"].iloc[-1], LONG.set_index("code")["y"]["r9"].iloc[-1])


def test_a_match_by_position_needs_one_order_of_the_regions():
    options = {"id": "code", "period": "year", "match": "position"}
    assert links(join(LONG, BARE, **options).graph) == links(GRAPH)
    with refused("one order", "Sort the table by region"):
        join(LONG.drop(index=3), BARE, **options)
    by_region = LONG.drop(index=3).sort_index(key=lambda rows: rows % 20, kind="stable")
    assert links(join(by_region, BARE, **options).graph) == links(GRAPH)


@pytest.mark.parametrize("id", ["code", None])
def test_a_map_that_repeats_its_polygons(id):
    one = grid_map()
    years = pd.concat([one.assign(year=year, y=one["y"] + year) for year in (1, 2, 3)])
    years = geopandas.GeoDataFrame(years.reset_index(drop=True))
    with refused("period="):
        join(years, None, id)
    joined = join(years.sample(frac=1, random_state=0), None, id, period="year")
    assert (len(joined.graph), joined.graph.n_links) == (25, 72)
    codes = joined.table["code"].groupby(joined.region).first()
    assert links(icar.Graph(joined.graph.adjacency, ids=codes)) == links(icar.Graph(one, id="code"))


def groups(terms, data=LONG):
    joined = join(data, GRAPH, "code", period="year")
    return read_groups(Formulas(joined.table, joined.keys), terms, joined)


@pytest.mark.parametrize("term", ["(1 | state)", "(1|factor(state))", "((1 | state) + 1)"])
def test_groups_are_in_the_order_of_their_labels(term):
    found = groups(f"x + {term}")
    assert found.labels.tolist() == list("ABCD")
    assert_array_equal(found.labels[found.of_row], LONG["state"])


def test_a_dot_leaves_out_the_keys_and_the_group():
    joined = join(LONG, GRAPH, "code", period="year")
    design = Formulas(joined.table, joined.keys).design(". + (1 | state)", ["y"], [], joined.table)
    assert design.names == ["x"]


@pytest.mark.parametrize(
    ("terms", "parts"),
    [
        ("(x | state)", ["slope", "(1 | state)"]),
        ("(1 + x | state)", ["slope", "(1 | state)"]),
        ("(0 + x || state)", ["no slope", "(1 | g)"]),
        ("(1 | state) + (1 | one)", ["one grouping, such as (1 | state)"]),
        ("(1 | state/code)", ["one grouping, such as (1 | state)"]),
        ("(1 | state:one)", ["(1 | interaction(state, one))"]),
        ("x + 1 | state", ["in brackets"]),
        ("(1 | one)", ["single group"]),
        ("(1 | code)", ["a level for each region", "already"]),
        ("(1 | year)", ["already", "each period"]),
        ("(1 | interaction(code, year))", ["already"]),
        ("(1 | moved)", ["changes in 1 region: r2", "'A', 'D'"]),
        ("(1 | gap)", ["missing in 1 cell: r2 in 2011"]),
    ],
)
def test_groups_that_cannot_be(terms, parts):
    row = LONG.index == 22
    data = LONG.assign(one="k", moved=LONG["state"].mask(row, "A"), gap=LONG["state"].mask(row))
    with refused(*parts):
        groups(terms, data)
        Formulas(data).design(terms, ["y"], [], data)


def test_a_fit_does_not_depend_on_the_order_of_the_rows_or_the_periods_unit():
    def fitted(data):
        return icar.fit("y ~ x", data, GRAPH, id="code", period="year")

    other = LONG.assign(year=LONG["year"].map("31.12.{}".format)).sample(frac=1, random_state=0)
    one, two = fitted(LONG), fitted(other)
    assert_allclose(two.summary(), one.summary(), rtol=1e-4)
    assert_allclose(two.regions["fitted"], one.regions["fitted"].iloc[other.index], atol=1e-5)
