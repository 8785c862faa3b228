"""Write a table, so that a spreadsheet shows its text as text, or a map."""

import io
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, notify, quoted
from .access import PathLike, optional, replacing, writable
from .cells import is_number
from .maps import crs_fault, pyogrio_version

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_MAP_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_target(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(
            f"Cannot write a table to '{path}'. End its name with {', '.join(TABLE_SUFFIXES)}."
        )
    return writable(path)


def write_table(table: pd.DataFrame | pd.Series, path: PathLike, *, index: bool = True) -> None:
    """Write a table as CSV, TSV, Excel or Parquet. An earlier file survives a failure.

    Text that a spreadsheet would run as a formula is typed as text in Excel, and gets a
    leading apostrophe in CSV and TSV.

    Parameters
    ----------
    table : DataFrame or Series
        Such as `fit.regions` or `selection.inclusion`.
    path : str or path
        Its extension gives the format: .csv, .tsv, .txt (with tabs), .xlsx or .parquet.
    index : bool, default True
        Whether the index is written, as the first columns.

    Examples
    --------
    >>> import pyrefICAR as icar
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     icar.write_table(icar.Graph.chain(3).pieces, f"{folder}/pieces.csv")
    ...     icar.read_table(f"{folder}/pieces.csv").shape
    (3, 2)
    """
    table_target(path)
    suffix = Path(path).suffix.lower()
    frame = pd.DataFrame(table)
    frame = frame.reset_index(allow_duplicates=True) if index else frame
    with replacing(path) as draft:
        if suffix == ".parquet":
            optional("pyarrow", "tables", "Writing Parquet")
            frame.to_parquet(draft, index=False)
        elif suffix == ".xlsx":
            draft.write_bytes(_workbook_bytes(frame))
        else:
            guarded = frame.apply(
                lambda cells: cells if cells.dtype.kind in "fiub" else cells.map(_guard)
            )
            guarded.rename(columns=_guard).to_csv(
                draft, sep="," if suffix == ".csv" else "\t", index=False
            )


def _guard(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip("' ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky and not is_number(cell) else cell


def unguard(cell: object) -> object:
    """The text that `write_table` was given, from the cell that it wrote."""
    if isinstance(cell, str) and cell.startswith("'") and _guard(cell[1:]) == cell:
        return cell[1:]
    return cell


def _workbook_bytes(frame: pd.DataFrame) -> bytes:
    from openpyxl.utils.exceptions import IllegalCharacterError

    buffer = io.BytesIO()
    # Excel's times have no zone, so each is written as its own clock shows it.
    frame = frame.apply(
        lambda x: x.dt.tz_localize(None) if isinstance(x.dtype, pd.DatetimeTZDtype) else x
    )
    try:
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            frame.to_excel(writer, index=False)
            for row in writer.book.active.iter_rows():
                for cell in row:
                    if cell.data_type in "fe":
                        cell.data_type = "s"
    except OSError as error:
        traceback.clear_frames(error.__traceback__)  # or its open archive complains much later
        raise
    except (IllegalCharacterError, ValueError, IndexError) as error:
        raise InputError(f"Excel cannot hold this table ({error}). Write a CSV file.") from error
    return buffer.getvalue()


def map_target(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in _MAP_DRIVERS:
        raise InputError(f"Cannot write a map to '{path}'. End its name with .gpkg or .geojson.")
    return writable(path)


def write_polygons(polygons: Any, path: PathLike) -> None:
    """Write a GeoDataFrame's columns, but not its index, as GeoPackage or GeoJSON.

    The whole file is replaced, and an earlier one survives a failure.
    """
    map_target(path)
    pyogrio = optional("pyogrio", "geo", "Writing a map")
    if pyogrio_version() < (0, 8):  # it would write nothing
        raise InputError("Writing a map needs pyogrio 0.8 or later. Run: pip install -U pyogrio")
    driver = _MAP_DRIVERS[Path(path).suffix.lower()]
    polygons = polygons.reset_index(drop=True)
    names = [str(name).lower() for name in polygons.columns]
    if alike := [name for name in polygons.columns if names.count(str(name).lower()) > 1]:
        raise InputError(
            f"Cannot write '{path}': a map's columns must differ in more than their case, unlike "
            f"{quoted(alike)}. Rename one of them."
        )
    options: dict[str, str] = {}
    if driver == "GPKG":
        # GDAL would take a column of either name for its own key or shapes.
        options = {"FID": _unused("fid", names), "GEOMETRY_NAME": _unused("geom", names)}
    elif polygons.crs is not None:
        _check_has_degrees(polygons, path)
        if pyogrio_version() < (0, 9):  # it would swap the axes of a system that lists north first
            polygons = polygons.to_crs("OGC:CRS84")
        # The standard: WGS 84, anticlockwise outer rings, and a cut at the antimeridian.
        options = {"RFC7946": "YES", "COORDINATE_PRECISION": "15"}
    else:  # GDAL would take any coordinates for degrees, and wrap them round the globe
        polygons = polygons.set_geometry(polygons.geometry.normalize().reverse())
    # Made in memory, since GDAL does not report every failure to write to a disk.
    buffer = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # said plainly below
            pyogrio.write_dataframe(
                polygons, buffer, layer=_layer_name(path), driver=driver, layer_options=options
            )
    except (RuntimeError, ValueError, NotImplementedError) as error:
        raise InputError(f"Cannot write '{path}' as a map ({error}).") from error
    with replacing(path) as draft:
        draft.write_bytes(buffer.getbuffer())
        if not _holds_all(draft, polygons):
            raise OSError("some of its regions or shapes were lost on the way")
    if fault := crs_fault(polygons.geometry):
        notify(f"{fault} So '{path}' will not line up with other layers in a GIS.")
    elif polygons.crs is None:
        notify(
            f"The map has no coordinate system, so '{path}' may not line up with other layers in "
            "a GIS. A shapefile keeps its system in the .prj file beside it."
        )


def _check_has_degrees(polygons: Any, path: PathLike) -> None:
    """GDAL would write null for a shape that it cannot turn into longitudes and latitudes."""
    from pyproj.exceptions import ProjError

    fault = crs_fault(polygons.geometry)
    if fault is None:
        with suppress(ProjError):
            moved = polygons.to_crs(4326)
            if np.isfinite(moved.bounds[~_shapeless(polygons)].to_numpy()).all():
                return
        fault = f"The map's coordinate system, {polygons.crs.name}, cannot be turned into them."
    raise InputError(
        f"Cannot write '{path}': GeoJSON holds longitudes and latitudes. {fault} Correct the "
        "map's coordinate system, or write a GeoPackage (.gpkg), which keeps the coordinates."
    )


def _holds_all(file: Path, polygons: Any) -> bool:
    import pyogrio

    try:
        found = pyogrio.read_dataframe(file, columns=[])
    except RuntimeError:
        return False
    return len(found) == len(polygons) and not (_shapeless(found) & ~_shapeless(polygons)).any()


def _shapeless(polygons: Any) -> np.ndarray:
    return np.isnan(polygons.geometry.array.bounds).all(axis=1)


def _unused(name: str, names: list[str]) -> str:
    while name in names:
        name += "_"
    return name


def _layer_name(path: PathLike) -> str:
    """A GeoPackage keeps some beginnings for its own tables."""
    stem = Path(path).stem
    return stem if stem[0].isalnum() and not stem.lower().startswith(("gpkg", "sqlite")) else "map"
