"""A table's rows: their ids, their periods, and those of them that a subset keeps."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints
from ..errors import InputError, collect_notices, count, notify, some, spelled
from ..files.access import PathLike
from ..files.cells import is_number
from ..files.columns import GAPS, column, column_names
from ..files.ids import as_index, id_index, id_texts
from ..files.maps import geometry_name
from ..files.tables import read_table
from ..files.writing import unguard
from ..formulas.formula import Formulas
from ..graph.polygons import same_shapes
from ..graph.sources import is_path
from .keys import (
    Keys,
    check_filled,
    check_repeats,
    codes_of,
    crossed,
    differs_within,
    first_rows,
    has_column,
    source_of,
)
from .periods import Periods, is_blank, period_column, period_texts, read_periods
from .spelling import combined
from .times import spans_of

_QUOTED = re.compile(r"""["']([^"']*)["']""")


@dataclass(frozen=True, eq=False)
class Rows:
    """A table with the id of each row's region, on its way to being joined to a graph."""

    table: pd.DataFrame
    ids: pd.Index
    positions: Ints  # in the user's table
    id_columns: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def codes(self) -> Ints:
        """The rows' regions, numbered from 0 as they first appear."""
        return codes_of(self.ids)

    def cells(self, keys: Keys) -> Ints:
        """Number the distinct combinations of the id and those other keys that the table has."""
        within = (column(self.table, name) for name in keys.within if has_column(self.table, name))
        return crossed(self.codes, *map(codes_of, within))

    def take(self, rows: Ints | Bools) -> "Rows":
        """These rows, by a mask or by increasing positions."""
        if len(positions := self.positions[rows]) == len(self):
            return self
        return replace(self, table=self.table.iloc[rows], ids=self.ids[rows], positions=positions)

    def index(self, periods: Periods | None) -> pd.Index:
        """The ids, or with periods (id, period). A region has one spelling in all its rows."""
        codes = self.codes
        ids = self.ids[first_rows(codes)[codes]] if codes.max() + 1 < len(self) else self.ids
        if periods is None:
            return ids
        return pd.MultiIndex.from_arrays([ids, periods.labels[periods.of_row]])

    def check_ids(self) -> None:
        """Refuse rows with no id."""
        if self.ids.dtype.kind in "iu" and not self.ids.hasnans:
            return
        check_filled(
            (np.array(id_texts(self.ids[first_rows(self.codes)]), object) == "")[self.codes],
            self.positions,
            source_of(self.ids),
            "Give each row its region's id, or leave those rows out with intersect=True "
            "(--intersect).",
        )

    def checked_periods(self, keys: Keys) -> Periods | None:
        """The rows' periods, once it is sure that each has all its keys, and no two the same."""
        periods, codes = None, [self.codes]
        if keys.period is not None:
            cells = period_column(self.table, keys.period)
            periods = read_periods(cells, keys.period, self.positions)
            codes.append(periods.of_row)
        for name in keys.strata:
            cells = column(self.table, name)
            remedy = f"Give each row its stratum, or leave totals out with {spelled('subset')}."
            check_filled(is_blank(cells), self.positions, f"The stratum '{name}'", remedy)
            codes.append(codes_of(cells))
        check_repeats(self.table, self.index(periods), crossed(*codes), keys)
        return periods

    def with_polygons_merged(self, keys: Keys) -> "Rows":
        """One row for a region that is stored as several polygons, in each period and stratum."""
        table, codes = self.table, self.cells(keys)
        if codes.max() + 1 == len(self):
            return self
        # One polygon with two sets of values is two rows, of a period or stratum not yet named.
        copies = crossed(codes, same_shapes(table))
        others = (cells for name, cells in table.items() if name != geometry_name(table))
        if any(differs_within(cells, copies).any() for cells in others):
            return self

        def refusal(name: str, ids: pd.Index) -> str:
            return (
                f"The ids {some(ids)} are repeated, with different values of '{name}'. Give the "
                "polygons of one region the same values, or ids of their own."
            )

        table = one_row_each(table, self.ids, codes, refusal)
        return replace(self.take(first_rows(codes)), table=table)


def one_row_each(
    table: pd.DataFrame, labels: pd.Index, codes: Ints, refusal: Callable[[str, pd.Index], str]
) -> pd.DataFrame:
    """The first of the rows with each code. A cell on which those rows differ is emptied.

    Any later use of its column is refused with `refusal(column, labels of the rows)`.
    """
    first = first_rows(codes)
    result = table.iloc[first].copy()
    for j, name in enumerate(column_names(table)):
        cells = table.iloc[:, j]
        if cells.dtype.name != "geometry" and (differs := differs_within(cells, codes)).any():
            result.isetitem(j, result.iloc[:, j].mask(differs))
            message = refusal(name, labels[first[differs]])
            result.attrs[GAPS] = {**result.attrs.get(GAPS, {}), name: message}
    return result


def as_table(data: Any, id: Any) -> pd.DataFrame:
    """A table, a dict of columns or a file, as a table with at least one row."""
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


def read_with_ids(path: PathLike, id: Any, **options: Any) -> pd.DataFrame:
    """A file's table, with its ids as text, or as integers where that loses nothing.

    `id` names one column or several. Those that the table lacks are passed over.
    """
    names = Keys.of(id).id
    table = read_table(path, text=names, **options)
    for name in names:
        if column_names(table).count(name) == 1:
            cells = column(table, name).tolist()
            ids = id_index(map(unguard, cells) if "'" in "".join(map(str, cells)) else cells)
            table.isetitem(column_names(table).index(name), ids)
    return table


def ids_of(
    table: pd.DataFrame, names: Sequence[str], keys: Keys, known: pd.Index | None = None
) -> pd.Index:
    """Each row's id: from the columns `names`, or else from the index without its other keys.

    An id in several columns is padded as the `known` ones are.
    """
    if len(names) > 1:
        return combined([column(table, name).rename(name) for name in names], known)
    if names:
        return as_index(column(table, names[0])).rename(names[0])
    others = [name for name in keys.within if name in table.index.names]
    if len(others) == table.index.nlevels:
        return pd.RangeIndex(len(table))
    ids = table.index.droplevel(others)
    return ids.to_flat_index().rename(ids.name)


def in_subset(rows: Rows, subset: Any, keys: Keys) -> Bools:
    """Which rows meet a condition in R's grammar, or a mask. As in R, NA is false."""
    if subset is None:
        return np.ones(len(rows), bool)
    if isinstance(subset, str):
        table = _with_ordered_periods(rows.table, keys.period, subset)
        table = table if table.index.nlevels > 1 else table.set_axis(rows.ids)
        truth = Formulas(table).condition(subset, table)
    else:
        truth = _mask(subset, rows)
    if (unknown := np.isnan(truth)).any():
        notify(
            f"The subset is undefined in {count(int(unknown.sum()), 'row')} "
            f"({some(rows.ids[unknown].unique())}), where a cell is empty. They are left out."
        )
    if not (truth == 1).any():
        raise InputError(f"No row is left by {spelled('subset')}. Check the condition.")
    return truth == 1


def _with_ordered_periods(table: pd.DataFrame, name: str | None, subset: str) -> pd.DataFrame:
    """So that a condition can compare dates and labels, as in day >= "2020-03-01".

    The column becomes an ordered factor, with the times that the condition quotes among its levels.
    """
    if name is None or all(map(is_number, column(table, name).dropna().unique())):
        return table
    cells = column(table, name)
    labels = cells.dropna().unique().tolist()
    bounds = [text for text in _QUOTED.findall(subset) if spans_of([*labels, text]) is not None]
    if bounds:
        cells = pd.concat([cells.astype(object), pd.Series(bounds, dtype=object)])
    with suppress(InputError), collect_notices(forward=False):
        periods = read_periods(cells, name)
        codes = periods.of_row[: len(table)]
        levels = pd.Categorical.from_codes(codes, period_texts(periods.labels), ordered=True)
        return table.set_axis(column_names(table), axis=1).assign(**{name: levels})
    return table


def _mask(subset: Any, rows: Rows) -> np.ndarray:
    if isinstance(subset, pd.Series) and not subset.index.equals(rows.table.index):
        aligned = subset.index.is_unique and rows.table.index.isin(subset.index).all()
        subset = subset.loc[rows.table.index] if aligned else None
    if np.shape(subset) != (len(rows),) or pd.Series(subset).dtype.kind != "b":
        raise InputError(
            'subset must be a condition such as "year >= 2015", or True or False for each of the '
            f"table's {count(len(rows), 'row')}."
        )
    return pd.Series(subset).to_numpy(float, na_value=np.nan)
