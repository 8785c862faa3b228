import zipfile
from itertools import product

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import pyrefICAR as icar
from pyrefICAR.errors import collect_notices
from pyrefICAR.graph.contiguity import shared_vertices
from pyrefICAR.graph.polygons import same_shapes

from ..helpers import grid_map, refused, shared


def same(graph, contiguity="queen"):
    return (graph.adjacency != icar.Graph.lattice(5, contiguity=contiguity).adjacency).nnz == 0


def test_queen_by_default_and_rook_on_request():
    assert same(icar.Graph(grid_map()))
    assert same(icar.Graph(grid_map().geometry, contiguity="rook"), "rook")


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-3, 50), (1000, 6e6)])
def test_rounding_gaps_are_closed(contiguity, scale, shift):
    rng = np.random.default_rng(1)

    def moved(points):
        return points * scale + shift + rng.uniform(-4e-9, 4e-9, (len(points), 2))

    rings = [moved(np.array(box.exterior.coords)[:-1]) for box in grid_map().geometry]
    shapes = geopandas.GeoSeries(map(shapely.Polygon, rings))
    assert same(icar.Graph(shapes, contiguity=contiguity), contiguity)
    assert not same(icar.Graph(shapes, contiguity=contiguity, snap=0), contiguity)


def test_gaps_are_named_and_snapping_closes_them():
    apart = grid_map(gap=1e-5)
    with pytest.warns(icar.Notice, match=r"nearly touch.*r0 and r.*snap=3e-05"):
        assert len(icar.Graph(apart, id="code").islands) == 25
    with refused("island", "snap"):
        icar.select("y ~ x1", apart)
    assert same(icar.Graph(apart, snap=3e-5))
    assert same(icar.Graph(apart, snap=3e-5, contiguity="rook"), "rook")


def test_an_invalid_polygon_is_repaired_by_name():
    table = grid_map()
    table.loc[6, "geometry"] = shapely.Polygon([(1, 1), (2, 2), (2, 1), (1, 2)])
    with pytest.warns(icar.Notice, match="Repaired 1 invalid polygon: r6"):
        assert same(icar.Graph(table, id="code"))
    with refused("points", "r0"):
        icar.Graph(table.set_geometry(table.centroid), id="code")


def test_a_region_stored_as_several_polygons_is_merged():
    whole = grid_map()
    split = pd.concat([whole, whole[6:7]], ignore_index=True)
    split.loc[[6, 25], "geometry"] = [shapely.box(1, 1, 1.5, 2), shapely.box(1.5, 1, 2, 2)]
    expected = icar.select("y ~ x1 + x2", whole).inclusion
    split.loc[25, "x3"] = 99  # differs, but is unused
    for data, graph in (
        (split, None),
        (pd.DataFrame(whole.drop(columns="geometry")), split),
        (whole, icar.Graph(split)),
    ):
        assert_allclose(icar.select("y ~ x1 + x2", data, graph, id="code").inclusion, expected)
    with refused("r6", "repeated", "'x3'"):
        icar.select("y ~ x3", split, id="code")


@pytest.mark.parametrize("name", ["m.shp", "m.gpkg", "m.geojson", "m.zip", "m.parquet"])
def test_files_of_polygons_serve_as_data_and_as_graph(name, tmp_path):
    table, file = grid_map().set_crs(3857), tmp_path / name
    if name == "m.zip":
        table.to_file(tmp_path / "m.shp")
        with zipfile.ZipFile(file, "w") as archive:
            for part in set(tmp_path.glob("m.*")) - {file}:
                archive.write(part, f"my folder/{part.name}")
    elif name == "m.parquet":
        table.to_parquet(file)
    else:
        table.to_file(file, **({"layer": "my layer"} if name == "m.gpkg" else {}))
    plain = pd.DataFrame(table.drop(columns="geometry"))
    expected = icar.fit("y ~ x1", plain, icar.Graph.lattice(5, contiguity="queen")).regions[
        "fitted"
    ]
    assert_allclose(icar.fit("y ~ x1", file).regions["fitted"], expected)
    assert_allclose(
        icar.fit("y ~ x1", plain[::-1], file, id="code").regions["fitted"], expected[::-1]
    )


def test_layers_must_be_chosen(tmp_path):
    for layer in ("one", "two words"):
        grid_map().set_crs(3857).to_file(tmp_path / "m.gpkg", layer=layer)
    with refused("'one', 'two words'", "--layer"):
        icar.Graph(tmp_path / "m.gpkg")
    assert same(icar.Graph(tmp_path / "m.gpkg", layer="two words"))


def test_rows_meet_polygons_by_position_only_when_they_are_plainly_the_same():
    table = grid_map()
    plain = pd.DataFrame(table.drop(columns="geometry"))
    assert icar.fit("y ~ x1", plain, table).n_regions == 25
    with refused("never by position", "'code'"):
        icar.fit("y ~ x1", plain[::-1].reset_index(drop=True), table)
    with refused("no column 'key'", "could serve: 'code'"):
        icar.fit("y ~ x1", plain[::-1].rename(columns={"code": "key"}), table, id="key")


def test_islands_can_be_linked_to_the_nearest_region():
    table = grid_map()
    table.loc[0, "geometry"] = shapely.box(6, 2.2, 7, 2.8)
    graph = icar.Graph(table, id="code")
    with pytest.warns(icar.Notice, match="r0 to r14"):
        linked = graph.link_islands()
    assert (list(graph.islands), list(linked.islands), linked.n_links) == (
        ["r0"],
        [],
        graph.n_links + 1,
    )
    bare = icar.Graph(graph.to_edges())
    with refused("no polygons"):
        bare.link_islands()
    assert not len(bare.link_islands(table[::-1], id="code").islands)


def test_nearness_in_degrees_allows_for_latitude():
    boxes = [shapely.box(0, 70, 1, 71), shapely.box(3, 70, 4, 71), shapely.box(0, 72.5, 1, 73)]
    series = geopandas.GeoSeries(
        [*boxes, shapely.box(4, 70, 5, 71), shapely.box(0, 73, 1, 74)], crs=4326
    )
    assert np.flatnonzero(icar.Graph(series).link_islands().adjacency.toarray()[0]).tolist() == [1]


def test_polygons_expose_a_graph_in_another_order():
    table = grid_map(7)
    shuffled = table.sample(frac=1, random_state=1)
    in_rows_order = icar.Graph(shuffled).adjacency
    with refused("not in one order"):
        icar.fit("y ~ x1", shuffled, in_rows_order)
    with pytest.warns(icar.Notice, match="no closer"):
        icar.fit("y ~ x1", table, icar.Graph(in_rows_order, ids=table["code"]), id="code")
    plain = pd.DataFrame(shuffled.drop(columns="geometry")).reset_index(drop=True)
    with refused("never by position"):
        icar.fit("y ~ x1", plain.sort_values("x1"), table)
    with refused("not in one order"):
        icar.plots.choropleth(icar.fit("y ~ x1", plain, in_rows_order), polygons=table)


@pytest.mark.parametrize(
    ("crs", "size", "snap"),
    [(32614, 1, 0.01), (32019, 500, 0.0328083333), (4326, 0.01, 9e-8), (None, 1, 2**-26)],
)
def test_the_default_snap_is_that_of_spdep(crs, size, snap, tmp_path):
    """The distances are those of poly2nb in spdep 1.4-2."""
    for gap, n_links in ((0.95 * snap, 1), (1.05 * snap, 0)):
        boxes = [shapely.box(0, 0, size, size), shapely.box(size + gap, 0, 2 * size, size)]
        shapes = geopandas.GeoSeries(boxes, crs=crs)
        for contiguity in ("queen", "rook"):
            assert icar.Graph(shapes, contiguity=contiguity).n_links == n_links
        assert shared_vertices(shapes).nnz == 2 * n_links


TIP = shapely.Polygon([(0, 0), (900, 0), (900, -300)])
MEETINGS = {
    "tips of wedges": (shapely.Polygon([(0, 0), (900, 0.5), (900, 300)]), 0),
    "a tip on an edge": (shapely.Polygon([(450, 0), (900, 0.5), (900, 300)]), 0),
    "a tip 1 mm inside": (shapely.Polygon([(450, -0.001), (500, 300), (400, 300)]), 0),
    "corners that overlap": (shapely.box(899.999, -0.001, 1800, 900), 0),
    "two points": (shapely.Polygon([(0, 0), (450, 50), (900, 0), (450, 400)]), 0),
    "a short border": (shapely.box(899, 0, 1800, 900), 1),
    "no common vertex": (shapely.box(300, 1e-9, 600, 300), 1),
    "a sliver of overlap": (shapely.box(300, -0.1, 600, 300), 1),
    "one inside the other": (shapely.box(700, -100, 800, -50), 1),
}


@pytest.mark.parametrize("name", MEETINGS)
def test_rook_needs_a_stretch_of_border_wherever_the_map_lies(name):
    other, n_links = MEETINGS[name]
    for crs, angle, origin in product((None, 32614), (0, 33), (0, -1.4e6, 5.5e6)):
        shapes = geopandas.GeoSeries([TIP, other], crs=crs).rotate(angle, (0, 0))
        shapes = shapes.translate(origin, origin)
        for order in (shapes, shapes[::-1]):
            assert icar.Graph(order).n_links == 1
            assert icar.Graph(order, contiguity="rook").n_links == n_links


def test_rook_links_of_the_counties_do_not_depend_on_the_projection():
    counties = geopandas.read_file(shared("counties") / "map.geojson")
    west = counties.cx[:-110, 42:].reset_index(drop=True)
    degrees, metres = (icar.Graph(x, contiguity="rook") for x in (west, west.to_crs(32614)))
    assert (degrees.adjacency != metres.adjacency).nnz == 0
    assert degrees.n_links < icar.Graph(west).n_links


def test_copies_of_a_polygon_are_never_regions_of_their_own():
    table = grid_map()
    redrawn = table.set_geometry([shapely.MultiPolygon([x.reverse()]) for x in table.geometry])
    long = pd.concat([table, redrawn, table], ignore_index=True)
    for copies in (long, long.rename("row {}".format)):
        with refused("75 regions", "25 different", "period=", "strata="):
            icar.Graph(copies)
    with collect_notices() as notices:
        assert same(icar.Graph(long, id="code"))
    assert not notices
    assert same_shapes(long).tolist() == [*range(25)] * 3
