"""Tell what kind of thing a graph was given as, and list its links."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, notify, quoted, some
from ..files.access import existing
from ..files.columns import column_names, serving_columns
from ..files.ids import is_default, match_ids
from ..files.maps import has_polygons, is_map_file, read_map
from .contiguity import contiguity_links
from .edges import edge_links, heads_edge_list
from .formats import read_links
from .links import Links
from .matrices import has_matching_labels, matrix_links
from .objects import object_links
from .polygons import check_links_are_local, check_shapes_differ, shapes_of


@dataclass(frozen=True)
class Source:
    links: Links
    shapes: Any = None  # a GeoSeries in the links' order
    attributes: pd.DataFrame | None = None  # of a map whose id column is not yet known


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_map(source: Any) -> bool:
    if is_path(source):
        return is_map_file(existing(source))
    return has_polygons(source) or getattr(getattr(source, "dtype", None), "name", "") == "geometry"


def list_links(source: Any, options: dict[str, Any]) -> Source:
    """`options` holds those that the user set."""

    def allow(kind: str, *names: str) -> dict[str, Any]:
        if unused := [name for name in options if name not in names]:
            raise InputError(f"The option {quoted(unused)} does not apply to {kind}. Leave it out.")
        return options

    if is_map(source):
        allow("polygons", "id", "contiguity", "snap", "layer", "encoding")
        if is_path(source):
            source = read_map(existing(source), options.get("layer"), options.get("encoding"))
        shapes = shapes_of(source, options.get("id"))
        check_shapes_differ(shapes)
        links = contiguity_links(shapes, options.get("contiguity", "queen"), options.get("snap"))
        unnamed = links.naming == "none" and isinstance(source, pd.DataFrame)
        return Source(links, shapes, source.copy() if unnamed else None)
    if is_path(source):
        known = allow("a neighbour file", "format", "columns", "encoding", "decimal", "sheet")
        return Source(read_links(existing(source), **known))
    if (found := object_links(source)) is not None:
        allow("a graph object")
        return Source(found)
    if (
        isinstance(source, pd.DataFrame)
        and source.shape[1] == len(source) + 1 > 4
        and "columns" not in options
    ):
        source = source.set_index(source.columns[0])  # a matrix with its labels still in a column
    if isinstance(source, pd.DataFrame) and ("columns" in options or not _is_matrix(source)):
        return Source(edge_links(source, **allow("an edge list", "columns")))
    if sparse.issparse(source) or isinstance(source, np.ndarray | pd.DataFrame):
        return Source(matrix_links(source, **allow("a matrix", "ids")))
    if isinstance(source, list | tuple):
        if all(isinstance(item, tuple) for item in source):
            return Source(edge_links(pair_table(source), **allow("an edge list")))
        return Source(matrix_links(source, **allow("a matrix", "ids")))
    raise InputError(
        f"A graph cannot be made from a {type(source).__name__}. Give a file, an edge list, a "
        "square matrix, polygons, a dict of neighbours, or a libpysal or NetworkX graph."
    )


def pair_table(pairs: Any) -> pd.DataFrame:
    try:
        rows = [list(pair) for pair in pairs]
    except TypeError:
        rows = []
    if {len(row) for row in rows} not in ({2}, {3}):
        raise InputError("Each item of an edge list must be (id, id), or each (id, id, weight).")
    return pd.DataFrame(rows, columns=["a", "b", "weight"][: len(rows[0])], dtype=object)


def _is_matrix(table: pd.DataFrame) -> bool:
    if table.shape[0] != table.shape[1]:
        return False
    if table.shape[1] > 3:
        return not heads_edge_list(table.columns)
    if not is_default(table.index):
        return has_matching_labels(table)
    # Two or three pairs can be symmetric by chance, but lack a matrix's diagonal or signs.
    values = table.select_dtypes("number").to_numpy()
    return table.equals(table.T) and values.size > 0 and (not values.trace() or values.min() < 0)


def shapes_for(ids: pd.Index, adjacency: sparse.csr_array, polygons: Any, id: str | None) -> Any:
    """The shapes of these regions, in their order, from a map that may hold others too."""
    table = read_map(existing(polygons)) if is_path(polygons) else polygons
    if isinstance(table, pd.DataFrame) and id is None:
        if str(ids.name) in column_names(table):
            id = str(ids.name)
        elif is_default(table.index) and not (is_default(ids) and len(ids) == len(table)):
            raise InputError(
                f"Say which of the map's columns holds the regions' ids, with id= (--graph-id). "
                f"{serving_columns(table, ids)}"
            )
    elif id is not None and is_default(ids):
        raise InputError(
            f"The regions have no ids to match the map's '{id}'. Give the analysis an id column, "
            "or leave out the map's if its polygons are in the rows' order."
        )
    shapes = shapes_of(table, id)
    found = match_ids(ids, shapes.index)
    if (found < 0).all():
        raise InputError(
            f"The map's ids ({some(shapes.index)}) match none of the regions' ({some(ids)}). "
            "Name its id column with id= (--graph-id)."
        )
    if (found < 0).any():
        notify(f"The map has no polygon for {some(ids[found < 0])}.")
    shapes = type(shapes)(shapes.array.take(found, allow_fill=True), index=ids)
    check_links_are_local(adjacency, shapes, is_default(ids))
    return shapes
