"""Read a file of polygons."""

import json
import zipfile
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, count, quoted, some
from .access import optional, reading
from .dbf import beside, dbf_encoding
from .packed import check_archive, check_arrow_size
from .r_objects import holds_sf
from .r_tables import read_r_table

MAP_SUFFIXES = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".fgb")
_KEY = "pyrefICAR.key"


def has_polygons(table: object) -> bool:
    return geometry_name(table) is not None


def geometry_name(table: object) -> object | None:
    """The name of a table's column of shapes, if it has one."""
    if not isinstance(table, pd.DataFrame):
        return None
    shapes = [name for name, dtype in table.dtypes.items() if dtype.name == "geometry"]
    active = getattr(table, "active_geometry_name", None)
    return active if active in shapes else next(iter(shapes), None)


def crs_fault(shapes: Any) -> str | None:
    """A sentence on why a GeoSeries' coordinates cannot be in its coordinate system, if so."""
    crs = shapes.crs
    if crs is None or not (crs.is_geographic or crs.is_projected):
        return None
    import pyproj
    import shapely

    x, y = shapely.get_coordinates(np.array(shapes.array, object)).T
    if not len(x):
        return None
    if crs.is_geographic:
        quarter = 1.0001 * np.pi / 2 / crs.axis_info[0].unit_conversion_factor  # of a circle
        if np.abs(y).max() <= quarter and np.abs(x).max() <= 4 * quarter:
            return None
        swapped = np.abs(x).max() <= quarter and np.abs(y).max() <= 4 * quarter
        cause = "longitude and latitude may be swapped" if swapped else "they may be metres or feet"
    else:
        tried = np.r_[: len(x) : len(x) // 5000 + 1, x.argmin(), x.argmax(), y.argmin(), y.argmax()]
        try:
            unproject = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        except pyproj.exceptions.ProjError:
            return None  # a projection that has no inverse
        back = unproject.transform(*unproject.transform(x[tried], y[tried]), direction="INVERSE")
        # Maps of the Pacific run past the edge of the world, so x may come back elsewhere.
        metres = np.abs(back[1] - y[tried]) * crs.axis_info[0].unit_conversion_factor
        if np.isfinite(back).all() and metres.max() < 1000:
            return None
        cause = "they lie outside the area that it can describe"
    return (
        f"The map's coordinates (x from {x.min():.7g} to {x.max():.7g}, y from {y.min():.7g} to "
        f"{y.max():.7g}) do not fit its coordinate system, {crs.name}: {cause}."
    )


def is_geoparquet(file: Path) -> bool:
    if file.suffix.lower() not in (".parquet", ".pq"):
        return False
    parquet = optional("pyarrow.parquet", "tables", "Reading Parquet")
    with reading(file, "Parquet"):
        return b"geo" in (parquet.read_schema(file).metadata or {})


def is_map_file(file: Path) -> bool:
    if file.suffix.lower() == ".json":  # which may also hold Stan's edge list
        with reading(file, "JSON"):
            content = file.read_bytes().replace(b"\0", b"")
        return b'"node1"' not in content or b'"coordinates"' in content
    return file.suffix.lower() in MAP_SUFFIXES or is_geoparquet(file) or holds_sf(file)


def key_column(table: pd.DataFrame) -> str | None:
    """The column of a map's own feature numbers. It can be an id, but is no covariate."""
    return table.attrs.get(_KEY)


def read_map(file: Path, layer: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    """The file's GeoDataFrame. `layer` is needed only if it has several."""
    if file.suffix.lower() == ".rds":
        return read_r_table(file, layer, encoding)
    geopandas = optional("geopandas", "geo", f"Reading the polygons in '{file.name}'")
    with reading(file, "a map"):
        if is_geoparquet(file):
            check_arrow_size(file)
            return geopandas.read_parquet(file)
        sources = _layers(file)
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
        if source.lower().endswith(".gpkg"):
            return _read_geopackage(source, name, geopandas)
        if source.lower().endswith(".shp"):
            encoding = encoding or _shapefile_encoding(file, source)
        table = _read_layer(geopandas, source, layer=name, encoding=encoding)
        if source.lower().endswith("json"):
            _add_key(table, "id", _feature_ids(_content(file, source), table, file.name))
        return table


def pyogrio_version() -> tuple[int, ...]:
    return tuple(map(int, optional("pyogrio", "geo", "A map file").__version__.split(".")[:2]))


def _read_layer(geopandas: ModuleType, source: str, **options: Any) -> pd.DataFrame:
    """Summer and winter times together would be turned into UTC, and some into another year."""
    if pyogrio_version() >= (0, 12):
        options["mixed_offsets_as_utc"] = False
    table = geopandas.read_file(source, engine="pyogrio", **options)
    for name, cells in table.items():
        if cells.dtype == object and pd.api.types.infer_dtype(cells) == "datetime":
            table[name] = pd.to_datetime(
                [x if pd.isna(x) else x.replace(tzinfo=None) for x in cells]
            )
    return table


def _add_key(table: pd.DataFrame, name: str | None, values: Any) -> None:
    if name and values is not None and name not in table.columns:
        table[name] = values
        table.attrs[_KEY] = name


def _content(file: Path, source: str) -> bytes:
    if file.suffix.lower() != ".zip":
        return file.read_bytes()
    with zipfile.ZipFile(file) as archive:
        return archive.read(source.removeprefix(_inside(file)))


def _read_geopackage(source: str, layer: str | None, geopandas: ModuleType) -> pd.DataFrame:
    import pyogrio

    table = _read_layer(geopandas, source, layer=layer, fid_as_index=True)
    _add_key(table, pyogrio.read_info(source, layer=layer).get("fid_column"), table.index)
    return table.reset_index(drop=True)


def _shapefile_encoding(file: Path, source: str) -> str:
    """GDAL does not know every spelling, and would then return garbled text."""
    if file.suffix.lower() != ".zip":
        return dbf_encoding(beside(file, ".dbf"), beside(file, ".cpg"), file.name)
    stem = source.removeprefix(_inside(file))[:-4]
    with zipfile.ZipFile(file) as archive:
        parts = {name[-4:].lower(): name for name in archive.namelist() if name[:-4] == stem}
        dbf, cpg = (archive.read(parts[end]) if end in parts else b"" for end in (".dbf", ".cpg"))
    return dbf_encoding(dbf, cpg, file.name)


def _inside(archive: Path) -> str:
    return f"/vsizip/{archive.resolve().as_posix()}/"


def _layers(file: Path) -> dict[str, tuple[str, str | None]]:
    """By the name that a user gives: what to open, and the layer in it."""
    if file.suffix.lower() == ".zip":
        check_archive(file, "If it is a real map, unzip it and give the file inside.")
        with zipfile.ZipFile(file) as archive:
            members = [Path(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
        maps = [
            member for member in members if member.suffix.lower() in (".shp", ".gpkg", ".geojson")
        ]
        stems = [member.stem for member in maps]
        return {
            member.stem if stems.count(member.stem) == 1 else member.as_posix(): (
                _inside(file) + member.as_posix(),
                None,
            )
            for member in maps
        }
    if file.suffix.lower() != ".gpkg":
        return {file.stem: (str(file), None)}
    import pyogrio

    return {name: (str(file), name) for name, shapes in pyogrio.list_layers(file) if shapes}


def _feature_ids(content: bytes, table: pd.DataFrame, name: str) -> list[Any] | None:
    """Each GeoJSON feature's own id, if all have one. `table` is what GDAL made of the content.

    GDAL passes over ids that are numbers, and drops the features that lack their type.
    """
    try:
        text = content.decode("utf-8-sig", "replace")
        features = json.loads(text, object_hook=_outline, strict=False)["features"]
    except (ValueError, KeyError, TypeError):
        return None  # a lone feature, or a dialect that only GDAL reads
    features = [item if isinstance(item, dict) else {} for item in features]
    if len(features) > len(table):
        wrong = [i for i, item in enumerate(features, 1) if item.get("type") != "Feature"]
        raise InputError(
            f"'{name}' lists {count(len(features), 'feature')}, but only {len(table):,} can be "
            f'read. Each must have "type": "Feature", which these lack, counting from 1: '
            f"{some(wrong)}. Correct them, or save the map again."
        )
    ids = [item.get("id") for item in features]
    return ids if len(ids) == len(table) and None not in ids else None


def _outline(item: dict[str, Any]) -> dict[str, Any]:
    """Dropping the coordinates as they are read keeps the memory small."""
    return {key: item[key] for key in ("type", "id", "features") if key in item}
