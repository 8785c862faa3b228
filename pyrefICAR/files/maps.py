"""Read a file of polygons."""

import warnings
import zipfile
from pathlib import Path
from types import ModuleType

import pandas as pd

from ..errors import InputError, notify, quoted
from .access import optional, reading

MAP_SUFFIXES = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".fgb")


def has_polygons(table: object) -> bool:
    return geometry_name(table) is not None


def geometry_name(table: object) -> object | None:
    """The name of a table's column of shapes, if it has one."""
    if not isinstance(table, pd.DataFrame):
        return None
    shapes = [name for name, dtype in table.dtypes.items() if dtype.name == "geometry"]
    active = getattr(table, "active_geometry_name", None)
    return active if active in shapes else next(iter(shapes), None)


def is_geoparquet(file: Path) -> bool:
    if file.suffix.lower() not in (".parquet", ".pq"):
        return False
    parquet = optional("pyarrow.parquet", "tables", "Reading Parquet")
    with reading(file, "Parquet"):
        return b"geo" in (parquet.read_schema(file).metadata or {})


def read_map(file: Path, layer: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    geopandas = optional("geopandas", "geo", f"Reading the polygons in '{file.name}'")
    with reading(file, "a map"), warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always", RuntimeWarning)
        if is_geoparquet(file):
            return geopandas.read_parquet(file)
        sources = _layers(file, geopandas)
        if not sources:
            raise InputError(f"'{file.name}' holds no polygons. If it is a zipped table, unzip it.")
        if layer is None and len(sources) == 1:
            layer = next(iter(sources))
        if layer not in sources:
            raise InputError(
                f"'{file.name}' holds the layers {quoted(sources)}. "
                "Choose one with layer= (--layer)."
            )
        source, name = sources[layer]
        table = geopandas.read_file(source, layer=name, encoding=encoding)
    for remark in remarks:
        if remark.category is RuntimeWarning:
            notify(f"While reading '{file.name}': {remark.message}")
    return table


def _layers(file: Path, geopandas: ModuleType) -> dict[str, tuple[str, str | None]]:
    """By the name that a user gives: what to open, and the layer in it."""
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as archive:
            members = [Path(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
        maps = [
            member for member in members if member.suffix.lower() in (".shp", ".gpkg", ".geojson")
        ]
        stems = [member.stem for member in maps]
        return {
            member.stem if stems.count(member.stem) == 1 else member.as_posix(): (
                f"/vsizip/{file.resolve().as_posix()}/{member.as_posix()}",
                None,
            )
            for member in maps
        }
    if file.suffix.lower() != ".gpkg":
        return {file.stem: (str(file), None)}
    layers = geopandas.list_layers(file)
    return {name: (str(file), name) for name in layers.dropna()["name"]}
