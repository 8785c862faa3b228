"""Several tables as one: joined by id, and by period and stratum where they have them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..errors import InputError, collect_notices, count, notify, quoted, some, spelled
from ..files.agencies import SDMX_COLUMNS
from ..files.cells import is_missing, read_numbers
from ..files.columns import column, column_names
from ..files.ids import ROW_NAMES, as_index, could_number_rows, id_texts, is_default, match_ids
from ..files.maps import geometry_name, key_column
from ..files.tables import convention_of
from ..graph.sources import is_path
from .keys import Keys, codes_of, first_rows, has_column, telling_apart
from .matching import KEEP_ABSENT, LEFT_OUT_OF_COUNTS
from .periods import is_blank, period_column, period_texts, read_periods
from .rows import Rows, as_table
from .spelling import appended, unwrapped

_ONE_YEAR = r"^(?:[0-9]{1,2}[./]){0,2}([12][0-9]{3})(?:-[0-9]{2}-[0-9]{2})?$"
_REGION = " region"  # among the keys; no column's name begins with a space


def read_tables(data: Any, keys: Keys) -> dict[str, pd.DataFrame]:
    """One table or a list of them, each under the name that messages give it."""
    if not isinstance(data, list | tuple) or len(data) == 1:
        return {"the table": as_table(data[0] if isinstance(data, list | tuple) else data, keys.id)}
    if not data:
        raise InputError("The list of tables is empty.")
    tables = {}
    for number, source in enumerate(data, 1):
        title = f"table {number} ('{Path(source).name}')" if is_path(source) else f"table {number}"
        table = as_table(source, keys.id)
        # Agencies differ over capitals: Year and year are one key.
        wanted = {name.casefold(): name for name in keys.within if not has_column(table, name)}
        names = [wanted.get(name.casefold(), name) for name in column_names(table)]
        tables[title] = table.set_axis(names, axis=1)
    for name in keys.names:
        if not any(has_column(table, name) for table in tables.values()):
            (period_column if name == keys.period else column)(next(iter(tables.values())), name)
    return tables


def find_id_column(table: pd.DataFrame, title: str, known: pd.Index) -> str:
    """In a table that lacks the columns named as `id`, the one that holds the `known` ids."""
    matches = {}
    # Small whole numbers could be anything, so they are never taken for ids unasked.
    for name in [] if could_number_rows(known) else dict.fromkeys(column_names(table)):
        cells = table.iloc[:, column_names(table).index(name)]
        if cells.dtype.name != "geometry":
            try:
                with collect_notices(forward=False):
                    found = match_ids(unwrapped(as_index(cells), known), known)
            except (InputError, TypeError):
                continue
            if 2 * len(np.unique(found[found >= 0])) > min(len(known), max(cells.nunique(), 10)):
                matches[name] = found
    if len({found.tobytes() for found in matches.values()}) != 1:
        raise InputError(
            f"In {title}, it is not clear which column holds the ids; it has "
            f"{quoted(matches or column_names(table), 12)}. Add that column's name to "
            f"{spelled('id')}: each table uses those of the names that it has."
        )
    notify(f"The ids of {title} were taken from its column '{next(iter(matches))}'.")
    return next(iter(matches))


@dataclass(frozen=True, eq=False)
class Merged:
    """The rows that any of the tables has, and where each table lacks one."""

    rows: Rows
    titles: list[str]
    lacks: Bools  # (rows, tables)
    labels: pd.Index  # of the rows, for messages
    other_period: Bools  # rows of a period that some table has nothing of

    def partnered(
        self, wanted: Bools, known: pd.Index | None, intersect: bool, absent: bool
    ) -> tuple[Bools, Bools]:
        """Which of the `wanted` rows stay, and which lack a partner that they should have.

        A table may well cover more periods than another, or more regions than the graph's
        `known` ones. Any other row with no partner is refused, unless `absent` keeps it or
        `intersect` leaves it out. All are named.
        """
        alone = wanted & self.lacks.any(axis=1)
        off_map = False if known is None else match_ids(self.rows.ids, known) < 0
        beyond = alone & (self.other_period | off_map)
        if len(ids := self.rows.ids[alone & off_map].unique()):
            notify(
                "Left out, as they are neither in the graph nor in every table: "
                f"{count(len(ids), 'id')} ({some(ids)})."
            )
        if (other := alone & self.other_period).any():
            periods = period_texts(self.labels[other].unique(1))
            notify(
                "Left out, as they are not in every table that has periods: "
                f"{count(len(periods), 'period')} ({some(periods)})."
            )
        if (alone := alone & ~beyond).any():
            if intersect:
                notify(f"Only the rows in every table are used. Left out: {self._lacking(alone)}.")
            elif absent:
                notify(
                    f"Kept with empty cells: {self._lacking(alone)}. If that leaves a covariate "
                    "empty, add intersect=True (--intersect): the rows then go, and their regions "
                    "stay in the graph."
                )
            else:
                raise InputError(
                    f"The tables' rows differ: {self._lacking(alone)}. Correct any id that is "
                    f"wrong. If only the response is lacking, {KEEP_ABSENT} keeps those rows, "
                    "unobserved. Or keep only the rows that are in every table with intersect=True "
                    f"(--intersect). {LEFT_OUT_OF_COUNTS}"
                )
        if not (kept := wanted & ~beyond & (~alone | (absent and not intersect))).any():
            raise InputError(f"The tables have no row in common: {self._lacking(wanted)}.")
        return kept, alone

    def _lacking(self, rows: Bools) -> str:
        return "; ".join(
            f"{count(int(lacks.sum()), 'row')} with no partner in {title} "
            f"({some(self.labels[lacks].unique())})"
            for title, lacks in zip(self.titles, self.lacks.T & rows, strict=True)
            if lacks.any()
        )


def merge_tables(tables: dict[str, Rows], keys: Keys) -> Merged:
    """Join on the keys that the tables share. The rows are in the first table's order."""
    for title, rows in tables.items():
        if is_default(rows.ids):
            raise InputError(
                f"Tables are joined by their ids, and {title} has none. Name the column that "
                f"holds them with {spelled('id')}."
            )
    parts = list(tables.values())
    keys = replace(keys, strata=(*keys.strata, *_further_keys(parts, keys)))
    ids, regions = _shared_ids([rows.ids for rows in parts])
    frames = [
        pd.DataFrame({_REGION: codes, j: range(len(codes))}) for j, codes in enumerate(regions)
    ]
    values = {}
    for name in keys.within:
        holders = [j for j, rows in enumerate(parts) if has_column(rows.table, name)]
        cells = [column(parts[j].table, name) for j in holders]
        values[name], codes = _shared_levels(cells, name, name == keys.period)
        for j, own in zip(holders, codes, strict=True):
            frames[j][name] = own
    joined = _outer_join(frames, {name: len(levels) for name, levels in values.items()})
    places = joined[list(range(len(parts)))].fillna(-1).to_numpy(int)

    labels = ids = ids[joined[_REGION].to_numpy(int)]
    columns = {name: levels.iloc[joined[name].to_numpy(int)] for name, levels in values.items()}
    other_period = np.zeros(len(joined), bool)
    if keys.period is not None:
        labels = pd.MultiIndex.from_arrays([ids, columns[keys.period]])
        for frame in (frame for frame in frames if keys.period in frame):
            other_period |= ~joined[keys.period].isin(frame[keys.period]).to_numpy()
    id_columns = tuple(dict.fromkeys(name for rows in parts for name in rows.id_columns))
    table = _merged_columns(tables, places, labels, keys, id_columns)
    table = table.assign(**{name: cells.array for name, cells in columns.items()})
    table.attrs = _merged_attrs([rows.table for rows in parts])
    rows = Rows(table, ids, np.arange(len(table)), id_columns)
    return Merged(rows, list(tables), places < 0, labels, other_period)


def _further_keys(parts: Sequence[Rows], keys: Keys) -> list[str]:
    """Columns such as sex, which tell a table's rows apart and which another table has too.

    They are joined on, so that a subset can choose among them, or a refusal name them.
    """
    names = []
    for rows in parts:
        if (cells := rows.cells(keys)).max() + 1 < len(rows):
            names += telling_apart(rows.table, cells)
    shared = (n for n in names if sum(has_column(rows.table, n) for rows in parts) > 1)
    return list(dict.fromkeys(shared))


def _shared_ids(each: Sequence[pd.Index]) -> tuple[pd.Index, list[Ints]]:
    """All the tables' distinct ids, and for each table its rows' positions among them."""
    ids = each[0][first_rows(codes_of(each[0]))]
    positions: list[Ints] = []
    for own in each:
        distinct = own[first_rows(codes := codes_of(own))]
        found = match_ids(distinct, ids)
        new = np.flatnonzero(found < 0)
        found[new] = len(ids) + np.arange(len(new))
        ids = appended(ids, distinct[new])
        positions.append(found[codes])
    return ids, positions


def _shared_levels(each: list[pd.Series], name: str, timed: bool) -> tuple[pd.Series, list[Ints]]:
    """The same for a period or a stratum. 2020Q1 and 2020-Q1 are one period."""
    cells = pd.concat(_as_years(each, name) if timed else each, ignore_index=True)
    codes: Ints = codes_of(cells)
    if timed:
        filled = ~is_blank(cells)
        codes[~filled], codes[filled] = -1, read_periods(cells[filled], name).of_row
        codes = pd.factorize(codes)[0]
    ends = np.cumsum([0, *map(len, each)])
    return cells.iloc[first_rows(codes)], [codes[start:end] for start, end in pairwise(ends)]


def _as_years(each: list[pd.Series], name: str) -> list[pd.Series]:
    """Years for all, if one table has years and the others one date in each, as 31.12.2019."""
    labels = [pd.Index(cells.dropna().unique()) for cells in each]
    years = [pd.Series(period_texts(own)).str.extract(_ONE_YEAR)[0] for own in labels]
    plain = [
        own.tolist() == period_texts(theirs) for own, theirs in zip(years, labels, strict=True)
    ]
    if all(plain) or not any(plain) or not all(x.notna().all() and x.is_unique for x in years):
        return each
    other = plain.index(False)
    notify(
        f"In '{name}', '{period_texts(labels[other])[0]}' was taken for the year "
        f"{years[other][0]} of another table, and so on."
    )
    return [
        cells.astype(object).map(dict(zip(own, map(int, year), strict=True)))
        for cells, own, year in zip(each, labels, years, strict=True)
    ]


def _outer_join(frames: list[pd.DataFrame], sizes: dict[str, int]) -> pd.DataFrame:
    """Frame j holds its table's keys as codes, and its row numbers in the column j."""
    joined, *others = sorted(frames, key=lambda frame: -frame.shape[1])
    for frame in others:
        joined = joined.merge(frame, how="outer", on=[key for key in frame if key in joined])
        # A row of a table without periods that finds no partner stands for every period.
        for name in (name for name in sizes if name in joined):
            lacking = joined[name].isna()
            every = pd.DataFrame({name: range(sizes[name])})
            spread = joined[lacking].drop(columns=name).merge(every, how="cross")
            joined = pd.concat([joined[~lacking], spread]) if len(spread) else joined
    return joined.sort_values(list(range(len(frames))), kind="stable")


def _merged_columns(
    tables: dict[str, Rows], places: Ints, labels: pd.Index, keys: Keys, ids: tuple[str, ...]
) -> pd.DataFrame:
    """`places` (rows, tables) holds each row's position in each table, or -1."""
    mixed = len({convention_of(rows.table) for rows in tables.values()}) > 1
    sdmx = [title for title, rows in tables.items() if _is_sdmx(rows.table)]
    columns: dict[str, pd.Series] = {}
    known: dict[str, tuple[str, Bools]] = {}  # the first table that has a column, and its rows
    for (title, rows), place in zip(tables.items(), places.T, strict=True):
        table = rows.table
        skipped = {*keys.within, ROW_NAMES, "Unnamed: 0", geometry_name(table), key_column(table)}
        if len(sdmx) > 1 and title in sdmx:  # the reader has copied OBS_VALUE to a name of its own
            skipped |= set(SDMX_COLUMNS)
        for j, name in enumerate(column_names(table)):
            if name in skipped and name not in rows.id_columns:
                continue
            cells = table.iloc[:, j].reset_index(drop=True)
            if mixed and name not in ids:
                cells = _with_decimals_read(cells, table)
            cells = cells.reindex(place).reset_index(drop=True)
            if name not in columns:
                columns[name], known[name] = cells, (title, place >= 0)
                continue
            first, filled = known[name]
            both = np.flatnonzero(filled & (place >= 0))
            differing = both[_differ(columns[name].iloc[both], cells.iloc[both])]
            if len(differing) and name not in ids:
                row = differing[0]
                raise InputError(
                    f"Column '{name}' is in {first} and in {title}, with different values in "
                    f"{count(len(differing), 'row')}: {some(labels[differing].unique())}. The "
                    f"first has '{columns[name][row]}' against '{cells[row]}'. Rename or drop the "
                    "column in one table."
                )
            if (added := ~filled & (place >= 0)).any():
                columns[name] = columns[name].astype(object).mask(added, cells).infer_objects()
            known[name] = first, filled | added
    return pd.DataFrame(columns, pd.RangeIndex(len(places)))


def _is_sdmx(table: pd.DataFrame) -> bool:
    """Eurostat's long tables all have the same columns, whatever they hold."""
    names = set(column_names(table))
    return "OBS_VALUE" in names and not names.isdisjoint(("DATAFLOW", "STRUCTURE_ID"))


def _with_decimals_read(cells: pd.Series, table: pd.DataFrame) -> pd.Series:
    """In a column of text, 1.234 must be read while its own file's decimal mark is known."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    listed = cells.tolist()
    numbers = read_numbers(listed, convention_of(table))
    marked = np.array([isinstance(x, str) and ("." in x or "," in x) for x in listed])
    read = marked & ~np.isnan(numbers.values) & (numbers.ambiguous is None)
    return cells.astype(object).mask(read, numbers.values) if read.any() else cells


def _differ(one: pd.Series, other: pd.Series) -> Bools:
    """Cell by cell. Numbers may differ by the rounding of single precision."""
    ours, theirs = (
        pd.Series(["" if is_missing(text) else text for text in id_texts(side)], dtype=object)
        for side in (one, other)
    )
    a, b = (pd.to_numeric(side, errors="coerce").to_numpy(float) for side in (ours, theirs))
    return (ours != theirs).to_numpy() & ~np.isclose(a, b, rtol=2e-7, atol=0)


def _merged_attrs(tables: list[pd.DataFrame]) -> dict[Any, Any]:
    """What the readers noted: by column from every table, and the rest where all agree."""
    attrs: dict[Any, Any] = {}
    for table in reversed(tables):
        for key, value in table.attrs.items():
            if isinstance(value, dict):
                attrs[key] = attrs.get(key, {}) | value
            elif all(other.attrs.get(key, value) == value for other in tables):
                attrs[key] = value
    return attrs
