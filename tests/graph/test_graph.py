import libpysal.graph
import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyrefICAR as icar
from validation import maps

from ..helpers import links, refused

PAIRS = [("p", "q"), ("q", "r"), ("r", "s"), ("p", "r")]
EXPECTED = {frozenset(pair): 1 for pair in PAIRS}
NEIGHBOURS = {"s": ["r"], "p": ["q", "r"], "r": ["p", "q", "s"], "q": ["p", "r"]}
MATRIX = pd.DataFrame(
    [[1.0 * (b in NEIGHBOURS[a]) for b in "pqrs"] for a in "pqrs"], list("pqrs"), list("pqrs")
)


@pytest.mark.parametrize(
    "source",
    [
        PAIRS,
        [*PAIRS, PAIRS[0], ("p", "p")],
        [*PAIRS, *(pair[::-1] for pair in PAIRS)],
        [*((a, b, 1) for a, b in PAIRS), ("p", "s", 0), ("q", "q", 7)],
        pd.DataFrame(PAIRS),
        pd.DataFrame(PAIRS, columns=["from", "to"]).assign(note="x")[["note", "to", "from"]],
        NEIGHBOURS,
        MATRIX,
        MATRIX[list("srqp")],
        np.diag(MATRIX.sum()) - MATRIX,
        MATRIX.div(MATRIX.sum(), axis="index").round(4),
        MATRIX.div(MATRIX.sum(), axis="index").round(2),
        MATRIX.reset_index(),
        MATRIX.set_axis(["V1", "V2", "V3", "V4"], axis="columns"),
        networkx.Graph(PAIRS),
        networkx.Graph(PAIRS).to_directed(),
        libpysal.weights.W(NEIGHBOURS),
        libpysal.weights.W(NEIGHBOURS, id_order=list("rspq")),
        libpysal.graph.Graph.from_dicts(NEIGHBOURS),
        libpysal.graph.Graph.from_dicts(NEIGHBOURS).transform("r"),
    ],
    ids=lambda source: type(source).__name__,
)
def test_every_form_gives_one_graph(source):
    assert links(icar.Graph(source)) == EXPECTED


@pytest.mark.parametrize(
    "kind", [np.array, sparse.csr_matrix, sparse.coo_array, np.ndarray.tolist, pd.DataFrame]
)
def test_bare_matrices(kind):
    assert links(icar.Graph(kind(MATRIX.to_numpy()), ids=list("pqrs"))) == EXPECTED


def test_pairs_that_look_like_a_matrix():
    pairs, expected = [[1, 2], [2, 3]], {frozenset("12"): 1, frozenset("23"): 1}
    for source in (pairs, np.array(pairs), pd.DataFrame(pairs), iter(pairs)):
        assert links(icar.Graph.from_edges(source)) == expected
    assert links(icar.Graph(pd.DataFrame([[0, 2], [2, 0]]))) == {frozenset("01"): 2}


def test_chains_and_lattices():
    assert icar.Graph.chain(3).laplacian.toarray().tolist() == [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
    assert icar.Graph.lattice(2, 3).to_edges().to_numpy().tolist() == [
        [0, 1],
        [0, 3],
        [1, 2],
        [1, 4],
        [2, 5],
        [3, 4],
        [4, 5],
    ]
    assert icar.Graph.lattice(3, contiguity="queen").n_links == 20
    with refused("positive whole"):
        icar.Graph.chain(0)


def test_a_graph_explains_itself_and_can_be_cut_down():
    graph = icar.Graph([*PAIRS, ("t", "t")])
    for part in ("5 regions and 4 links", "2 (sizes 4, 1)", "islands:    1 (t)"):
        assert part in str(graph)
    part = graph.subset(["s", "p", "q"])
    assert (list(part.ids), list(part.islands), part.pieces.tolist()) == (
        ["s", "p", "q"],
        ["s"],
        [1, 0, 0],
    )
    with refused("no regions z"):
        graph.subset(["p", "z"])


def test_one_way_links():
    source = [*PAIRS, ("q", "p")]
    with refused("3 one-way links", "q -> r", 'symmetrise="union"'):
        icar.Graph(source)
    with pytest.warns(icar.Notice, match="3 one-way links made two-way"):
        assert links(icar.Graph(source, symmetrise="union")) == EXPECTED
    assert icar.Graph(source, symmetrise="mutual").n_links == 1
    assert links(icar.Graph([("p", "q", 1), ("q", "p", 3)], symmetrise="union")) == {
        frozenset("pq"): 2
    }


def test_row_standardised_weights():
    weights = maps.delaunay(30, 1, weighted=True).toarray()
    standardised = weights / weights.sum(axis=1, keepdims=True)
    with pytest.warns(icar.Notice, match="row-standardised"):
        recovered = icar.Graph(standardised).adjacency.toarray()
    np.testing.assert_allclose(recovered, weights / weights[weights > 0].mean())
    with refused("row-standardised", "relative scales are lost"):
        icar.Graph(sparse.block_diag([standardised] * 2))
    noisy = weights * np.random.default_rng(0).random(weights.shape)
    with refused("row-standardised", "no symmetric weights"):
        icar.Graph(noisy / noisy.sum(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("source", "parts"),
    [
        ([("p", "q", -1), ("q", "r", 1)], ["negative", "p -> q (-1)"]),
        ([("p", "q", np.nan)], ["finite", "p -> q"]),
        ([("p", "q", 1), ("q", "p", 2)], ["symmetric", "p -> q (1)"]),
        ([("p", "q", 1), ("p", "q", 2)], ["twice", "p -> q (2)"]),
        ([("p", "q", "x")], ["'x'", "p -> q"]),
        ([("p", None)], ["lacks an id"]),
        ({"p": ["q"], "q": ["p", "z"]}, ["q links to z"]),
        ({"p": "q"}, ["list of ids"]),
        (np.ones((3, 4)), ["square", "(3, 4)"]),
        (np.array([[2, -1], [-1, 1]]), ["no Laplacian", "regions 0"]),
        (np.triu(np.ones((3, 3))), ["asymmetric"]),
        (pd.DataFrame({"a": [1, 2], "b": [2, 3], "km": [4.0, 9.0]}), ["'km'", "distances"]),
        (MATRIX.rename(columns={"p": "z"}), ["labelled p"]),
        (pd.DataFrame({"id": [1, 2, 3], "neighbours": ["2,3,4", "1,3,4", "1"]}), ["lists of ids"]),
        (42, ["int"]),
        ("nowhere.gal", ["no file"]),
    ],
)
def test_refusals(source, parts):
    with refused(*parts):
        icar.Graph(source)
