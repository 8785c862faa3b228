"""A fit's regions with their polygons."""

from typing import Any

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.keywords import check_level
from ...analysis.result import describe
from ...analysis.selection import Selection
from ...files.access import PathLike, optional
from ...files.writing import map_target, write_polygons
from ..wording.regions import (
    check_kind,
    exceedance_of,
    fit_to_map,
    names_of,
    required_shapes,
    threshold_for,
)

_IN_OWN_UNITS = ["observed", "fitted", "lower", "upper"]


def write_map(
    result: Selection | Fit,
    path: PathLike,
    *,
    polygons: Any = None,
    id: str | None = None,
    names: str | pd.Series | None = None,
    threshold: float | None = None,
    level: float = 0.95,
) -> None:
    """Write the regions' estimates with their polygons, for a GIS.

    The file has the ids, the columns of `Fit.regions`, and `exceedance` with its `threshold`. A
    transformed response is also given in its own units, as `fitted_original` and so on.

    With periods there is a row for each region and period, each with the region's polygon. Those
    of the last period also hold `Fit.change`, as `change_mean` and so on.

    Parameters
    ----------
    result : Selection or Fit
        A selection gives its best model.
    path : str or path
        A .gpkg or .geojson file. An earlier file survives a failure.
    polygons : GeoDataFrame or path, optional
        The regions' shapes, if neither the data nor the graph held them.
    id : str, optional
        The column of `polygons` that holds the ids. By default it is named as the data's.
    names : str or pandas.Series, optional
        The regions' names: a column of the data, or a Series by id. By default their ids.
    threshold : float, optional
        For the probabilities of exceedance, on the scale of `Fit.regions`. By default the overall
        rate, or the mean response.
    level : float, default 0.95
        The probability of the intervals.

    Examples
    --------
    >>> icar.write_map(counts, "regions.gpkg", polygons=datasets.NC_SIDS_MAP, names="name")
    """
    check_kind(result, Selection, Fit)
    map_target(path)
    check_level(level)
    threshold, shapes = threshold_for(result, threshold), required_shapes(result, polygons, id)
    table = region_table(fit_to_map(result), level, names, threshold)
    table = table.replace([np.inf, -np.inf], np.nan)  # GeoJSON has no infinity
    shapes = shapes.array[describe(result).region]
    geopandas = optional("geopandas", "geo", "Writing a map")
    write_polygons(geopandas.GeoDataFrame(table, geometry=shapes), path)


def region_table(
    fit: Fit, level: float, names: str | pd.Series | None, threshold: float | None
) -> pd.DataFrame:
    """The columns of a file of regions, with the ids first, and then any period and name."""
    about, table = describe(fit), fit.regions_at(level)
    if not len(fit.predictions):
        table = table.drop(columns=["new_lower", "new_upper"])
    if about.transformation:
        original = fit.regions_at(level, "original")
        for name in _IN_OWN_UNITS:
            table[f"{name}_original"] = original[name]
    if about.absent.any():
        table["absent"] = about.absent
    if threshold is not None:
        table["exceedance"], table["threshold"] = exceedance_of(fit, threshold), threshold
    if about.periods is not None and len(about.periods.labels) > 1:
        is_last = about.period == len(about.periods.labels) - 1
        for name, values in fit.change(level=level).items():
            table[f"change_{name}"] = np.where(is_last, values.to_numpy()[about.region], np.nan)
    keys = [table.index.get_level_values(j) for j in range(table.index.nlevels)]
    if names is not None:
        named = names_of(fit, names)
        if named.name is None or named.name != keys[0].name:
            keys.append(pd.Index(named.iloc[about.region], name=named.name or "name"))
    for place, key in enumerate(keys):
        values = key.astype(str) if isinstance(key, pd.PeriodIndex | pd.IntervalIndex) else key
        table.insert(place, _unused(key.name or "region", table), values.to_numpy())
    return table


def _unused(name: object, table: pd.DataFrame) -> str:
    taken, text = {"geometry", *map(str.lower, table.columns)}, str(name)
    while text.lower() in taken:
        text += "_"
    return text
