import errno
import json
import os

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import pyrefICAR as icar
from pyrefICAR.files.maps import pyogrio_version
from pyrefICAR.files.writing import write_polygons

from ..helpers import grid_map, refused

MAP = grid_map().set_crs(4326)
WRITERS = {
    **dict.fromkeys(
        ["t.csv", "t.xlsx", "t.parquet"],
        lambda file: icar.write_table(pd.DataFrame(MAP.drop(columns="geometry")), file),
    ),
    **dict.fromkeys(["g.gal", "g.graph", "g.csv"], icar.Graph.lattice(30).write),
    **dict.fromkeys(["m.gpkg", "m.geojson"], lambda file: write_polygons(MAP, file)),
}


@pytest.mark.parametrize("name", ["m.gpkg", "m.geojson", "gpkg_map.GPKG"])
def test_a_map_reads_back(name, tmp_path):
    table = MAP.assign(fid="01", geom=2.5, gaps=[np.nan, *range(24)], kind=pd.Categorical(MAP.code))
    write_polygons(MAP[:3], tmp_path / name)
    write_polygons(table, tmp_path / name)
    found = geopandas.read_file(tmp_path / name)
    assert found.geom_equals(table.geometry).all()
    pd.testing.assert_frame_equal(found[list(table)], table.astype({"kind": str}), rtol=1e-14)


def test_geojson_is_in_degrees_and_a_geopackage_keeps_its_projection(tmp_path):
    for name, code in (("m.geojson", 4326), ("m.gpkg", 3857)):
        write_polygons(MAP.to_crs(3857), tmp_path / name)
        found = geopandas.read_file(tmp_path / name)
        assert np.allclose(found.bounds, MAP.to_crs(code).bounds)


def test_maps_that_cannot_be_written(tmp_path):
    with refused(".gpkg"):
        write_polygons(MAP, tmp_path / "m.shp")
    with refused("'y', 'Y'"):
        write_polygons(MAP.assign(Y=1), tmp_path / "m.gpkg")


@pytest.mark.parametrize("name", WRITERS)
def test_a_write_that_is_cut_short_loses_no_file(name, tmp_path):
    resource = pytest.importorskip("resource")
    (file := tmp_path / name).write_text("earlier")
    WRITERS[name](tmp_path / f"whole.{name}")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with refused(name, "too large", "earlier file is unchanged"):
            WRITERS[name](file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert file.read_text() == "earlier"
    assert {path.name for path in tmp_path.iterdir()} == {name, f"whole.{name}"}


@pytest.mark.parametrize("name", WRITERS)
def test_a_disk_that_says_late_that_it_is_full(name, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "")

    (file := tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with refused(name, "No space left"):
        WRITERS[name](file)
    assert file.read_text() == "earlier"


def written_shapes(shapes, crs, file):
    write_polygons(
        geopandas.GeoDataFrame({"y": range(len(shapes))}, geometry=shapes, crs=crs), file
    )
    content = json.loads(file.read_text())
    assert "crs" not in content
    return [x["geometry"] and shapely.geometry.shape(x["geometry"]) for x in content["features"]]


@pytest.mark.parametrize(("crs", "size"), [(4326, 1), (4269, 1), (3857, 1e5), (None, 1e5)])
def test_geojson_rings_follow_the_right_hand_rule(crs, size, tmp_path):
    ring = shapely.box(0, 0, 3 * size, 3 * size) - shapely.box(size, size, 2 * size, 2 * size)
    *found, absent = written_shapes([ring, ring.reverse(), None], crs, tmp_path / "m.geojson")
    assert [(x.exterior.is_ccw, x.interiors[0].is_ccw) for x in found] == [(True, False)] * 2
    assert absent is None
    assert crs or found[0].equals(ring)


@pytest.mark.parametrize("crs", [4326, 3460, 3832])
@pytest.mark.parametrize(("west", "east"), [(179, 181), (179, -179), (165, 195)])
def test_geojson_is_cut_at_the_antimeridian(crs, west, east, tmp_path):
    if pyogrio_version() < (0, 9) and crs != 4326 and west == 165:
        pytest.skip("it cuts a projected polygon only within 10 degrees of the antimeridian")
    fiji = geopandas.GeoSeries([shapely.box(west, -17, east, -16)], crs=4326).to_crs(crs)
    (found,) = written_shapes(fiji.array, crs, tmp_path / "m.geojson")
    assert found.area == pytest.approx((east - west) % 360, rel=0.02)
    assert found.bounds[::2] == (-180, 180)


@pytest.mark.parametrize(
    ("crs", "corner", "cause"),
    [
        (4326, (35, -100), "swapped"),
        (4326, (5e5, 4e6), "metres"),
        (32614, (5e8, 4e9), "outside the area"),
        (32614, (5e5, 4e7), "outside the area"),
        ('LOCAL_CS["site",UNIT["metre",1]]', (0, 0), "site, cannot be turned"),
    ],
)
def test_coordinates_that_cannot_become_degrees(crs, corner, cause, tmp_path):
    table = MAP.set_geometry(MAP.translate(*corner)).set_crs(crs, allow_override=True)
    with refused(cause, ".gpkg"):
        write_polygons(table, tmp_path / "m.geojson")
    write_polygons(table, tmp_path / "m.gpkg")
    assert geopandas.read_file(tmp_path / "m.gpkg").geom_equals(table.geometry).all()
    assert not (tmp_path / "m.geojson").exists()


@pytest.mark.parametrize("loss", [None, MAP[:3], MAP.set_geometry([None] * 25, crs=4326)])
def test_a_map_is_read_back_before_it_replaces_a_file(loss, tmp_path, monkeypatch):
    def lossy(_, *arguments, write=pyogrio.write_dataframe, **options):
        if loss is not None:
            write(loss, *arguments, **options)

    (file := tmp_path / "m.gpkg").write_text("earlier")
    monkeypatch.setattr(pyogrio, "write_dataframe", lossy)
    with refused("Cannot write"):
        write_polygons(MAP, file)
    assert file.read_text() == "earlier"


@pytest.mark.parametrize("crs", [4326, 4258, 3035, 31467, 25832])
def test_geojson_gives_longitude_first_whatever_the_systems_order(crs, tmp_path):
    region = geopandas.GeoSeries([shapely.box(9, 50, 10, 51)], crs=4326).to_crs(crs)
    (found,) = written_shapes(region.array, crs, tmp_path / "m.geojson")
    assert found.bounds == pytest.approx((9, 50, 10, 51), abs=1e-4)
