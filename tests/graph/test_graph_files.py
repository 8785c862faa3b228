import re
import struct

import libpysal
import numpy as np
import pytest
import scipy.io
from scipy import sparse

import pyrefICAR as icar
from validation import maps

from ..helpers import links, refused, shared


def random_graph(seed):
    """Ids 1 to n, with an island."""
    adjacency = sparse.block_diag([maps.delaunay(6 + seed, seed), sparse.csr_array((1, 1))])
    return icar.Graph(adjacency, ids=range(1, 8 + seed))


def text_of(graph, name):
    """Written here, apart from the package's own writers."""
    dense, n = graph.adjacency.toarray().astype(int), len(graph)
    lists = {i + 1: (np.flatnonzero(row) + 1).tolist() for i, row in enumerate(dense)}
    pairs = [(i, j) for i in lists for j in lists[i]]
    looped = [f"{i} {j} 1" for i, j in [(n, n), *pairs]]

    def words(items, between=" "):
        return between.join(map(str, items))

    lines = {
        "g.gal": [
            f"0 {n} my layer ID",
            *(f"{i} {len(js)}\n{words(js)}" for i, js in reversed(lists.items())),
        ],
        "g.gwt": [f"0 {n} layer ID", *looped[1:]],
        "g.dat": looped,
        "arcgis.txt": ["ID", *looped],
        "g.graph": [n, *(words([i, len(js), *js]) for i, js in lists.items())],
        "inla.txt": [n, *(words([i, len(js), *js]) for i, js in lists.items())],
        "stata.txt": [n, *(words([i, *js]) for i, js in reversed(lists.items()))],
        "full.txt": [n, *(words([i + 1, *row]) for i, row in enumerate(dense))],
        "g.mtx": [
            "%%MatrixMarket matrix coordinate real general",
            f"{n} {n} {len(pairs)}",
            *looped[1:],
        ],
        "bugs": [
            f"list(num = c({words(map(len, lists.values()), ', ')}),",
            "adj = c(",
            words((j for _, j in pairs), ",\n"),
            "))",
        ],
        "square.csv": [
            words(["id", *lists], ","),
            *(words([i + 1, *row], ",") for i, row in enumerate(dense)),
        ],
        "edges.csv": ["a,b", *(f"{i},{j}" for i, j in [(n, n), *pairs])],
    }[name]
    return words(lines, "\n") + "\n"


NAMES = [
    "g.gal",
    "g.gwt",
    "g.dat",
    "arcgis.txt",
    "g.graph",
    "inla.txt",
    "stata.txt",
    "full.txt",
    "g.mtx",
    "bugs",
    "square.csv",
    "edges.csv",
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(5))
def test_each_parser_reads_random_graphs(name, seed, tmp_path):
    graph = random_graph(seed)
    encoding, end = [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-8", "\r"),
        ("utf-8", " \n\n"),
    ][seed]
    (tmp_path / name).write_bytes(text_of(graph, name).replace("\n", end).encode(encoding))
    assert links(icar.Graph(tmp_path / name)) == links(graph)


@pytest.mark.parametrize("name", NAMES)
def test_a_cut_or_garbled_file_is_refused_by_line(name, tmp_path):
    rng, file, graph = np.random.default_rng(1), tmp_path / name, random_graph(6)
    text = text_of(graph, name)
    numbers = list(re.finditer(r"\b\d+\b", text))[3:]
    cuts = [text[:cut] for cut in rng.integers(len(text) // 3, len(text) - 4, 25)]
    garbled = [f"{text[: m.start()]}?!{text[m.end() :]}" for m in rng.choice(numbers, 25)]
    messages, accepted = [], []
    for damaged in cuts + garbled:
        file.write_text(damaged)
        try:
            accepted.append(icar.Graph(file))
        except icar.InputError as error:
            messages.append(str(error))
    assert [message for message in messages if not re.search(r"line \d", message)] == []
    # What gets through is an id that changed whole, which the match with a table then names.
    assert all("?!" in found.ids for found in accepted)
    assert len(accepted) < 5


@pytest.mark.parametrize("name", ["g.gal", "g.gwt", "g.graph", "stata.txt", "g.mtx"])
def test_a_billion_regions_are_refused_at_once(name, tmp_path):
    (tmp_path / name).write_text(
        re.sub(
            r"\b13\b", "1000000000", text_of(random_graph(6), name), count=1 + name.endswith("mtx")
        )
    )
    with refused("line", "1,000,000,000"):
        icar.Graph(tmp_path / name)


@pytest.mark.parametrize("name", ["g.gal", "g.graph", "g.csv", "g.tsv", "g.xlsx", "g.parquet"])
@pytest.mark.parametrize("seed", range(3))
def test_what_is_written_reads_back(name, seed, tmp_path):
    graph = random_graph(seed)
    graph.subset(np.random.default_rng(seed).permutation(graph.ids)).write(tmp_path / name)
    assert links(icar.Graph(tmp_path / name)) == links(graph)


def test_other_libraries_agree_on_the_formats(tmp_path):
    graph = random_graph(2)
    graph.write(tmp_path / "g.gal")
    assert links(icar.Graph(libpysal.io.open(str(tmp_path / "g.gal")).read())) == links(graph)
    for matrix in (graph.adjacency, graph.adjacency.toarray(), graph.laplacian):
        for symmetry in ("general", "symmetric"):
            scipy.io.mmwrite(tmp_path / "g.mtx", matrix, symmetry=symmetry)
            assert links(icar.Graph(tmp_path / "g.mtx")) == links(graph)


def test_awkward_ids_and_weights_survive_an_edge_list(tmp_path):
    graph = icar.Graph(
        [("01", "1", 0.25), ("1", "New York, NY", 1.234), ("=SUM(1)", "NA", 3), ("NA", "01", 1e-7)]
    )
    for name in ("g.csv", "g.xlsx"):
        graph.write(tmp_path / name)
        assert links(icar.Graph(tmp_path / name)) == links(graph)
    with refused("no weights"):
        graph.write(tmp_path / "g.gal")
    with refused("space", "New York"):
        icar.Graph(graph, weights="ignore").write(tmp_path / "g.gal")


@pytest.mark.parametrize(
    "text",
    [
        "a,b,weight\n1,2,1.5\n2,3,2\n",
        "1,2,1.5\n2,3,2",
        "from;to;weight\r\n1;2;1,5\r\n2;3;2\r\n",
        "Neighbours, 2020\n\na\tb\tw\n1\t2\t1.5\n2\t3\t2\n",
        "My links,,\na,b,weight\n1,2,1.5\n,,\n2,3,2\n",
        '"","id1","id2","weight"\n"1",1,2,1.5\n"2",2,3,2\n',
        ",0,1,2\n0,1,2,1.5\n1,2,3,2\n",
        " weight , a , b \n 1.5 , 1.0 , 2 \n 2 , 2 , 3 \n",
        "a b weight\n1 2 1.5\n2 3 2\n",
    ],
)
def test_saved_forms_of_an_edge_list(text, tmp_path):
    (tmp_path / "e.csv").write_text(text, newline="")
    assert links(icar.Graph(tmp_path / "e.csv", weights="use")) == {
        frozenset("12"): 1.5,
        frozenset("23"): 2,
    }


def test_regions_that_are_named_like_the_header(tmp_path):
    graph = icar.Graph([("a", "c"), ("b", "c")])
    graph.write(tmp_path / "e.csv")
    with pytest.warns(icar.Notice, match="line 1 was taken for a header"):
        assert links(icar.Graph(tmp_path / "e.csv")) == links(graph)
    (tmp_path / "e.csv").write_text("c,d\na,b\nb,c\n")
    assert icar.Graph(tmp_path / "e.csv").n_links == 3


def test_a_first_line_of_0_and_1_is_never_skipped_in_silence(tmp_path):
    (tmp_path / "e.csv").write_text("0,1\n1,2\n2,3\n")
    with pytest.warns(icar.Notice, match="line 1 was taken for a header"):
        icar.Graph(tmp_path / "e.csv")
    (tmp_path / "e.csv").write_text("from,to\n0,1\n1,2\n2,3\n")
    assert icar.Graph(tmp_path / "e.csv").n_links == 3


def test_a_link_to_no_row_names_the_id_and_line(tmp_path):
    (tmp_path / "g.gal").write_text("2\n37001 1\n37003\n37003 2\n37001 99999\n")
    with refused("line 5", "99999"):
        icar.Graph(tmp_path / "g.gal")


def test_census_and_swm(tmp_path):
    census = (
        '"A County, AL"\t01001\t"A County, AL"\t01001\n\t\t"B County, AL"\t01003\n\t01003\t"A '
        'County, AL"\t01001\n'
    )
    (tmp_path / "c.txt").write_text(census)
    assert links(icar.Graph(tmp_path / "c.txt")) == {frozenset(["01001", "01003"]): 1}
    (tmp_path / "c.csv").write_text(census.replace("\t", ","))
    assert icar.Graph(tmp_path / "c.csv").n_links == 1
    (tmp_path / "c.txt").write_text(census[:-12])
    with refused("line 3"):
        icar.Graph(tmp_path / "c.txt")
    swm = b"ID;x\n" + struct.pack("<2i3i2d3i2d2i", 3, 0, 7, 1, 8, 2, 2, 8, 1, 7, 2, 2, 9, 0)
    (tmp_path / "g.swm").write_bytes(swm)
    assert links(icar.Graph(tmp_path / "g.swm")) == {frozenset("78"): 2, frozenset("9"): 1}
    for cut in range(len(swm)):
        (tmp_path / "g.swm").write_bytes(swm[:cut])
        with refused("g.swm"):
            icar.Graph(tmp_path / "g.swm")


@pytest.mark.parametrize(
    "name",
    [".gal", *(f"_queen.{end}" for end in ("dat", "dbf", "gal", "mtx", "swm", "txt")), "_rook.gal"],
)
def test_virginias_forms_give_one_graph(name):
    folder = shared("formats/virginia")
    polygons = icar.Graph(
        folder / "virginia.shp", id="FIPS", contiguity="rook" if "rook" in name else "queen"
    )
    graph = icar.Graph(folder / f"virginia{name}")
    order = polygons.ids if graph.ids.min() > 1 else graph.ids.sort_values()
    assert (graph.subset(order).adjacency != polygons.adjacency).nnz == 0
    assert graph.pieces.value_counts().tolist() == [134, 2]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("columbus/columbus.gal", (49, 118, 0)),
        ("columbus/columbus.shp", (49, 118, 0)),
        ("columbus/wmat.dat", (49, 116, 0)),
        ("columbus/wmat.mtx", (49, 116, 0)),
        ("columbus/spdep_listw2WB_columbus", (49, 115, 0)),
        ("nc_sids/ncCC89.gal", (100, 197, 2)),
        ("nc_sids/ncCR85.gal", (100, 246, 0)),
        ("nc_sids/sids.gpkg", (100, 245, 0)),
        ("scotland/geobugs_scot", (56, 117, 3)),
        ("scotland/stata_sparse.txt", (56, 112, 7)),
        ("baltimore/baltim_q.gal", (211, 595, 0)),
    ],
)
def test_public_files(name, counts):
    graph = icar.Graph(shared(f"formats/{name}"))
    assert (graph.n_regions, graph.n_links, len(graph.islands), set(graph.adjacency.data)) == (
        *counts,
        {1},
    )


def test_baltimores_nearest_neighbours():
    folder = shared("formats/baltimore")
    with refused("180 one-way links", "--symmetrise"):
        icar.Graph(folder / "baltim_k4.gwt")
    with refused("distances", "--weights"):
        icar.Graph(folder / "baltk4.GWT", symmetrise="union")
    assert (
        icar.Graph(folder / "baltk4.GWT", weights="ignore", symmetrise="union").n_links
        == (844 + 180) / 2
    )
    inverse = icar.Graph(folder / "baltk4.GWT", weights="inverse", symmetrise="union")
    assert links(inverse)[frozenset(["1", "96"])] == pytest.approx(1 / 5.09902)
    with refused("attributes"):
        icar.Graph(folder / "baltim.dbf")
    assert icar.read_table(folder / "baltim.dbf")["STATION"].tolist() == list(range(1, 212))
