"""Read the tables and the graph, and give each row an id that the graph could know."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, collect_notices, notify, quoted, spelled
from ..files.columns import column, column_names, serving_columns
from ..files.ids import as_index, is_default, match_ids
from ..files.labelled import labels_or_codes
from ..files.maps import has_polygons
from ..files.tables import read_table
from ..graph.graph import Graph, lasting_cache, parts_of
from ..graph.parts import GraphParts
from ..graph.polygons import same_shapes, shapes_of
from ..graph.sources import is_map, is_path
from .keys import Keys, crossed, first_rows, has_column
from .matching import same_rows
from .merging import Merged, find_id_column, merge_tables, read_tables
from .periods import period_column
from .rows import Rows, ids_of
from .spelling import unwrapped


@dataclass(frozen=True, eq=False)
class Given:
    """What the user gave, before any row is matched to a region or left out."""

    table: pd.DataFrame  # as it was given; of several, the merged one
    rows: Rows
    graph: GraphParts
    shapes: Any  # the table's own polygons, as a GeoSeries by id
    merged: Merged | None  # None for a single table


def read_given(data: Any, graph: Any, keys: Keys, match: str) -> Given:
    """One table's rows with their ids, and the graph, from one table or several.

    Of several tables, that with polygons, or else the first with an id column, meets the graph.
    """
    tables = read_tables(data, keys)
    names = {
        title: tuple(name for name in keys.id if len(tables) == 1 or has_column(table, name))
        for title, table in tables.items()
    }
    main = max(tables, key=lambda title: (bool(names[title]), has_polygons(tables[title])))
    given = tables[main]
    if len(tables) == 1 and keys.period is not None:
        period_column(given, keys.period)
    rows = _with_ids(given, names[main], keys)
    if graph is None and not has_polygons(given):
        graph = next(filter(has_polygons, tables.values()), None)
        if graph is None:
            raise InputError(
                "The data hold no polygons, so a graph is needed: give graph= (--graph FILE)."
            )
    regions = _as_graph(Graph(_polygons(rows)) if graph is None else graph, rows, match)
    if isinstance(graph, Graph):
        regions.cache.lasting = lasting_cache(graph)
    for notice in regions.notices:
        notify(notice)
    by_id = match == "id" and regions.naming != "none"
    if by_id and graph is not None:
        rows = _respelled(rows, keys, regions.ids)
        given = rows.table

    shapes = None
    if has_polygons(given):
        is_own = graph is None or (isinstance(graph, Graph) and graph.ids.equals(rows.ids))
        shapes = regions.shapes if is_own else None
        shapes = shapes_of(_polygons(rows), None) if shapes is None else shapes
        rows = rows.with_polygons_merged(keys)
    if len(tables) == 1:
        return Given(given, rows, regions, shapes, None)

    known = regions.ids if by_id else rows.ids[first_rows(rows.codes)]
    each = {}
    for title, table in tables.items():
        if title != main and keys.id and not names[title]:
            names[title] = (find_id_column(table, title, known),)
        if title == main:
            each[title] = rows
        else:
            each[title] = _respelled(_with_ids(table, names[title], keys), keys, known)
    merged = merge_tables(each, keys)
    return Given(merged.rows.table, merged.rows, regions, shapes, merged)


def _with_ids(table: pd.DataFrame, names: tuple[str, ...], keys: Keys) -> Rows:
    """A map that repeats its polygons needs no id: each distinct polygon is a region."""
    ids = ids_of(table, names, keys)
    if keys.within and not names and ids.name is None and ids.is_unique:
        if has_polygons(table):
            ids = pd.Index(same_shapes(table))
        elif ids.dtype.kind in "iu" and any(
            column(table, name).nunique() > 1 for name in keys.within if has_column(table, name)
        ):
            raise InputError(
                f"With a row for each region and {quoted(keys.within)}, the rows need the ids of "
                f"their regions. Name the column that holds them with {spelled('id')}."
            )
    return Rows(table, ids, np.arange(len(table)), names)


def _respelled(rows: Rows, keys: Keys, known: pd.Index) -> Rows:
    """With ids that match the `known` ones, if labels, padding or unwrapping can give such."""
    table, names, ids = rows.table, rows.id_columns, rows.ids
    if len(names) == 1 and not has_polygons(table):
        table = labels_or_codes(table, names[0], known)
    if names:
        ids = ids_of(table, names, keys, known)
    return replace(rows, table=table, ids=ids if is_default(ids) else unwrapped(ids, known))


def _polygons(rows: Rows) -> pd.DataFrame:
    """The map by id, without the copies of a polygon that other periods or strata hold."""
    mapped = rows.table.set_axis(rows.ids)
    if rows.ids.is_unique:
        return mapped
    return mapped.iloc[first_rows(crossed(rows.codes, same_shapes(mapped)))]


def _as_graph(graph: Any, rows: Rows, match: str) -> GraphParts:
    """Polygons take their ids from the columns that have the names of the table's."""
    name = rows.ids.name if match == "id" else None
    if not isinstance(graph, Graph):
        if is_map(graph) and is_path(graph):
            graph = read_table(graph)
        if has_polygons(graph) and name is not None:
            graph = _with_id_column(graph, rows)
        named = has_polygons(graph) and name is not None and str(name) in column_names(graph)
        try:
            graph = Graph(graph, id=name if named else None)
        except InputError as error:
            if re.search(r"[a-z]=", str(error)):
                raise InputError(
                    f"{error} In Python, such options go to Graph(source, ...)."
                ) from None
            raise
    graph = parts_of(graph)
    if graph.attributes is None or name is None:
        return graph
    attributes = _with_id_column(graph.attributes, rows)
    if str(name) in column_names(attributes):
        return replace(graph, attributes=attributes).named_by(name)
    if same_rows(rows.table, graph):
        return replace(graph, ids=rows.ids, naming="own")
    raise InputError(
        f"The map has no column '{name}' to match the table's. Name the map's own id column: "
        f"Graph(map, id=...) (--graph-id). {_columns_for_id(attributes, rows)}"
    )


def _columns_for_id(attributes: pd.DataFrame, rows: Rows) -> str:
    """A sentence on which of a map's columns hold the rows' ids, in any spelling."""
    rows = rows.take(first_rows(rows.codes))
    sentence, serving = serving_columns(attributes, rows.ids), []
    for name, cells in attributes.items() if sentence.startswith("No column") else ():
        with suppress(InputError, TypeError), collect_notices(forward=False):
            if cells.dtype.name != "geometry" and (known := as_index(cells)).is_unique:
                ids = _respelled(rows, Keys(), known).ids
                if (match_ids(ids, known) >= 0).mean() > 0.5:
                    serving.append(name)
    return f"Columns that could serve: {quoted(serving)}." if serving else sentence


def _with_id_column(polygons: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """A map that has all the columns of an id in several gains one that joins them."""
    names = rows.id_columns
    if len(names) < 2 or not all(has_column(polygons, name) for name in names):
        return polygons
    return polygons.assign(**{str(rows.ids.name): ids_of(polygons, names, Keys())})
