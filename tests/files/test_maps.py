import json
import sqlite3
import zipfile
from contextlib import closing

import pytest

import pyrefICAR as icar
from pyrefICAR.files.maps import pyogrio_version

from ..helpers import grid_map, refused


def shapefile(folder, name, encoding, cpg=None, language=0, suffix=".cpg"):
    table = grid_map(3).set_crs(3857).assign(name=name)
    table.to_file(folder / "m.shp", encoding=encoding)
    (folder / "m.cpg").unlink()
    if cpg:
        (folder / f"m{suffix}").write_text(cpg)
    raw = (folder / "m.dbf").read_bytes()
    assert name.encode(encoding) in raw
    (folder / "m.dbf").write_bytes(raw[:29] + bytes([language]) + raw[30:])
    parts = list(folder.iterdir())
    with zipfile.ZipFile(folder / "m.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"inner/{part.name}")
    return [folder / f"m.{kind}" for kind in ("shp", "dbf", "zip")]


@pytest.mark.parametrize(
    ("name", "encoding", "declared"),
    [
        ("Doña Ana", "ISO-8859-1", {"cpg": "88591"}),
        ("Doña Ana", "ISO-8859-1", {"cpg": "28591"}),
        ("Łódź", "ISO-8859-2", {"cpg": "ISO 88592\r\n"}),
        ("Łódź", "CP1250", {"cpg": "ANSI 1250", "suffix": ".CPG", "language": 0x03}),
        ("Łódź", "UTF-8", {"cpg": "65001", "language": 0x57}),
        ("Łódź", "CP1250", {"cpg": "System", "language": 0xC8}),
        ("Œuvre", "CP1252", {"cpg": "System"}),
        ("Москва", "CP866", {"language": 0x65}),
        ("Москва", "CP1251", {"language": 0xC9}),
        ("Москва", "UTF-8", {}),
    ],
)
def test_a_shapefiles_encoding(name, encoding, declared, tmp_path):
    for file in shapefile(tmp_path, name, encoding, **declared):
        assert icar.read_table(file)["name"][0] == name


def test_an_encoding_that_is_only_a_guess_can_be_overridden(tmp_path):
    for file in shapefile(tmp_path, "Łódź", "CP1250"):
        with pytest.warns(icar.Notice, match="names no encoding.*encoding="):
            icar.read_table(file)
        assert icar.read_table(file, encoding="cp1250")["name"][0] == "Łódź"


def test_a_geopackages_key_can_be_the_id_but_is_no_covariate(tmp_path):
    file, table = tmp_path / "m.gpkg", grid_map().drop(columns="code").set_crs(3857)
    table["zone"] = 500 - 3 * table.index
    table.to_file(file, FID="zone")
    with closing(sqlite3.connect(file)) as database:
        assert database.execute("select name from pragma_table_info('m') where pk").fetchall() == [
            ("zone",)
        ]
    expected = icar.select("y ~ x1 + x2 + x3", table).inclusion.to_dict()
    for found in (
        icar.select("y ~ .", file),
        icar.select("y ~ .", file, id="zone"),
        icar.select("y ~ .", table.drop(columns="geometry"), file, id="zone"),
    ):
        assert found.inclusion.to_dict() == pytest.approx(expected)


def geojson(folder, content):
    (folder / "m.geojson").write_text(json.dumps(content))
    with zipfile.ZipFile(folder / "m.zip", "w") as archive:
        archive.write(folder / "m.geojson", "inner/m.geojson")
    return [folder / "m.geojson", folder / "m.zip"]


@pytest.mark.parametrize("kind", ["feature", "Polygon", None])
def test_a_geojson_feature_is_never_dropped(kind, tmp_path):
    content = json.loads(grid_map(3).to_json())
    content["features"][4]["type"] = kind
    for file in geojson(tmp_path, content):
        with refused("9 features", "only 8", "counting from 1: 5"):
            icar.Graph(file)
    content["features"][4]["type"] = "Feature"
    assert [icar.Graph(file).n_links for file in geojson(tmp_path, content)] == [20, 20]


def test_the_numbers_of_geojson_features_can_be_ids(tmp_path):
    content = json.loads(grid_map(3).to_json())
    for feature in content["features"]:
        feature["id"] = 1009 - int(feature["id"])
    for file in geojson(tmp_path, content):
        assert icar.Graph(file, id="id").ids.tolist() == list(range(1009, 1000, -1))


@pytest.mark.skipif(pyogrio_version() < (0, 12), reason="older ones give only UTC")
def test_summer_and_winter_times_keep_their_dates(tmp_path):
    content = json.loads(grid_map(2).to_json())
    times = ["2021-01-01T00:30:00+01:00", "2021-07-01T00:30:00+02:00"] * 2
    for feature, time in zip(content["features"], times, strict=True):
        feature["properties"]["seen"] = time
    table = icar.read_table(geojson(tmp_path, content)[0])
    assert table["seen"].dt.strftime("%FT%T").tolist() == [time[:-6] for time in times]
