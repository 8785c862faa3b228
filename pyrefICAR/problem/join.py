"""Join the rows of a table to the regions of a graph, and to periods."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..errors import InputError, check_choice, count, count_rows, notify, some
from ..files.columns import column
from ..files.ids import is_default, match_ids
from ..files.labelled import labels_or_codes
from ..files.maps import key_column
from ..graph.graph import Graph, graph_of
from ..graph.parts import GraphParts
from ..graph.polygons import check_links_are_local
from .keys import Keys, first_rows, has_column
from .matching import LEFT_OUT_OF_COUNTS, check_unmatched, regions_of_ids
from .periods import Periods
from .positions import check_one_order, regions_in_order
from .reading import Given, read_given
from .rows import as_table, ids_of, in_subset
from .spelling import appended, unwrapped
from .strata import Strata, pool_strata

MATCHES = ("id", "position")
_ABSENT = ("missing",)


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
        How many regions of the map have no row, or lack one in some table of several.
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
        # The fitted id's own columns, or those that another of several tables had.
        choices = [] if name is None else [(str(name),), tuple(str(name).split("+"))]
        choices += [(each,) for each in keys.id if each not in choices[1]]
        names = next((each for each in choices if all(has_column(table, n) for n in each)), ())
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
        check_choice("absent", absent, _ABSENT)
    keys, keeps_absent = Keys.of(id, period, strata), absent is not None
    given = read_given(data, graph, keys, match)
    every, whole = given.rows, given.graph

    chosen = wanted = in_subset(every, subset, keys)
    unpartnered = np.zeros(len(every), bool)
    if given.merged is not None:
        known = whole.ids if match == "id" else None
        wanted, unpartnered = given.merged.partnered(chosen, known, intersect, keeps_absent)
    # Repeated ids are a likely cause of a poor match, so they are refused before it. But
    # `intersect` may leave those very rows out.
    drops_rows = intersect and match == "id"
    if not drops_rows:
        rows = every.take(wanted)
        rows.check_ids()
        periods = rows.checked_periods(keys)
    place = _places(given, match)
    without_row = _without_row(given, place, chosen, wanted, intersect, keeps_absent)
    n_dropped = len(np.union1d(without_row, place[unpartnered]))
    kept = wanted & (place >= 0)
    rows, place = every.take(kept), place[kept]
    if drops_rows:
        periods = rows.checked_periods(keys)

    region = pd.factorize(place)[0]
    first = first_rows(region)
    staying = without_row if keeps_absent else without_row[:0]
    ids = appended(rows.take(first).ids, whole.ids[staying])
    guessed = match == "position" or whole.naming != "own"
    graph = _cut(whole, np.append(place[first], staying), ids, given.shapes, guessed)

    index = rows.index(periods)
    pooled, table = None, rows.table.set_axis(index)
    if keys.strata:
        pooled, table, first = pool_strata(rows, index, keys.strata)
        region = region[first]
        periods = None if periods is None else replace(periods, of_row=periods.of_row[first])
    if key_column(table) not in (None, *rows.id_columns):
        table = table.drop(columns=key_column(table), errors="ignore")  # or `y ~ .` would use it
    if periods is not None:
        _announce_missing_cells(region, periods, ids)
    return Joined(
        table,
        graph,
        region,
        periods,
        pooled,
        given.table,
        rows.positions,
        rows.id_columns,
        n_dropped,
    )


def _places(given: Given, match: str) -> Ints:
    """Each row's position in the graph, or -1.

    All rows are matched, since one that a subset leaves out still holds its place in the order.
    """
    rows, graph = given.rows, given.graph
    distinct = rows.take(first_rows(rows.codes))
    if match == "position":
        found = regions_in_order(distinct.ids, graph)
    else:
        found = regions_of_ids(distinct.table, distinct.ids, graph)
    repeats = len(distinct) < len(rows)
    if (repeats or given.merged) and (found != match_ids(distinct.ids, graph.ids)).any():
        in_first = slice(None) if given.merged is None else ~given.merged.lacks[:, 0]
        check_one_order(distinct.ids, rows.codes[in_first])
    return found[rows.codes]


def _without_row(
    given: Given, place: Ints, chosen: Bools, wanted: Bools, intersect: bool, keeps_absent: bool
) -> Ints:
    """The regions that have no row, once all that is unmatched has been refused or announced.

    The subset has `chosen` some rows, of which those that are `wanted` must find a region. A
    region whose rows the subset leaves out is no longer on the map.
    """
    rows, graph = given.rows, given.graph

    def has_row(among: Bools) -> Bools:
        return np.bincount(place[among & (place >= 0)], minlength=len(graph)) > 0

    is_cut = has_row(~chosen) & ~has_row(chosen)
    lacking = absent = np.flatnonzero(~has_row(wanted) & ~is_cut)
    # With no row, a region cannot be told to be in the subset or not.
    if is_cut.any() and len(lacking) and not keeps_absent:
        notify(
            "The map is cut to the subset. Also left out, as the table has no row for them: "
            f"{count(len(lacking), 'region')} ({some(graph.ids[lacking])})."
        )
        absent = lacking[:0]
    asked = np.flatnonzero(wanted)[first_rows(rows.codes[wanted])]
    check_unmatched(
        rows.table, rows.ids[asked], place[asked], absent, graph, intersect, keeps_absent
    )
    return lacking


def _announce_missing_cells(region: Ints, periods: Periods, ids: pd.Index) -> None:
    """A region may lack some periods, but an export may have left them out for their values."""
    filled = np.zeros((region.max() + 1, len(periods.times)), bool)
    filled[region, periods.of_row] = True
    if not filled.all():
        regions, times = np.nonzero(~filled)
        cells = pd.MultiIndex.from_arrays([ids[regions], periods.labels[times]])
        notify(
            f"The table has no row for {count_rows(cells)} ({some(cells)}), where the response is "
            f"taken as missing. {LEFT_OUT_OF_COUNTS}"
        )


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
