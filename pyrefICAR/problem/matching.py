"""Which region each row is. A wrong match would give plausible numbers, so doubt is refused."""

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..errors import InputError, count, notify, quoted, some
from ..files.columns import column_names, serving_columns
from ..files.ids import as_index, id_keys, id_texts, is_default, match_ids
from ..files.maps import geometry_name, has_polygons
from ..graph.parts import GraphParts
from .keys import source_of
from .positions import (
    BY_POSITION,
    check_not_shifted,
    check_order,
    could_mislead,
    doubt_of,
    has_positions,
    note_if_reordered,
    offer_position,
)

_ASK = "Name the column that holds the regions' ids with id= (--id)."
KEEP_ABSENT = 'absent="missing" (--absent missing)'
LEFT_OUT_OF_COUNTS = (
    "If the response is a count, beware: exports often leave out the rows that are suppressed or "
    "have no events, and a result without those is biased. Export them too."
)


def regions_of_ids(table: pd.DataFrame, ids: pd.Index, graph: GraphParts) -> Ints:
    """The position in the graph of each distinct id, or -1. `table` has a row for each."""
    in_order = np.arange(len(table))
    if is_default(ids):
        _check_positions(table, graph)
        return in_order
    if (
        graph.naming == "none"
        and len(ids) == len(graph)
        and np.array_equal(match_ids(ids, pd.Index(in_order + 1)), in_order)
    ):
        notify("The graph has no ids, so its regions were taken to be 1, 2, ... in its own order.")
        return in_order
    regions = match_ids(ids, graph.ids)
    if graph.naming == "rows" and len(ids) == len(graph) and (regions < 0).all():
        _check_positions(table, graph)
        return in_order
    # What sorting or filtering leaves of a default index.
    if (
        ids.name is None
        and ids.dtype.kind in "iu"
        and 0 <= ids.min() <= ids.max() <= 2 * max(len(ids), len(graph))
    ):
        _check_row_numbers(table, regions, graph)
    if graph.naming != "none":
        check_not_shifted(ids, regions, graph)
    note_if_reordered(ids, regions, graph)
    return regions


def same_rows(table: pd.DataFrame, graph: GraphParts) -> bool:
    """Whether a table is plainly the map's own, row for row."""
    if graph.shapes is None or len(table) != len(graph):
        return False
    if has_polygons(table):
        ours, theirs = table[geometry_name(table)].array.bounds, graph.shapes.array.bounds
        if np.array_equal(ours, theirs, equal_nan=True):
            return True
    if graph.attributes is None:
        return False
    agreements = []
    for name in table.columns.intersection(graph.attributes.columns):
        cells = [frame[[name]].iloc[:, 0] for frame in (table, graph.attributes)]
        if cells[0].dtype.name != "geometry":
            ours, theirs = (id_keys(as_index(side)) for side in cells)
            # Row numbers agree in any two tables, so they are no evidence.
            if theirs.is_unique and not (
                theirs.dtype.kind in "iu" and theirs.is_monotonic_increasing
            ):
                agreements.append(id_texts(ours) == id_texts(theirs))
    return bool(agreements) and all(agreements)


def _check_maps_own_table(table: pd.DataFrame, graph: GraphParts) -> None:
    if graph.shapes is not None and not same_rows(table, graph):
        theirs = [] if graph.attributes is None else column_names(graph.attributes)
        shared = [name for name in column_names(table) if name in theirs and name != "geometry"]
        neither = "none, so also give Graph(map, id=...) (--graph-id)"
        raise InputError(
            f"Rows are matched to a map's polygons by their ids, never by position. {_ASK} "
            f"Columns in both: {quoted(shared) or neither}."
        )


def _check_positions(table: pd.DataFrame, graph: GraphParts) -> None:
    """Before rows are taken to be the regions in order: refuse where ids could say otherwise."""
    if graph.naming == "own":
        raise InputError(
            f"The graph's regions have ids ({some(graph.ids, 3)}), and rows are never matched "
            f"to ids by position unasked. {_ways_to_match(table, len(table), graph)}"
        )
    _check_maps_own_table(table, graph)
    if len(table) != len(graph):
        raise InputError(
            f"The graph has {count(len(graph), 'region')} and no ids, and the table has "
            f"{count(len(table), 'row')}. Give one row for each region, in the graph's order."
        )
    if graph.naming != "none":
        check_order(table, graph)
        notify(
            "The graph's file has only row numbers for ids, so its regions were matched to the "
            "rows in order. That is wrong if the table was sorted after the graph was made. To "
            f"confirm the order, give {BY_POSITION}."
        )


def _check_row_numbers(table: pd.DataFrame, regions: np.ndarray, graph: GraphParts) -> None:
    """An unnamed index of small integers may be ids, or only the numbers of earlier rows."""
    known = regions[regions >= 0]
    if graph.naming == "none":
        if len(known) == len(regions) == len(set(known)):
            _check_maps_own_table(table, graph.take(regions))
        if graph.shapes is None and len(known) == len(regions):
            notify(
                "Rows were matched to the graph's regions by their index, not by their order. If "
                "the graph is in the rows' present order, use data.reset_index(drop=True)."
            )
    elif not len(known) == len(regions) == len(graph):
        raise InputError(
            f"The table's index ({some(table.index, 3)}) has no name and looks like row numbers, "
            f"not the graph's ids. {_ways_to_match(table, len(table), graph)}"
        )


def _ways_to_match(table: pd.DataFrame, n_regions: int, graph: GraphParts) -> str:
    """Sentences on which columns could be the id, and on a match by position."""
    serving, offer = serving_columns(table, graph.ids), offer_position(n_regions, graph)
    if serving.startswith("No column") and has_positions(graph):
        return f"{serving} {doubt_of(graph)}{offer}"  # asking for an id would go in a circle
    if serving.startswith("No column"):  # a matrix's names may be no more than V1, V2, ...
        offer = offer_position(n_regions, graph, graph.ordered and graph.shapes is None)
    return f"{_ASK} {serving}{offer}"


def check_unmatched(
    table: pd.DataFrame,
    ids: pd.Index,
    regions: Ints,
    without_row: Ints,
    graph: GraphParts,
    intersect: bool,
    keeps_absent: bool,
) -> None:
    """Refuse ids that the graph lacks and regions `without_row`, or say what becomes of them.

    `regions` are the positions of the distinct `ids`, or -1.
    """
    what, rows, absent = source_of(ids), ids[regions < 0], graph.ids[without_row]
    if not (len(rows) or len(absent)):
        return
    offer = offer_position(len(ids), graph)
    if graph.naming == "none" and len(rows):
        raise InputError(
            f"{what} holds {count(len(ids), 'id')} ({some(ids, 3)}), but the graph has no ids, "
            f"only positions 0 to {len(graph) - 1:,}. Give it its ids, as in Graph(matrix, "
            f"ids=...).{offer}"
        )
    sides = "; ".join(
        f"{count(len(extra), noun)} {where} ({some(extra)})"
        for extra, noun, where in (
            (
                rows,
                "row" if len(ids) == len(table) else "id",
                "of the table with no region in the graph",
            ),
            (absent, "region", "of the graph with no row in the table"),
        )
        if len(extra)
    )
    mostly = 2 * len(rows) > len(ids) and 2 * len(absent) > len(graph)
    if len(rows) == len(ids) or (mostly and not intersect):
        raise InputError(
            f"{what} does not hold the graph's ids, or spells them differently. Unmatched: "
            f"{sides}. {_ways_to_match(table, len(ids), graph)}"
        )
    if not intersect and (len(rows) or not keeps_absent):
        line = graph.first_line(absent[0]) if len(absent) else None
        where = f" The graph first names {absent[0]} on line {line}." if line else ""
        raise InputError(
            f"{what} and the graph's ids differ. Unmatched: {sides}.{where} "
            f"{_remedies(ids, graph, len(rows), 0 if keeps_absent else len(absent))}{offer}"
        )
    doubt = f" {doubt_of(graph)}" if has_positions(graph) else ""
    done = "Only the regions in both the table and the graph are used. Left out"
    if keeps_absent:
        done = "Regions with no row stay in the graph, unobserved"
        done += f"{', and rows with no region are left out' if len(rows) else ''}. Unmatched"
    notify(f"{done}: {sides}.{doubt}{offer}")


def _remedies(ids: pd.Index, graph: GraphParts, n_extra: int, n_absent: int) -> str:
    remedies = [doubt_of(graph) if has_positions(graph) else "Correct any id that is wrong."]
    if n_absent:
        remedies.append(
            f"If a region only lacks a response, keep it in the graph with {KEEP_ABSENT}; to have "
            "it predicted, give it a row with its covariates and an empty response."
        )
    if could_mislead(ids, n_extra, n_absent, graph):
        return " ".join(remedies)
    cuts = ", which cuts their links to the others" if n_absent else ""
    keep = f"Or keep only the regions that are in both with intersect=True (--intersect){cuts}."
    return " ".join([*remedies, keep, *([LEFT_OUT_OF_COUNTS] if n_absent else [])])
