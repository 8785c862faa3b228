import errno
import os

import geopandas
import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar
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
