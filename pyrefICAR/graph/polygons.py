"""Regions' polygons: one for each id, and how near they lie to each other."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, count, notify, some
from ..files.access import optional
from ..files.columns import column
from ..files.ids import as_index, id_keys
from ..files.maps import crs_fault, geometry_name

_FEWEST_TO_JUDGE = 20
_POLYGON_TYPES = (3, 6, 7)  # shapely's codes; a collection may hold polygons


def shapes_of(table: Any, id: str | None) -> Any:
    """One valid shape for each region, as a GeoSeries by id. Rows with one id are merged."""
    geopandas = optional("geopandas", "geo", "Working with polygons")
    import shapely

    if isinstance(table, geopandas.GeoSeries):
        table = geopandas.GeoDataFrame(geometry=table)
    if (name := geometry_name(table)) is None:
        raise InputError("The map holds no polygons. Give a GeoDataFrame or a file of polygons.")
    ids = table.index if id is None else as_index(column(table, id, "The map"))
    shapes = np.array(table[name].array, object)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if (other := ~absent & ~np.isin(shapely.get_type_id(shapes), _POLYGON_TYPES)).any():
        raise InputError(
            f"Neighbours are found between polygons, but regions {some(ids[other])} are points "
            "or lines. Give a map of areas, or a neighbour file."
        )
    # Not is_valid, which switches off the warnings of every thread while it works.
    if (invalid := ~absent & (shapely.is_valid_reason(shapes) != "Valid Geometry")).any():
        shapes[invalid] = shapely.make_valid(shapes[invalid])
        notify(f"Repaired {count(int(invalid.sum()), 'invalid polygon')}: {some(ids[invalid])}.")
    if absent.any():
        notify(f"These regions have no shape on the map: {some(ids[absent])}.")
    return merged(geopandas.GeoSeries(shapes, index=ids, crs=table[name].array.crs))[0]


def merged(shapes: Any) -> tuple[Any, np.ndarray]:
    """The union of the shapes of each id, and the region that each row went to."""
    import shapely

    keys = id_keys(shapes.index)
    if keys.dtype == object and (blank := keys == "").any():
        raise InputError(
            f"The map has {count(int(blank.sum()), 'polygon')} with no id. Give each its "
            "region's id, or drop them."
        )
    group, repeated = pd.factorize(keys)[0], keys.duplicated()
    result = shapes[~repeated].copy()
    if repeated.any():  # a long table repeats a region's polygon, which needs no merging
        repeated &= ~pd.MultiIndex.from_arrays([group, same_shapes(shapes)]).duplicated()
    for region in np.unique(group[repeated]):
        result.iloc[region] = shapely.union_all(np.array(shapes.array[group == region], object))
    if repeated.any():
        notify(f"Merged the polygons that share an id: {some(shapes.index[repeated].unique())}.")
    return result, group


def same_shapes(table: Any) -> np.ndarray:
    """For each row of a map or GeoSeries, a code that it shares with the identical polygons.

    The codes count from 0 in order of appearance. Each row with no shape has its own.
    """
    import shapely

    shapes = (table[geometry_name(table)] if isinstance(table, pd.DataFrame) else table).array
    bounds, keys = pd.DataFrame(shapes.bounds), np.arange(len(shapes)).astype(object)
    alike = (bounds.duplicated(keep=False) & bounds[0].notna()).to_numpy()
    candidates = np.array(shapes[alike], object)
    # Formats differ on where a ring starts, and on whether one polygon is a multipolygon.
    single = shapely.get_num_geometries(candidates) == 1
    candidates[single] = shapely.get_geometry(candidates[single], 0)
    keys[alike] = shapely.to_wkb(shapely.normalize(candidates))
    return pd.factorize(keys)[0]


def check_shapes_differ(shapes: Any) -> None:
    """Copies of one polygon would be fitted as regions of their own, each the others' neighbour."""
    codes = same_shapes(shapes)
    if (copies := pd.Index(codes).duplicated()).any():
        first = shapes.index[codes == codes[copies.argmax()]]
        raise InputError(
            f"The map has {count(len(shapes), 'region')} but only {codes.max() + 1:,} different "
            f"polygons: those of {some(first)} are identical, for one. Keep one row for each "
            "polygon, or name a column that its copies share with id= (--id, or --graph-id). If "
            "the rows are years or age groups, also give period= or strata=."
        )


def check_links_are_local(adjacency: sparse.csr_array, shapes: Any, by_position: bool) -> None:
    """Polygons in the wrong order leave neighbours as far apart as any two regions."""
    if len(shapes) < _FEWEST_TO_JUDGE or not adjacency.nnz:
        return
    bounds, links = shapes.array.bounds, adjacency.tocoo()
    centres, others = bounds[:, :2] + bounds[:, 2:], np.random.default_rng(0).permutation(links.col)
    linked, chance = (
        np.nanmedian(np.hypot(*(centres[links.row] - centres[ends]).T))
        for ends in (links.col, others)
    )
    if linked > 0.8 * chance and adjacency.nnz < len(shapes) ** 2 / 3:
        doubt = "On the map, the graph's neighbours lie no closer than other regions do"
        if by_position:
            raise InputError(
                f"{doubt}, so the graph and the polygons are not in one order. Give both their "
                "ids, as in Graph(matrix, ids=...), and name the table's with id= (--id)."
            )
        notify(
            f"{doubt}. Unless that is meant, the ids are not those that the graph was made with."
        )


def nearest_regions(shapes: Any, regions: np.ndarray) -> np.ndarray:
    """For each of these regions, the closest other one, by the gap between their outlines."""
    import shapely

    geometry = np.array(shapes.array, object)
    if (
        absent := shapely.is_missing(geometry[regions]) | shapely.is_empty(geometry[regions])
    ).any():
        raise InputError(
            f"Islands {some(shapes.index[regions[absent]])} have no shape on the map, so their "
            "nearest regions are unknown. Add their polygons, or link them by hand."
        )
    found, in_degrees = [], shapes.crs is not None and shapes.crs.is_geographic
    in_degrees = in_degrees and not crs_fault(shapes)
    for region in regions:
        others = geometry
        if in_degrees:
            # A degree of longitude is shorter than one of latitude, by the latitude's cosine.
            shrink = np.array([np.cos(np.radians(geometry[region].centroid.y)), 1])
            others = shapely.transform(geometry, shrink.__mul__)
        candidates = others.copy()
        candidates[region] = None
        found.append(shapely.STRtree(candidates).nearest(others[region]))
    return np.array(found, int)
