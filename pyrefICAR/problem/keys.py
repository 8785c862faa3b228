"""The columns that say what a row is: its region, its period and its stratum."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..errors import InputError, count, quoted, some, spelled
from ..files.columns import column, column_names
from ..files.ids import as_index, id_keys
from ..formulas.other_packages import names_time

_PEOPLE = re.compile(r"(?i)(?<![a-z])(age|sex|gender|race|ethnic)")  # strata, and no part of an id
_MOST_NAMED = 5  # columns that tell rows apart together


@dataclass(frozen=True)
class Keys:
    """The names given as `id`, `period` and `strata`. With no `id`, the index holds the ids."""

    id: tuple[str, ...] = ()
    period: str | None = None
    strata: tuple[str, ...] = ()

    @classmethod
    def of(cls, id: Any, period: Any = None, strata: Any = None) -> "Keys":
        if len(periods := _names(period, "period")) > 1:
            raise InputError(
                f"period must name one column, not {quoted(periods)}. Make one of them that holds "
                "dates, or labels such as 2020Q1 or 2020-03."
            )
        keys = cls(_names(id, "id"), next(iter(periods), None), _names(strata, "strata"))
        if twice := [name for name in keys.names if keys.names.count(name) > 1]:
            raise InputError(
                f"'{twice[0]}' is named twice among id, period and strata. Give it one role."
            )
        return keys

    @property
    def within(self) -> tuple[str, ...]:
        """The columns that tell one region's rows apart."""
        return self.strata if self.period is None else (self.period, *self.strata)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.id, *self.within)


def _names(given: Any, option: str) -> tuple[str, ...]:
    listed = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in listed):
        raise InputError(
            f"{option} takes the names of columns, not a {type(given).__name__}. Put the values "
            "in a column of the table, and give its name."
        )
    return tuple(str(name).strip() for name in listed)


def has_column(table: pd.DataFrame, name: str) -> bool:
    """Whether it is a column, or a level of the index."""
    return name in column_names(table) or name in table.index.names


def codes_of(values: Any) -> Ints:
    """Number the distinct values from 0 as they first appear. 1, 1.0 and '1' are one value."""
    values = as_index(values)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return pd.factorize(values.to_numpy())[0]
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.factorize(id_keys(distinct))[0][codes]


def crossed(first: Ints, *others: Ints) -> Ints:
    """Number the distinct combinations of several codes from 0, as they first appear."""
    for other in others:
        first = pd.factorize(first * (other.max(initial=0) + 1) + other)[0]
    return first


def first_rows(codes: Ints) -> Ints:
    """The row in which each code first appears, in the order of the codes."""
    first = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first[first < len(codes)]


def differs_within(cells: pd.Series, codes: Ints) -> np.ndarray:
    """For each code, whether its rows hold more than one value."""
    try:
        values = pd.factorize(cells)[0]
    except TypeError:  # such as a list in a cell
        values = pd.factorize(cells.map(str))[0]
    return np.bincount(codes, values != values[first_rows(codes)][codes]) > 0


def source_of(ids: pd.Index) -> str:
    """Where these ids came from, to begin a sentence with."""
    return "The table's index" if ids.name is None else f"Column '{ids.name}'"


def check_filled(blank: np.ndarray, rows: Ints, what: str, remedy: str) -> None:
    """Refuse empty keys. `rows` are the positions in the user's table."""
    if blank.any():
        raise InputError(
            f"{what} is empty in {count(int(blank.sum()), 'row')} (rows {some(rows[blank] + 1)} "
            f"of the table). {remedy}"
        )


def check_repeats(table: pd.DataFrame, index: pd.Index, cells: Ints, keys: Keys) -> None:
    """Refuse rows with the same keys, and name the columns that would tell them apart.

    `index` holds each row's id, or id and period. `cells` numbers the combinations of all keys.
    """
    repeated = np.bincount(cells)[cells] > 1
    if not repeated.any():
        return
    listed = some(index[repeated].unique())
    if keys.within:
        fault = (
            f"A region must have one row for each {' and '.join(keys.within)}, but these are "
            f"repeated: {listed}."
        )
    else:
        fault = (
            f"{source_of(index)} must name each region once, but these ids are repeated: {listed}."
        )
    # A few rows entered twice differ in some column by chance.
    apart = telling_apart(table, cells) if repeated.mean() > 0.1 else []
    raise InputError(f"{fault} {_ways_to_tell_apart(apart, keys)}")


def telling_apart(table: pd.DataFrame, cells: Ints) -> list[str]:
    """A few columns that make the rows distinct, or none.

    A year or a sex multiplies the number of distinct rows by nearly its number of levels, and a
    measurement by far less. So columns are taken in the order of that ratio.
    """
    columns = {}
    for name in dict.fromkeys([*column_names(table), *filter(None, table.index.names)]):
        try:
            values = column(table, name)
            codes = cells * 0 if values.dtype.name == "geometry" else pd.factorize(values)[0] + 1
        except (InputError, TypeError):
            continue
        if 1 < (levels := len(np.unique(codes))) <= len(table) / 2:
            columns[name] = codes, levels
    chosen: list[str] = []
    while (distinct := len(np.unique(cells))) < len(table):
        merits = {
            name: np.log((crossed(cells, codes).max() + 1) / distinct) / np.log(levels)
            for name, (codes, levels) in columns.items()
        }
        if not merits or max(merits.values()) <= 0 or len(chosen) == _MOST_NAMED:
            return []
        chosen.append(max(merits, key=lambda name: round(merits[name], 9)))
        cells = crossed(cells, columns.pop(chosen[-1])[0])
    return chosen


def _ways_to_tell_apart(apart: list[str], keys: Keys) -> str:
    if not apart:
        if keys.period:
            return "Keep one row for each."
        return (
            "Keep one row for each region; or, if they are for different times, name the column "
            f"of those with {spelled('period')}."
        )
    period = None if keys.period else next(filter(names_time, apart), None)
    ways = [f"If '{period}' is the time, give period=\"{period}\" (--period)."] if period else []
    if keys.period and (timed := next(filter(names_time, apart), None)):
        ways.append(
            f"If '{timed}' holds times too, make one column of periods, named alike in all tables."
        )
    if others := [name for name in apart if name != period]:
        if keys.id and not any(map(_PEOPLE.search, others)):
            ways.append(f"For an id in several columns, give id={_listed(*others, *keys.id)}.")
        if not (period or keys.period):
            ways.append(f"For a column of times, give {spelled('period')}.")
        ways.append(
            f"To pool counts over groups such as ages, give strata={_listed(*keys.strata, *others)}"
            f" (--strata). To keep some rows only, give {spelled('subset')}."
        )
    verb = "tells" if len(apart) == 1 else "together tell"
    return f"{quoted(apart)} {verb} the rows apart. {' '.join(ways)}"


def _listed(*names: str) -> str:
    return "[" + ", ".join(f'"{name}"' for name in names) + "]"
