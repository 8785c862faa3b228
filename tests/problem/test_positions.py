"""Joins to a graph whose ids may be only positions, and the remedies that refusals offer."""

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar

from ..helpers import links, refused

GRAPH = icar.Graph.lattice(4, 5)
DATA = icar.simulate(GRAPH, seed=1).reset_index(drop=True)


def joined(data, graph, **options):
    return icar.fit("y ~ x1", data, graph, **options)


def named(ids):
    return icar.Graph(GRAPH.adjacency, ids=ids)


@pytest.fixture(params=["g.gal", "g.graph", "g.gwt", "g.csv"])
def counted(request, tmp_path):
    """A file that numbers the regions from 1, as spdep's do."""
    file, graph = tmp_path / request.param, named(range(1, 21))
    if file.suffix == ".gwt":
        pairs = np.argwhere(GRAPH.adjacency.toarray())[::-1] + 1
        file.write_text("0 20 map code\n" + "".join(f"{i} {j} 1\n" for i, j in pairs))
    elif file.suffix == ".csv":
        pd.DataFrame(GRAPH.adjacency.toarray(), graph.ids, graph.ids).to_csv(file)
    else:
        graph.write(file)
        file.write_text(file.read_text().replace("0 20 graph id", "20"))
    return file


@pytest.mark.parametrize("intersect", [False, True])
@pytest.mark.parametrize("ids", [range(20), range(4, 24), range(1, 41, 2), range(1001, 1021)])
def test_numbers_that_match_in_part_lead_to_a_match_by_position(ids, intersect, counted):
    data = DATA.assign(key=ids)
    with pytest.raises(icar.InputError, match='match="position"') as caught:
        joined(data, counted, id="key", intersect=intersect)
    assert "intersect" not in str(caught.value)
    assert "--id" not in str(caught.value)
    assert links(joined(data, counted, id="key", match="position").graph) == links(named(ids))


@pytest.mark.parametrize("rows", [range(1, 25), range(3, 21), range(3, 26)])
def test_no_join_is_advised_when_the_sizes_differ(rows, counted):
    data = DATA.sample(len(rows), replace=True, random_state=1).assign(key=rows)
    with pytest.raises(icar.InputError, match="again with real ids") as caught:
        joined(data, counted, id="key")
    assert "intersect" not in str(caught.value)
    assert "match=" not in str(caught.value)
    with refused(f"{len(rows)} rows", "20 regions"):
        joined(data, counted, id="key", match="position")


@pytest.mark.parametrize("row", [7, 19])
def test_one_stray_id_can_still_be_left_out(row, counted):
    data = DATA.assign(key=range(1, 21))
    data.loc[row, "key"] = 999
    with pytest.warns(icar.Notice, match="999.*may only count the rows"):
        found = joined(data, counted, id="key", intersect=True)
    assert links(found.graph) == links(named(range(1, 21)).subset(data["key"].drop(index=row)))


def test_ids_that_could_be_positions_in_another_order_get_a_notice(counted):
    data = DATA.assign(key=range(1, 21))
    assert joined(data, counted, id="key").notices == ()
    shuffled = data.sample(frac=1, random_state=1)
    with pytest.warns(icar.Notice, match='only positions.*match="position"'):
        assert links(joined(shuffled, counted, id="key").graph) == links(named(range(1, 21)))


def test_a_match_by_position_that_goes_against_real_ids_gets_a_notice():
    ids = [f"r{i}" for i in range(20)]
    with pytest.warns(icar.Notice, match="another order"):
        joined(DATA.assign(key=ids[::-1]), named(ids), id="key", match="position")


def test_a_region_with_no_row_can_stay_in_the_graph():
    data = DATA.assign(key=[f"r{i}" for i in range(20)])
    graph = named(data["key"])
    with refused("(r7)", "an empty response", "intersect=True", "cuts their links"):
        joined(data.drop(index=7), graph, id="key")
    kept = joined(data.assign(y=data["y"].mask(data.index == 7)), graph, id="key")
    assert (kept.graph.n_links, kept.predictions.index.tolist()) == (31, ["r7"])
    assert joined(data.drop(index=7), graph, id="key", intersect=True).graph.n_links == 27


def test_a_matrix_whose_names_are_not_the_ids_is_pointed_to_a_match_by_position():
    names, data = [f"V{i}" for i in range(1, 21)], DATA.assign(key=range(1001, 1021))
    matrix = pd.DataFrame(GRAPH.adjacency.toarray(), names, names)
    with refused('match="position"'):
        joined(data, matrix, id="key")
    assert links(joined(data, matrix, id="key", match="position").graph) == links(
        named(data["key"])
    )
