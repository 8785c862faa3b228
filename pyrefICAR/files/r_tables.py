"""R's data frames, tibbles and sf maps as tables."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import notify, quoted
from .access import optional, reading
from .columns import set_labels
from .ids import ROW_NAMES, id_index
from .labelled import apply_labels
from .r_objects import RObject, read_r_object


def read_r_table(
    file: Path, name: str | int | None, encoding: str | None, codes: Collection[str] = ()
) -> pd.DataFrame:
    frame = read_r_object(file, "data frame", [lambda x: x.inherits("data.frame")], name, encoding)
    with reading(file, "an R data frame"):
        return r_table(frame, file.name, codes)


def r_table(frame: RObject, source: str, codes: Collection[str] = ()) -> pd.DataFrame:
    columns: list[pd.Series] = []
    names = frame.attribute("row.names")
    counted = len(names) == 2 and pd.isna(names[0])  # how R stores 1 to n
    if not counted and ROW_NAMES not in frame.attribute("names"):
        columns.append(pd.Series(id_index(names), name=ROW_NAMES))
    shapes, skipped, labels, descriptions = None, [], {}, []
    for name, cells in zip(frame.attribute("names"), frame.values, strict=True):
        if name in frame.attribute("sf_column") and (shapes := _polygons(cells)) is not None:
            continue
        if (
            cells.type not in ("LGL", "INT", "REAL", "STR")
            or np.prod(cells.attribute("dim")[1:]) > 1
        ):
            skipped.append(name)
        else:
            columns.append(_column(cells, name).rename(name))
            descriptions += [(name, x) for x in cells.attribute("label")[:1] if isinstance(x, str)]
            if (own := cells.attributes.get("labels")) is not None:  # as haven keeps them
                labels[name] = dict(zip(own.values, own.attribute("names"), strict=False))
    if skipped:
        notify(f"'{source}': skipped {quoted(skipped)}, which hold lists, matrices or points.")
    table = pd.concat(columns, axis="columns") if columns else pd.DataFrame()
    if shapes is not None:
        table = optional("geopandas", "geo", "Reading sf").GeoDataFrame(table, geometry=shapes)
    set_labels(table, descriptions)
    apply_labels(table, labels, source, codes)
    return table


def _column(cells: RObject, name: str) -> pd.Series:
    values = pd.Series(cells.values)
    if cells.inherits("factor"):
        # A level may itself be NA, which pandas does not allow.
        levels = cells.attribute("levels")
        labels = np.array([None, *levels], object)[values.fillna(0).to_numpy(int)]
        known = [level for level in levels if level is not None]
        return pd.Series(pd.Categorical(labels, known, cells.inherits("ordered")))
    if cells.inherits("Date"):
        return pd.to_datetime(values, unit="D")
    if cells.inherits("POSIXct"):
        return _in_its_zone(pd.to_datetime(values, unit="s", utc=True), cells, name)
    if cells.inherits("integer64"):  # whole numbers kept in the bytes of doubles
        whole = cells.node.value.view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    if cells.type == "LGL":
        return pd.Series(values.array, dtype="boolean" if values.isna().any() else bool)
    if cells.type == "INT" and values.notna().all():
        values = pd.Series(values.to_numpy(np.int64))
    # What haven keeps of a Stata or SPSS file.
    if declared := cells.attribute("na_values"):
        values = values.mask(values.isin(declared))
    if declared := cells.attribute("na_range"):
        values = values.mask(values.between(*declared))
    return values


def _in_its_zone(times: pd.Series, cells: RObject, name: str) -> pd.Series:
    """R keeps seconds since 1970 in UTC, and the zone whose clock it shows them by."""
    zone = next(iter(cells.attribute("tzone")), None)
    if zone in ("UTC", "GMT"):
        return times.dt.tz_localize(None)
    if zone:
        with suppress(LookupError, ValueError):
            return times.dt.tz_convert(zone)
    from dateutil.tz import tzlocal  # pandas needs it too

    notify(
        f"'{cells.source}': the times in '{name}' name no known zone, so they are read by this "
        "computer's clock, as R would. If they come from another zone, a date may be a day off: "
        'in R, set the column\'s "tzone" attribute, or turn it into dates.'
    )
    return times.dt.tz_convert(tzlocal()).dt.tz_localize(None)


def _polygons(column: RObject) -> Any:
    if not all(x.inherits("POLYGON") or x.inherits("MULTIPOLYGON") for x in column.values):
        return None
    geopandas = optional("geopandas", "geo", "Reading the polygons of an sf object")
    import shapely

    def polygon(rings: RObject) -> Any:
        points = [ring.values.reshape(int(ring.attribute("dim")[1]), -1).T for ring in rings.values]
        return shapely.Polygon(points[0], points[1:]) if points else shapely.Polygon()

    shapes = [
        polygon(x) if x.inherits("POLYGON") else shapely.MultiPolygon(list(map(polygon, x.values)))
        for x in column.values
    ]
    crs = column.attributes["crs"].items() if "crs" in column.attributes else {}
    spellings = (crs[key].values[0] for key in ("wkt", "proj4string") if key in crs)
    return geopandas.GeoSeries(shapes, crs=next(filter(None, spellings), None))
