"""Ids as agencies spell them, several tables, subsets, and regions with no row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices
from pyrefICAR.formulas.formula import Formulas
from pyrefICAR.problem.join import join

from ..helpers import grid_map, links, refused

STATE, COUNTY = np.repeat([3, 12], 10), np.tile(np.arange(1, 21, 2), 2)
IDS = [f"{state:02}{county:03}" for state, county in zip(STATE, COUNTY, strict=True)]
GRAPH = icar.Graph(icar.Graph.lattice(4, 5).adjacency, ids=IDS)
DATA = pd.DataFrame(
    {"fips": IDS, "state": STATE, "county": COUNTY, "x": np.sin(range(20)), "y": np.cos(range(20))}
)
LONG = pd.concat([DATA.assign(year=t, y=DATA["y"] + t) for t in (2018, 2019, 2020)]).reset_index(
    drop=True
)


def joined(data, graph=GRAPH, id="fips", **options):
    with collect_notices(forward=False) as notices:
        return join(data, graph, id, **options), " ".join(notices)


def named(ids):
    return icar.Graph(GRAPH.adjacency, ids=ids)


@pytest.mark.parametrize(
    "form", ["{:02}{:03}", "{}{:03}", "{}{:05}", "{:02}-{:02}", "0500000US{:02}{:03}"]
)
@pytest.mark.parametrize("ours", [int, float, "{:03}".format])
def test_an_id_in_two_columns_is_padded_as_the_maps(ours, form):
    ids = [form.format(*parts) for parts in zip(STATE, COUNTY, strict=True)]
    data = DATA.assign(county=DATA["county"].map(ours))[::-1]
    found, _ = joined(data, named(ids), ["state", "county"])
    assert found.table.index.tolist() == ids[::-1]
    assert links(found.graph) == links(named(ids))
    assert found.locate(DATA[3:5])[1].tolist() == [16, 15]


def test_the_maps_column_for_an_id_in_two_is_named():
    with refused("no column 'state+county'", "could serve: 'GEOID'."):
        joined(DATA, grid_map()[:20].assign(GEOID=IDS), ["state", "county"])


def test_half_an_id_names_the_other_half():
    with refused("'state' tells the rows apart", 'id=["state", "county"]'):
        joined(DATA, id="county")


def test_a_map_may_hold_its_id_in_two_columns_too():
    polygons = grid_map().assign(a=np.repeat(list("pqrst"), 5), b=np.tile(list("vwxyz"), 5))
    found, _ = joined(pd.DataFrame(polygons[["a", "b", "code"]])[::-1], polygons, ["a", "b"])
    by_code = icar.Graph(found.graph.adjacency, ids=found.table["code"])
    assert links(by_code) == links(icar.Graph(polygons, id="code"))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("0500000US{}", "{}"),
        ("{}", "0500000US{}"),
        ("{} Alta Floresta D'Oeste", "{}"),
        ("DE{}: Köln", "DE{}"),
        ("{} - Águas", "{}"),
        ("Adams County, OH ({})", "{}"),
        ("A,NR,T,DE{}", "DE{}"),
        ("1{} Ariquemes", "1{}7"),
        ("{}", "X{}"),
    ],
)
def test_an_id_with_something_around_it(ours, theirs):
    graph = named([theirs.format(id) for id in IDS])
    data = DATA.assign(fips=DATA["fips"].map(ours.format))[::-1]
    found, notices = joined(data, graph)
    assert_array_equal(found.graph.ids, graph.ids[::-1])
    assert links(found.graph) == links(graph)
    assert "one to one" in notices


def test_a_wrapped_id_must_match_one_to_one():
    both = pd.concat([DATA.assign(fips=f"A,{sex}," + DATA["fips"]) for sex in "FM"])
    with refused("not one to one", "'A,F,03001', 'A,M,03001'"):
        joined(both)
    with refused("1 row of the table", "(0400000US03)"):
        joined(pd.DataFrame({"fips": ["0400000US03", *("0500000US" + DATA["fips"])]}))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("id", ["fips", ["fips", "GEO_ID"]])
def test_tables_are_joined_by_id_and_by_period_where_both_have_it(id, order):
    deaths = LONG[["fips", "year", "y"]].sample(frac=1, random_state=0)
    census = pd.DataFrame({"GEO_ID": "0500000US" + DATA["fips"], "x": DATA["x"]})[::-1]
    census.loc[99] = ["0500000US72001", 5.0]
    jobs = LONG.assign(
        fips=LONG["fips"].astype(int), Year=LONG["year"].astype(str), z=2 * LONG["y"]
    )
    jobs = pd.concat([jobs, jobs[:20].assign(Year="2021")])[["fips", "Year", "z", "x"]]
    found, notices = joined([deaths, census, jobs][::order], id=id, period="year")
    table = found.table.sort_index()
    expected = LONG.sort_values(["fips", "year"])
    assert_allclose(table[["x", "y", "z"]], expected[["x", "y"]].assign(z=2 * expected["y"]))
    assert "Left out" in notices
    assert Formulas(table, found.keys).design(".", ["y"], [], table).names[::order] == ["x", "z"]


def test_rows_with_no_partner():
    tables = [DATA[["fips", "y"]].drop(index=7), DATA[["fips", "x"]]]
    with refused("1 row with no partner in table 1 (03015)", 'absent="missing"', "suppressed"):
        joined(tables)
    kept, notices = joined(tables, absent="missing")
    assert "03015" in notices
    assert_allclose(kept.table.loc["03015", ["x", "y"]].astype(float), [DATA["x"][7], np.nan])
    cut, notices = joined(tables, intersect=True)
    assert "03015" in notices
    assert (kept.graph.n_links, cut.graph.n_links, kept.n_dropped, cut.n_dropped) == (31, 27, 1, 1)


def test_a_column_in_two_tables_must_agree():
    other = DATA[["fips", "x"]].astype({"x": np.float32})
    assert_array_equal(joined([DATA, other])[0].table["x"], DATA["x"])
    with refused("Column 'x' is in table 1 and in table 2", "1 row: 03005"):
        joined([DATA, other.assign(x=other["x"].mask(other.index == 2, 9))])


def test_each_file_keeps_its_own_decimal_mark(tmp_path):
    (tmp_path / "a.csv").write_text("fips,x\n" + "".join(f"{id},0.25\n" for id in IDS))
    rows = [f"{id};{'-' if id == IDS[0] else '1.234'};0,5\n" for id in IDS]
    (tmp_path / "b.csv").write_text("fips;n;z\n" + "".join(rows))
    table = joined([tmp_path / "a.csv", tmp_path / "b.csv"])[0].table
    assert_allclose(Formulas(table).numbers("n + x + z", table, "count")[1:], 1234.75)


@pytest.mark.parametrize("subset", ["state == 3", "x > -5 & state %in% c(3)", DATA["state"] == 3])
def test_a_subset_cuts_the_map(subset):
    found, notices = joined(DATA[::-1], subset=subset)
    assert links(found.graph) == links(GRAPH.subset(IDS[:10]))
    assert (notices, found.n_dropped) == ("", 0)


def test_a_subset_is_taken_before_rows_are_checked_and_after_they_are_placed():
    totals = pd.concat([LONG, DATA.assign(year=np.nan), LONG[:1].assign(fips="US", year=2017)])
    found, notices = joined(totals, period="year", subset="year >= 2019")
    assert found.periods.labels.tolist() == [2019, 2020]
    assert "undefined in 20 rows" in notices
    by_position, _ = joined(DATA, icar.Graph(GRAPH.adjacency), None, subset="state == 12")
    assert links(by_position.graph) == links(named(range(20)).subset(range(10, 20)))
    quarters = LONG.assign(
        year=LONG["year"].map({2018: "Q4 2019", 2019: "Q1 2020", 2020: "Q2 2020"})
    )
    assert len(joined(quarters, period="year", subset='year >= "Q1 2020"')[0].table) == 40


@pytest.mark.parametrize(
    ("subset", "part"),
    [
        ("state == 4", "No row"),
        ("state", "TRUE or FALSE"),
        ("state = 3", "=="),
        ([1, 2], "20 rows"),
    ],
)
def test_a_subset_that_is_none(subset, part):
    with refused(part):
        joined(DATA, subset=subset)


def test_regions_with_no_row_come_last_in_the_tables_spelling():
    data = DATA.assign(fips=DATA["fips"].astype(int)).drop(index=[2, 7])
    found, notices = joined(data, absent="missing")
    assert found.graph.ids.tolist() == [*data["fips"], 3005, 3015]
    assert (found.graph.n_links, found.n_dropped) == (31, 2)
    assert "(03005, 03015)" in notices
    with refused("1 row of the table", "(99)"):
        joined(data.replace({"fips": {3001: 99}}), absent="missing")


def test_rows_with_no_partner_can_go_while_their_regions_stay():
    tables = [DATA[["fips", "y", "x"]].drop(index=7), DATA[["fips", "state"]]]
    found, _ = joined(tables, absent="missing", intersect=True)
    assert (len(found.table), found.graph.n_links, found.n_dropped) == (19, 31, 1)


def test_a_match_by_position_takes_its_order_from_a_whole_first_table():
    data, bare = DATA.assign(fips=IDS[::-1]), icar.Graph(GRAPH.adjacency)
    tables = [data[["fips", "y"]].drop(index=7), data[["fips", "x"]]]
    with refused("one with every region first"):
        joined(tables, bare, match="position", absent="missing")
    found, _ = joined(tables[::-1], bare, match="position", absent="missing")
    assert links(found.graph) == links(named(IDS[::-1]))


def test_the_options_give_the_fit_of_the_table_made_by_hand():
    def summary(data, graph=GRAPH, **options):
        return icar.fit("y ~ x", data, graph, id="fips", **options).summary()

    emptied = summary(DATA.assign(y=DATA["y"].mask(DATA.index == 7)))
    tables = [DATA[["fips", "y"]].drop(index=7), DATA[["fips", "x"]][::-1]]
    assert_allclose(summary(DATA.drop(index=7), absent="missing"), emptied, rtol=1e-6)
    assert_allclose(summary(tables, absent="missing"), emptied, rtol=1e-6)
    assert_allclose(summary(DATA, subset="state == 3"), summary(DATA[:10], GRAPH.subset(IDS[:10])))


def test_tables_that_share_a_column_such_as_sex_are_joined_on_it():
    def by_sex(name, sexes):
        parts = [LONG.assign(sex=sex, **{name: LONG["y"] + ord(sex)}) for sex in sexes]
        return pd.concat(parts)[["fips", "year", "sex", name]]

    tables = [by_sex("deaths", "FMT"), by_sex("people", "TF"), DATA[["fips", "x"]]]
    found, notices = joined(tables, period="year", subset="sex == 'T'")
    assert_allclose(found.table[["deaths", "people"]].T, [LONG["y"] + ord("T")] * 2)
    assert notices == ""
    with refused("'sex' tells the rows apart"):
        joined(tables, period="year", intersect=True)


def test_a_date_in_each_year_is_joined_to_another_tables_years():
    people = LONG[["fips", "year"]].assign(year=LONG["year"].map("31.12.{}".format), n=LONG["y"])
    found, notices = joined([LONG, people[::-1]], period="year")
    assert_allclose(found.table["n"], LONG["y"])
    assert "'31.12.2020' was taken for the year 2020" in notices


@pytest.mark.parametrize("bound", ["2019-01-01", "2018-06-30"])
@pytest.mark.parametrize("clock", ["00:00", "00:30"])
def test_a_subset_compares_dates_by_their_own_clock(bound, clock):
    days = pd.to_datetime(LONG["year"].map(f"{{}}-01-01 {clock}".format))
    data = LONG.assign(day=days.dt.tz_localize("Europe/Berlin"))
    found, _ = joined(data, period="day", subset=f"day >= '{bound}'")
    assert found.periods.labels.year.tolist() == [2019, 2020]
