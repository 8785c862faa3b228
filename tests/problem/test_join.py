import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrefICAR as icar

from ..helpers import example, refused, shared

DATA, BARE = example("weighted")
EXPECTED = icar.fit("y ~ x1", DATA, BARE).regions["fitted"].to_numpy()
NUMBERS = np.arange(1001, 1041)
SPELLINGS = {
    "int": NUMBERS,
    "float": NUMBERS * 1.0,
    "padded": [f"0{n}" for n in NUMBERS],
    "point": [f" {n}.0" for n in NUMBERS],
    "exponent": [f"{n:.3e}" for n in NUMBERS],
    "nullable": pd.array(NUMBERS, "Int64"),
    "category": pd.Categorical([f"0{n}" for n in NUMBERS]),
}


def fitted(data, graph, **options):
    return icar.fit("y ~ x1", data, graph, **options).regions["fitted"]


def named(ids):
    return icar.Graph(BARE.adjacency, ids=ids)


@pytest.mark.parametrize("ours", SPELLINGS)
@pytest.mark.parametrize("theirs", ["int", "float", "padded"])
def test_ids_match_across_spellings_and_output_keeps_the_tables_order(ours, theirs):
    data = DATA.assign(key=SPELLINGS[ours]).sample(frac=1, random_state=1)
    found = fitted(data, named(SPELLINGS[theirs]), id="key")
    assert found.index.tolist() == data["key"].tolist()
    assert_allclose(found, EXPECTED[data.index])
    assert_allclose(fitted(data.set_index("key"), named(SPELLINGS[theirs])), found)


def test_01_and_1_stay_distinct(tmp_path):
    ids = ["01", "1", *map(str, range(2, 40))]
    DATA.assign(key=ids)[::-1].to_csv(tmp_path / "d.csv", index=False)
    named(ids).write(tmp_path / "g.csv")
    assert_allclose(fitted(tmp_path / "d.csv", tmp_path / "g.csv", id="key"), EXPECTED[::-1])
    with refused("001", "01"):
        fitted(DATA.assign(key=["001", *ids[1:]]), named(ids), id="key")


def test_without_an_id_the_columns_that_could_serve_are_named():
    data = DATA.assign(one=range(1, 41), other=range(40, 0, -1))
    with refused("never matched", "'one', 'other'"):
        fitted(data, named(range(1, 41)))
    folder = shared("formats/columbus")
    with refused("'COLUMBUS_I', 'POLYID', 'NEIG'"):
        icar.select("CRIME ~ INC", folder / "columbus.dbf", folder / "columbus.gal")


def test_bare_graphs_go_by_position_or_by_their_own_numbers():
    assert_allclose(fitted(DATA[::-1], BARE), EXPECTED[::-1])
    assert_allclose(fitted(DATA.assign(key=range(1, 41)), BARE, id="key"), EXPECTED)
    with refused("40 regions", "39 rows"):
        fitted(DATA[:39], BARE)
    with refused("no ids", "ids=..."):
        fitted(DATA.assign(key=NUMBERS), BARE, id="key")
    with refused("no ids"):
        fitted(DATA.assign(key=range(40, 0, -1)), BARE, id="key", intersect=True)


def test_files_that_only_number_their_regions(tmp_path):
    graph = icar.Graph(BARE, weights="ignore")
    graph.write(tmp_path / "g.graph")
    expected, shuffled = (
        fitted(DATA, graph),
        DATA.assign(key=range(1, 41))[::-1].reset_index(drop=True),
    )
    with pytest.warns(icar.Notice, match="matched to the rows in order"):
        assert_allclose(fitted(DATA, tmp_path / "g.graph"), expected)
    for keys in (shuffled["key"], shuffled["key"].map("{:03}".format)):
        with refused("another order", "'key'"):
            fitted(shuffled.assign(key=keys), tmp_path / "g.graph")
    assert_allclose(fitted(shuffled, tmp_path / "g.graph", id="key"), expected[::-1])


@pytest.mark.parametrize(
    ("key", "parts"),
    [
        ([1001, *NUMBERS[:-1]], ["repeated: 1001"]),
        (
            [7, *NUMBERS[1:]],
            ["1 row of the table", "(7)", "1 region of the graph", "(1001)", "--intersect"],
        ),
        ([None, *NUMBERS[1:]], ["empty in 1 row"]),
        (NUMBERS + 500, ["does not hold", "could serve: 'right'"]),
    ],
)
def test_ids_that_do_not_match(key, parts):
    with refused(*parts):
        fitted(DATA.assign(key=key, right=NUMBERS), named(NUMBERS), id="key")


def test_extra_ids_on_one_side_alone():
    data, graph = DATA.assign(key=NUMBERS), named(NUMBERS)
    with refused("1 row of the table", "(1040)"):
        fitted(data, graph.subset(NUMBERS[:-1]), id="key")
    with refused("1 region of the graph", "(1040)"):
        fitted(data[:-1], graph, id="key")


def test_ids_that_are_off_by_one_are_not_intersected():
    with refused("off by one"):
        fitted(DATA.assign(key=range(1, 41)), named(range(40)), id="key", intersect=True)


def test_an_unmatched_id_is_traced_to_its_line(tmp_path):
    (tmp_path / "e.csv").write_text("a,b\n1,2\n2,3\n3,99\n3,4\n4,5\n")
    with refused("names 99 on line 4"):
        fitted(DATA[:5].assign(key=range(1, 6)), tmp_path / "e.csv", id="key")


def test_intersecting_says_what_it_leaves_out():
    data = DATA.assign(key=[7, None, *NUMBERS[2:]])
    with pytest.warns(
        icar.Notice, match=r"2 rows of the table.*2 regions of the graph.*\(1001, 1002\)"
    ):
        found = fitted(data, named(NUMBERS), id="key", intersect=True)
    assert_allclose(found, fitted(data[2:], named(NUMBERS).subset(NUMBERS[2:]), id="key"))


def test_leftover_row_numbers_are_not_taken_for_ids():
    data = DATA.assign(key=range(1, 41))
    for rows in (data.sort_values("x1"), data.drop(index=6)):
        with refused("row numbers", "could serve: 'key'"):
            fitted(rows, named(range(1, 41)), intersect=True)
    with pytest.warns(icar.Notice, match="by their index, not by their order"):
        fitted(data.sort_values("x1"), BARE)
