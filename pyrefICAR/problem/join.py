"""Join the rows of a table to the regions of a graph, and to periods."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..errors import InputError, check_choice, count, notify, quoted, some, spelled
from ..files.columns import column, column_names, serving_columns
from ..files.ids import is_default, match_ids
from ..files.labelled import labels_or_codes
from ..files.maps import has_polygons, key_column
from ..files.tables import read_table
from ..graph.graph import Graph, graph_of, parts_of
from ..graph.parts import GraphParts
from ..graph.polygons import check_links_are_local, same_shapes, shapes_of
from ..graph.sources import is_map, is_path
from .keys import Keys, codes_of, crossed, first_rows, has_column
from .matching import check_unmatched, regions_of_ids, same_rows
from .merging import Merged, find_id_column, merge_tables, read_tables
from .periods import Periods, period_column
from .positions import check_one_order, regions_in_order
from .rows import Rows, as_table, ids_of, in_subset
from .spelling import appended, unwrapped
from .strata import Strata, pool_strata

MATCHES = ("id", "position")
ABSENT = ("missing",)


@dataclass(frozen=True, eq=False)
class Joined:
    """A table with a row for each region, or for each region and period, and the regions' graph.

    Attributes
    ----------
    table
        In the user's order, indexed by id, or with periods by (id, period). Strata are pooled.
    graph
        The regions as the table first names them, and then those that `absent` keeps.
    region
        Each row's position in the graph. With one period or none, that is 0, 1, 2, ...
    given, given_rows
        The user's table, and where each row of `table`, or of `strata.table`, stands in it.
    id_columns
        The columns that hold ids: none if the index does.
    n_dropped
        How many regions of the map have no row, and rows no partner in another table.
    """

    table: pd.DataFrame
    graph: Graph
    region: Ints
    periods: Periods | None
    strata: Strata | None
    given: pd.DataFrame
    given_rows: Ints
    id_columns: tuple[str, ...]
    n_dropped: int

    @property
    def id(self) -> str | None:
        """One name for the id, or None if the index held the ids."""
        return self.table.index.names[0] if self.id_columns else None

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns of ids, periods and strata, which are no covariates."""
        period = () if self.periods is None else (self.periods.name,)
        return (*self.id_columns, *period, *(() if self.strata is None else self.strata.names))

    def locate(self, newdata: Any) -> tuple[pd.DataFrame, Ints]:
        """Another table, indexed like `table`, and each of its rows' position there, or -1."""
        known, periods = self.graph.ids, self.periods
        keys = Keys(self.id_columns, None if periods is None else periods.name)
        table = labels_or_codes(as_table(newdata, keys.id), self.id, known)
        name = known.name
        choices = [(str(name),), tuple(str(name).split("+")), *((each,) for each in keys.id[1:])]
        choices = [] if name is None else choices[: 2 if "+" in str(name) else None]
        names = next((c for c in choices if all(has_column(table, n) for n in c)), ())
        ids = ids_of(table, names, keys, known)
        if not names and ids.name != name and (keys.id or is_default(ids)):
            raise InputError(f"The new table needs the regions' ids, in a column '{name}'.")
        if is_default(ids) and not is_default(known):
            raise InputError(
                "The new table needs the regions' ids as its index, as the fitted one had."
            )
        index = unwrapped(ids, known)
        region, period = match_ids(index, known), np.zeros(len(table), int)
        rows = np.full((len(known) + 1, 1 if periods is None else len(periods.times) + 1), -1)
        rows[self.region, 0 if periods is None else periods.of_row] = np.arange(len(self.table))
        if periods is not None:
            labels = pd.Index(column(table, periods.name, "The new table"))
            index, period = pd.MultiIndex.from_arrays([index, labels]), periods.find(labels)
        return table.set_axis(index), rows[region, period]  # -1 finds the spare row or column


def join(
    data: Any,
    graph: Any,
    id: Any = None,
    intersect: bool = False,
    match: str = "id",
    *,
    period: Any = None,
    strata: Any = None,
    subset: Any = None,
    absent: str | None = None,
) -> Joined:
    """Check and join what an analysis was given. The arguments are those of `select`."""
    check_choice("match", match, MATCHES)
    if absent is not None:
        check_choice("absent", absent, ABSENT)
    keys, keeps_absent = Keys.of(id, period, strata), absent is not None
    given, every, regions, shapes, merged = _read(data, graph, keys, match)

    wanted, n_dropped = in_subset(every, subset, keys), 0
    chosen = wanted
    if merged is not None:
        wanted, n_dropped = merged.partnered(
            wanted, regions.ids if match == "id" else None, intersect, keeps_absent
        )
    if not intersect or match == "position":
        every.take(wanted).check_ids()
        # Ids that repeat are the likelier cause of a poor match, so they are refused first.
        periods = every.take(wanted).checked_periods(keys)
    place, without_row = _places(every, wanted, chosen, regions, match, intersect, keeps_absent)
    kept = wanted & (place >= 0)
    rows, place = every.take(kept), place[kept]
    if intersect and match != "position":
        periods = rows.checked_periods(keys)

    region = pd.factorize(place)[0]
    first = first_rows(region)
    staying = without_row if keeps_absent else without_row[:0]
    ids = appended(rows.ids[first] if len(first) < len(rows) else rows.ids, regions.ids[staying])
    guessed = match == "position" or regions.naming != "own"
    graph = _cut(regions, np.append(place[first], staying), ids, shapes, guessed)

    table = rows.table.set_axis(rows.index(periods))
    if key_column(table) not in (None, *rows.id_columns):
        table = table.drop(columns=key_column(table), errors="ignore")  # or `y ~ .` would use it
    pooled = None
    if keys.strata:
        pooled, table, first = pool_strata(table, keys.strata)
        region = region[first]
        periods = None if periods is None else replace(periods, of_row=periods.of_row[first])
    n_dropped += len(without_row)
    return Joined(
        table, graph, region, periods, pooled, given, rows.positions, rows.id_columns, n_dropped
    )


def _read(
    data: Any, graph: Any, keys: Keys, match: str
) -> tuple[pd.DataFrame, Rows, GraphParts, Any, Merged | None]:
    """The user's table, its rows with ids, the graph, any polygons by id, and how it was merged.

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
        raise InputError(
            "The data hold no polygons, so a graph is needed: give graph= (--graph FILE)."
        )
    source = _polygons(rows) if graph is None else graph
    regions = _as_graph(Graph(source) if graph is None else graph, rows, match)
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
        return given, rows, regions, shapes, None

    known = regions.ids if by_id else rows.ids[first_rows(codes_of(rows.ids))]
    each = {}
    for title, table in tables.items():
        if title != main and keys.id and not names[title]:
            names[title] = (find_id_column(table, title, known),)
        other = rows if title == main else _with_ids(table, names[title], keys)
        each[title] = other if title == main else _respelled(other, keys, known)
    merged = merge_tables(each, keys)
    return merged.rows.table, merged.rows, regions, shapes, merged


def _with_ids(table: pd.DataFrame, names: tuple[str, ...], keys: Keys) -> Rows:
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
    return mapped.iloc[first_rows(crossed(codes_of(rows.ids), same_shapes(mapped)))]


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
    ids = rows.ids[first_rows(codes_of(rows.ids))]
    raise InputError(
        f"The map has no column '{name}' to match the table's. Name the map's own id column: "
        f"Graph(map, id=...) (--graph-id). {serving_columns(attributes, ids)}"
    )


def _with_id_column(polygons: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """A map that has all the columns of an id in several gains one that joins them."""
    names = rows.id_columns
    if len(names) < 2 or not all(has_column(polygons, name) for name in names):
        return polygons
    return polygons.assign(**{str(rows.ids.name): ids_of(polygons, names, Keys())})


def _places(
    rows: Rows,
    wanted: Bools,
    chosen: Bools,
    graph: GraphParts,
    match: str,
    intersect: bool,
    keeps_absent: bool,
) -> tuple[Ints, Ints]:
    """Each row's position in the graph or -1, and the positions of the regions with no row.

    All rows are matched, since one that the subset has not `chosen` still holds its place in the
    order. Only the `wanted` ones must find a region.
    """
    codes = codes_of(rows.ids)
    distinct = rows.take(first_rows(codes))
    if match == "position":
        found = regions_in_order(distinct.ids, graph)
    else:
        found = regions_of_ids(distinct.table, distinct.ids, graph)
    if len(distinct) < len(rows) and (found != match_ids(distinct.ids, graph.ids)).any():
        check_one_order(distinct.ids, codes)
    without_row = np.setdiff1d(np.arange(len(graph)), found)
    is_cut = len(np.unique(codes[chosen])) < len(distinct)
    if is_cut and len(without_row) and not keeps_absent:
        notify(
            f"The map is cut to the subset. Also left out, as the table has no row for them: "
            f"{count(len(without_row), 'region')} ({some(graph.ids[without_row])})."
        )
    asked = np.unique(codes[wanted])
    noun = "row" if len(distinct) == len(rows) else "id"
    absent = without_row[:0] if is_cut and not keeps_absent else without_row
    check_unmatched(
        distinct.table,
        distinct.ids[asked],
        found[asked],
        absent,
        graph,
        noun,
        intersect,
        keeps_absent,
    )
    return found[codes], without_row


def _cut(graph: GraphParts, regions: Ints, ids: pd.Index, shapes: Any, guessed: bool) -> Graph:
    """The graph of these regions under the table's ids, with the table's polygons if it has any."""
    graph = graph.take(regions.astype(np.intp))
    if shapes is None:
        shapes = graph.shapes
    else:
        shapes = type(shapes)(shapes.array.take(match_ids(ids, shapes.index), allow_fill=True))
        if graph.shapes is None:
            check_links_are_local(graph.adjacency, shapes, guessed)
    parts = GraphParts(
        ids,
        graph.adjacency,
        "none" if is_default(ids) else "own",
        None if shapes is None else shapes.set_axis(ids),
        notices=graph.notices,
        cache=graph.cache,
    )
    return graph_of(parts)
