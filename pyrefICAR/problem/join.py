"""Join a table to a graph."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, notify
from ..files.access import PathLike
from ..files.columns import column, column_names, serving_columns
from ..files.ids import as_index, id_index, id_keys, is_default
from ..files.labelled import labels_or_codes
from ..files.maps import geometry_name, has_polygons, key_column
from ..files.tables import read_table
from ..files.writing import unguard
from ..formulas.variables import CONFLICT
from ..graph.graph import Graph, graph_of, parts_of
from ..graph.parts import GraphParts
from ..graph.polygons import check_links_are_local, shapes_of
from ..graph.sources import is_map, is_path
from .matching import check_repeats, regions_of_rows, same_rows
from .positions import regions_in_order

MATCHES = ("id", "position")


@dataclass(frozen=True)
class Joined:
    """Row i of the table is region i of the graph. Both are in the data's order, by its ids."""

    table: pd.DataFrame
    graph: Graph
    given: pd.DataFrame  # with its own index, and the rows that were left out


def join(data: Any, graph: Any, id: str | None, intersect: bool, match: str = "id") -> Joined:
    check_choice("match", match, MATCHES)
    table = given = as_table(data, id)
    ids = _ids_of(table, id)
    if graph is None and not has_polygons(table):
        raise InputError(
            "The data hold no polygons, so a graph is needed: give graph= (--graph FILE)."
        )
    shapes = None
    if has_polygons(table):
        mapped = table.set_axis(ids)
        graph = Graph(mapped) if graph is None else graph
        if isinstance(graph, Graph) and graph.ids.equals(ids):
            shapes = parts_of(graph).shapes
        if shapes is None:
            shapes = shapes_of(mapped, None)
        table, ids = _one_row_each(table, ids)
    graph = _as_graph(graph, table, ids if match == "id" else ids.rename(None))
    for notice in graph.notices:
        notify(notice)

    if match == "id" and shapes is None:
        table = given = labels_or_codes(table, id, graph.ids)
        ids = _ids_of(table, id)
    if match == "position":
        regions = regions_in_order(ids, graph)
        check_repeats(ids, regions, False)
    else:
        regions = regions_of_rows(table, ids, graph, intersect)
    guessed = match == "position" or graph.naming != "own"
    rows = np.flatnonzero(regions >= 0)
    graph = graph.take(regions[rows])
    if shapes is not None and graph.shapes is None:
        check_links_are_local(graph.adjacency, shapes.iloc[rows], guessed)
    shapes = graph.shapes if shapes is None else shapes.iloc[rows]
    if key_column(table) not in (None, id):
        table = table.drop(columns=key_column(table), errors="ignore")  # or `y ~ .` would use it
    ids = ids[rows] if len(rows) < len(ids) else ids
    parts = GraphParts(
        ids,
        graph.adjacency,
        "none" if is_default(ids) else "own",
        None if shapes is None else shapes.set_axis(ids),
        notices=graph.notices,
    )
    table = table.iloc[rows] if len(rows) < len(table) else table
    return Joined(table.set_axis(ids), graph_of(parts), given)


def _ids_of(table: pd.DataFrame, id: str | None) -> pd.Index:
    ids = table.index if id is None else as_index(column(table, id))
    return ids.to_flat_index().rename(ids.name if id is None else id)


def as_table(data: Any, id: str | None) -> pd.DataFrame:
    if is_path(data):
        data = read_with_ids(data, id)
    elif isinstance(data, dict):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"The data's columns do not make a table ({error}).") from None
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame or a file, not a {type(data).__name__}.")
    if not len(data):
        raise InputError("The table has no rows.")
    return data


def read_with_ids(path: PathLike, id: str | None, **options: Any) -> pd.DataFrame:
    """A file's table, with its ids as text, or as integers where that loses nothing."""
    table = read_table(path, text=() if id is None else [id], **options)
    if id is not None and column_names(table).count(str(id).strip()) == 1:
        cells = column(table, id).tolist()
        ids = id_index(map(unguard, cells) if "'" in "".join(map(str, cells)) else cells)
        table.isetitem(column_names(table).index(str(id).strip()), ids)
    return table


def _one_row_each(table: pd.DataFrame, ids: pd.Index) -> tuple[pd.DataFrame, pd.Index]:
    """One row for a region stored as several polygons. A cell on which they differ is marked."""
    keys = id_keys(ids)
    first = ~keys.duplicated()
    if first.all():
        return table, ids
    result = pd.DataFrame(table[first]).copy()
    for j, name in enumerate(table.columns):
        if name != geometry_name(table):
            by_region = table.iloc[:, j].map(str).groupby(np.asarray(keys), sort=False)
            if (differs := by_region.nunique(dropna=False).to_numpy() > 1).any():
                result.isetitem(j, np.where(differs, CONFLICT, result.iloc[:, j].to_numpy(object)))
    return result, ids[first]


def _as_graph(graph: Any, table: pd.DataFrame, ids: pd.Index) -> GraphParts:
    """Polygons take their ids from the column that has the name of the table's."""
    name = ids.name
    if not isinstance(graph, Graph):
        if is_map(graph) and is_path(graph):
            graph = read_table(graph)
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
    if str(name) in column_names(graph.attributes):
        return graph.named_by(name)
    if same_rows(table, graph):
        return replace(graph, ids=ids, naming="own")
    raise InputError(
        f"The map has no column '{name}' to match the table's. Name the map's own id column: "
        f"Graph(map, id=...) (--graph-id). {serving_columns(graph.attributes, ids)}"
    )
