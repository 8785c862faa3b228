"""Match a table's rows to a graph's regions. A wrong match would give plausible numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, count, notify, quoted, some
from ..files.columns import column, column_names, serving_columns
from ..files.ids import as_index, id_index, id_keys, is_default, match_ids
from ..files.maps import geometry_name, has_polygons
from ..files.tables import read_table
from ..files.writing import unguard
from ..graph import Graph
from ..graph.polygons import shapes_of
from ..graph.sources import is_map, is_path


@dataclass(frozen=True)
class Joined:
    """Row i of the table is region i of the graph. Both are in the data's order, by its ids."""

    table: pd.DataFrame
    graph: Graph
    id: str | None


def join(data: Any, graph: Any, id: str | None, intersect: bool) -> Joined:
    table = as_table(data, id)
    ids = table.index if id is None else as_index(column(table, id))
    ids = ids.to_flat_index().rename(ids.name if id is None else id)
    if graph is None and not has_polygons(table):
        raise InputError(
            "The data hold no polygons, so a graph is needed: give graph= (--graph FILE)."
        )
    shapes = None
    if has_polygons(table):
        mapped = table.set_axis(ids)
        graph = Graph(mapped) if graph is None else graph
        shapes = graph._shapes if isinstance(graph, Graph) and graph._ids.equals(ids) else None
        shapes = shapes_of(mapped, None) if shapes is None else shapes
        table, ids = _one_row_each(table, ids)
    graph = _as_graph(graph, id, table, ids)
    for notice in graph._notices:
        notify(notice)

    if id is None and is_default(ids):
        _check_position_is_safe(table, graph)
        regions = np.arange(len(table))
    elif graph._naming == "none" and id is not None and _counts_from_one(ids, graph):
        regions = np.arange(len(table))
    else:
        regions = match_ids(ids, graph._ids)
        _check_ids(table, ids, regions, graph, intersect)
    rows = np.flatnonzero(regions >= 0)
    graph = graph._take(regions[rows])
    shapes = graph._shapes if shapes is None else shapes.iloc[rows]
    ids = ids[rows] if len(rows) < len(ids) else ids
    graph = graph._changed(
        _ids=ids,
        _naming="none" if is_default(ids) else "own",
        _attributes=None,
        _lines=None,
        _shapes=None if shapes is None else shapes.set_axis(ids),
    )
    return Joined((table.iloc[rows] if len(rows) < len(table) else table).set_axis(ids), graph, id)


def as_table(data: Any, id: str | None) -> pd.DataFrame:
    if is_path(data):
        data = with_file_ids(read_table(data, text=() if id is None else [id]), id)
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


def with_file_ids(table: pd.DataFrame, id: str | None) -> pd.DataFrame:
    """A file's id column, read as text, with integers where they lose nothing."""
    if id is not None and column_names(table).count(str(id).strip()) == 1:
        ids = id_index(map(unguard, column(table, id)))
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
            kinds = (
                table.iloc[:, j]
                .astype(str)
                .groupby(np.asarray(keys), sort=False)
                .nunique(dropna=False)
            )
            if (kinds > 1).any():
                result.isetitem(
                    j, result.iloc[:, j].astype(object).mask(kinds.to_numpy() > 1, CONFLICT)
                )
    return result, ids[first]


CONFLICT = "<differs among the region's polygons>"


def _as_graph(graph: Any, id: str | None, table: pd.DataFrame, ids: pd.Index) -> Graph:
    """Polygons take their ids from the column that has the name of the table's."""
    name = ids.name
    if not isinstance(graph, Graph):
        if is_map(graph) and is_path(graph):
            graph = read_table(graph)
        named = has_polygons(graph) and name is not None and str(name) in column_names(graph)
        graph = Graph(graph, id=name if named else None)
    if graph._attributes is None or name is None:
        return graph
    if str(name) in column_names(graph._attributes):
        return graph._named_by(name)
    if _same_rows(table, graph):
        return graph._changed(_ids=ids, _naming="own")
    raise InputError(
        f"The map has no column '{name}' to match the table's. Name the map's own id column: "
        f"Graph(map, id=...) (--graph-id). {serving_columns(graph._attributes, ids)}"
    )


def _same_rows(table: pd.DataFrame, graph: Graph) -> bool:
    """Whether a table is plainly the map's own, row for row."""
    if graph._shapes is None or len(table) != len(graph):
        return False
    if has_polygons(table):
        ours, theirs = table[geometry_name(table)].array.bounds, graph._shapes.array.bounds
        if np.array_equal(ours, theirs, equal_nan=True):
            return True
    if graph._attributes is None:
        return False
    shared = [name for name in table.columns.unique() if name in graph._attributes.columns]
    pairs = [(table[[n]].iloc[:, 0], graph._attributes[[n]].iloc[:, 0]) for n in shared]
    keys = [
        (id_keys(as_index(a)), id_keys(as_index(b))) for a, b in pairs if a.dtype.name != "geometry"
    ]
    # Row numbers agree in any two tables, so they are no evidence.
    telling = [
        (a, b)
        for a, b in keys
        if b.is_unique and not (b.dtype.kind in "iu" and b.is_monotonic_increasing)
    ]
    return bool(telling) and all(a.astype(str).equals(b.astype(str)) for a, b in telling)


def _check_position_is_safe(table: pd.DataFrame, graph: Graph) -> None:
    ask = "Name the column that holds them with id= (--id)."
    if graph._naming == "own":
        raise InputError(
            f"The graph's regions have ids ({some(graph._ids, 3)}), and rows are never matched "
            f"to ids by position. {ask} {serving_columns(table, graph._ids)}"
        )
    if graph._shapes is not None and not _same_rows(table, graph):
        theirs = [] if graph._attributes is None else column_names(graph._attributes)
        shared = [name for name in column_names(table) if name in theirs and name != "geometry"]
        raise InputError(
            f"Rows are matched to a map's polygons by their ids, never by position. {ask} "
            "Columns in both: "
            f"{quoted(shared) or 'none, so also give Graph(map, id=...) (--graph-id)'}."
        )
    if len(table) != len(graph):
        raise InputError(
            f"The graph has {count(len(graph), 'region')} and no ids, and the table has "
            f"{count(len(table), 'row')}. Give one row for each region, in the graph's order."
        )
    if graph._naming == "numbered":
        for _, cells in table.select_dtypes("number").items():
            if (
                np.array_equal(np.sort(cells.to_numpy(float, na_value=np.nan)), graph._ids)
                and not cells.is_monotonic_increasing
            ):
                raise InputError(
                    f"The graph's file numbers its regions {graph._ids[0]} to {graph._ids[-1]}, "
                    f"and the table holds those numbers in another order than its rows. {ask} "
                    f"{serving_columns(table, graph._ids)}"
                )
        notify("The graph's file has no ids, so its regions were matched to the rows in order.")


def _counts_from_one(ids: pd.Index, graph: Graph) -> bool:
    expected = np.arange(len(graph))
    return len(ids) == len(graph) and np.array_equal(
        match_ids(ids, pd.Index(expected + 1)), expected
    )


def _check_ids(
    table: pd.DataFrame, ids: pd.Index, regions: np.ndarray, graph: Graph, intersect: bool
) -> None:
    what = "The table's index" if ids.name is None else f"Column '{ids.name}'"
    keys = id_keys(ids)
    blank = np.asarray(keys == "") if keys.dtype == object else np.zeros(len(ids), bool)
    if blank.any() and not intersect:
        raise InputError(
            f"{what} is empty in {count(int(blank.sum()), 'row')} (rows "
            f"{some(np.flatnonzero(blank) + 1)} of the table). Give each row its region's id, or "
            "leave those rows out with intersect=True (--intersect)."
        )
    repeated = keys.duplicated() & ~blank & ((regions >= 0) | (not intersect))
    if repeated.any():
        raise InputError(
            f"{what} must name each region once, but these ids are repeated: "
            f"{some(ids[repeated].unique())}. Keep one row for each region."
        )
    extra_rows = ids[regions < 0]
    extra_regions = graph._ids[np.bincount(regions[regions >= 0], minlength=len(graph)) == 0]
    if not (len(extra_rows) or len(extra_regions)):
        return
    if graph._naming == "none" and (len(extra_rows) or not intersect):
        raise InputError(
            f"{what} holds {count(len(ids), 'id')} ({some(ids, 3)}), but the graph has no ids, "
            f"only positions 0 to {len(graph) - 1:,}. Give it its ids, as in Graph(matrix, "
            "ids=...), or match by position: leave out id=, and use data.reset_index(drop=True)."
        )
    sides = [
        f"{count(len(extra), noun)} {where} ({some(extra)})"
        for extra, noun, where in (
            (extra_rows, "row", "of the table with no region in the graph"),
            (extra_regions, "region", "of the graph with no row in the table"),
        )
        if len(extra)
    ]
    shifted = len(extra_rows) == len(extra_regions) == 1 and {
        str(extra_rows[0]),
        str(extra_regions[0]),
    } == {"0", str(len(graph))}
    if shifted:
        raise InputError(
            f"{what} and the graph's ids are off by one: there is {' and '.join(sides)}. One "
            "counts from 0 and the other from 1. Add or subtract 1, so that the ids agree."
        )
    if (
        2 * len(extra_rows) > len(ids)
        and 2 * len(extra_regions) > len(graph)
        and (not intersect or len(extra_rows) == len(ids))
    ):
        raise InputError(
            f"{what} does not hold the graph's ids: there are {' and '.join(sides)}. Choose the id "
            f"column with id= (--id). {serving_columns(table, graph._ids)}"
        )
    if not intersect:
        line = graph._first_line(extra_regions[0]) if len(extra_regions) else None
        where = f" The graph first names {extra_regions[0]} on line {line}." if line else ""
        raise InputError(
            f"{what} and the graph's ids differ. Unmatched: {'; '.join(sides)}.{where} Correct the "
            "ids, or keep only the regions that are in both with intersect=True (--intersect)."
        )
    notify(
        f"Only the regions in both the table and the graph are used. Left out: {'; '.join(sides)}."
    )
