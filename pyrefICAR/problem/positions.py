"""Graphs that know their regions only by position, as spdep's do.

Any two runs of row numbers overlap, so a match between them can succeed and be wrong.
"""

import re

import numpy as np
import pandas as pd

from ..errors import InputError, count, notify, some
from ..files.columns import serving_columns
from ..files.ids import (
    as_index,
    could_number_rows,
    id_index,
    id_keys,
    is_default,
    is_row_numbers,
    is_run,
    match_ids,
)
from ..graph.parts import GraphParts

BY_POSITION = 'match="position" (--match position)'
# What R, readr, pandas and Stata call saved row names, once they are read again.
_ROW_NAMES = re.compile(r"(?i)row[._ ]?(names?)?|X|\.\.\.1|Unnamed: 0|index|v1")


def regions_in_order(ids: pd.Index, graph: GraphParts) -> np.ndarray:
    """Row i is region i, as the user has said."""
    if len(ids) != len(graph):
        islands = " A list of pairs leaves out islands: pair each with itself."
        raise InputError(
            f"A match by position needs one row for each region, but the table has "
            f"{count(len(ids), 'row')} and the graph {count(len(graph), 'region')}. Give each "
            "region its row, with an empty response where there is none, or make the graph again "
            f"from the table's own regions.{'' if graph.ordered else islands}"
        )
    regions = np.arange(len(ids))
    if not graph.ordered and is_row_numbers(graph.ids):
        regions = np.argsort(graph.ids.to_numpy())
        if not graph.maybe_positions and not graph.ids.is_monotonic_increasing:
            notify(f"The first row is the region numbered {graph.ids.min()}, and so on upward.")
    elif not graph.ordered:
        notify(
            "A list of pairs gives its regions no order, so rows were matched to them in the "
            f"order in which they are first named ({some(graph.ids, 3)}). Check that this is right."
        )
    if graph.naming == "own" and not (graph.maybe_positions or is_default(ids)):
        named = match_ids(ids, graph.ids)
        if (named >= 0).all() and (named != regions).any():
            notify(
                "Rows were matched by position, though the table holds the graph's ids in "
                f"another order. If they are the same ids, leave out {BY_POSITION}."
            )
    return regions


def check_one_order(ids: pd.Index, codes: np.ndarray) -> None:
    """Regions with several rows have one order only if they keep to it throughout the table.

    `codes` number the rows' regions as they first appear, and `ids` are theirs. A region that
    lacks the first period would otherwise move to the end, and all those after it up.
    """
    runs = codes[np.append(True, np.diff(codes) != 0)]
    in_turn = len(runs) >= len(ids) and np.array_equal(runs, np.arange(len(runs)) % len(ids))
    if not (in_turn or ids.is_monotonic_increasing):
        raise InputError(
            "The graph's regions are matched to the table's by their order, but the rows do not "
            "give one order of all the regions. Sort the table by region, in the graph's order, "
            "and of several tables put one with every region first; or make the graph again with "
            "real ids."
        )


def has_positions(graph: GraphParts) -> bool:
    """Whether the graph's file is of a kind that numbers regions, whatever their real ids."""
    return graph.naming != "own" or graph.maybe_positions


def doubt_of(graph: GraphParts) -> str:
    return (
        f"The graph's numbers ({graph.ids.min()} to {graph.ids.max()}) may only count the rows "
        "of the map that it was made from. Unless they are the table's ids, make the graph "
        "again with real ids."
    )


def _is_counted(graph: GraphParts) -> bool:
    """Whether the graph's ids could be no more than the numbers of a map's rows."""
    return has_positions(graph) or could_number_rows(graph.ids)


def offer_position(n_rows: int, graph: GraphParts, even_with_names: bool = False) -> str:
    """A sentence to end a refusal with, where a match by position could be what is meant."""
    if n_rows != len(graph) or not (even_with_names or _is_counted(graph)):
        return ""
    return (
        f" If the graph was made from the table's rows in their present order, use {BY_POSITION}."
    )


def check_order(table: pd.DataFrame, graph: GraphParts) -> None:
    """Before position is assumed: no column may hold the graph's numbers in another order."""
    for _, cells in table.items():
        if (
            cells.dtype.name == "geometry"
            or match_ids(as_index(cells.iloc[:1]), graph.ids).min() < 0
        ):
            continue
        found = match_ids(as_index(cells), graph.ids)
        if np.array_equal(np.sort(found), np.arange(len(graph))) and (np.diff(found) < 0).any():
            raise InputError(
                f"The graph's file numbers its regions {graph.ids.min()} to {graph.ids.max()}, "
                "and the table holds those numbers in another order than its rows. If they are "
                "the graph's, name their column with id= (--id). "
                f"{serving_columns(table, graph.ids)}{offer_position(len(table), graph)}"
            )


def check_not_shifted(ids: pd.Index, regions: np.ndarray, graph: GraphParts) -> None:
    """Refuse row numbers that match the graph's only in part, even under `intersect`."""
    matched = int((regions >= 0).sum())
    if matched in (0, len(ids)) or not _is_counted(graph):
        return
    numbers = id_keys(ids) if ids.dtype.kind in "fiu" else id_index(ids)
    if numbers.dtype.kind not in "iu":
        return
    # A graph of a subset keeps its rows' names, unless it was numbered afresh.
    renumbered = has_positions(graph) and is_row_numbers(graph.ids)
    saved = _ROW_NAMES.fullmatch(str(ids.name)) and (matched < len(graph) or renumbered)
    runs = is_run(numbers) and is_run(graph.ids)
    from_the_top = is_row_numbers(numbers) or is_row_numbers(graph.ids)
    shifted = len(ids) == len(graph) and runs and from_the_top
    # What a subset keeps of its table's numbers rises, and soon runs ahead of the positions.
    ahead = (numbers - graph.ids.min() != np.arange(len(ids)))[regions >= 0].any()
    thinned = renumbered and len(ids) == len(graph) and numbers.is_monotonic_increasing and ahead
    if saved or shifted or thinned:
        how = "are off by one" if shifted and matched == len(ids) - 1 else "only overlap"
        raise InputError(
            f"The table's numbers ({numbers.min()} to {numbers.max()}) and the graph's "
            f"({graph.ids.min()} to {graph.ids.max()}) {how}. They look like the row numbers of "
            "two different tables, and would join the wrong rows. Make the graph again with real "
            f"ids.{offer_position(len(ids), graph)}"
        )


def could_mislead(ids: pd.Index, n_extra: int, n_absent: int, graph: GraphParts) -> bool:
    """Whether a match in part may be no more than an overlap of row numbers."""
    if not has_positions(graph):
        return bool(n_extra and n_absent) and is_row_numbers(graph.ids)
    return bool(n_extra or _ROW_NAMES.fullmatch(str(ids.name))) or is_run(id_index(ids))


def note_if_reordered(ids: pd.Index, regions: np.ndarray, graph: GraphParts) -> None:
    """The table's ids may run from 1 to n too, and yet not be the graph's positions."""
    if len(ids) != len(graph) or (regions < 0).any() or not is_row_numbers(graph.ids):
        return
    doubtful = graph.maybe_positions or graph.naming in ("numbered", "rows")
    if doubtful and not graph.ids[regions].is_monotonic_increasing:
        notify(
            f"The graph's regions {graph.ids.min()} to {graph.ids.max()} were taken to be the "
            "table's ids, which stand in another order. But such numbers may be only positions."
            f"{offer_position(len(ids), graph)}"
        )
