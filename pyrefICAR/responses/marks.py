"""The words and signs that agencies print in a number's place, in the columns of a response."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..errors import InputError, count_rows, notify, quoted, some
from ..files.cells import is_dash, is_mark, is_missing, is_number, read_numbers
from ..files.columns import column, column_names
from ..files.tables import convention_of

_NO_VALUE = ("(x)", "not applicable", "not available", "not reported")  # so none was hidden
_WORD = re.compile(r"(?!#)\D+|[0-9]+ ?(?:-|\u2013|to) ?[0-9]+")  # Excel's errors start with #
_EXACT, _NO_MARGIN = ["*****"], ["**", "***", "(x)", "n", "-"]  # the US Census Bureau's


@dataclass(frozen=True)
class Marks:
    """One column's cells that hold no number."""

    name: str
    cells: pd.Series
    marked: Bools  # with a mark that hides a value, or a dash
    void: Bools  # with a mark which says that there is no value
    empty: Bools  # or with a usual spelling of "missing"

    @classmethod
    def of(cls, table: pd.DataFrame, name: str, any_word: bool = False) -> "Marks":
        """Among counts `any_word` is a mark, in whatever language, and so is a range like 1-4."""
        cells = column(table, name)
        if cells.dtype.kind in "fiub":
            none = np.zeros(len(cells), bool)
            return cls(name, cells, none, none, cells.isna().to_numpy())
        listed = cells.tolist()
        marked = np.array([is_mark(cell) for cell in listed], bool)
        empty = np.array([is_missing(cell) for cell in listed], bool) & ~marked
        has_numbers = any(map(is_number, listed))
        if any_word and has_numbers:
            marked |= np.array([_is_word(cell) for cell in listed], bool) & ~empty
        if not has_numbers and not (marked | empty).all():  # "y" and "n" are levels
            marked[:] = False
        void = marked & np.array([str(cell).strip().lower() in _NO_VALUE for cell in listed], bool)
        return cls(name, cells, marked & ~void, void, empty)

    @property
    def dashes(self) -> Bools:
        dashes = self.marked.copy()
        dashes[dashes] = [is_dash(cell) for cell in self.cells[dashes]]
        return dashes

    @property
    def worded(self) -> Bools:
        """The marks other than dashes."""
        return self.marked & ~self.dashes

    @property
    def secret(self) -> Bools:
        """The points in a column that has dashes too: for Destatis, - is 0 and . is secret."""
        points = self.empty & self.dashes.any()
        points[points] = [str(cell).strip() == "." for cell in self.cells[points]]
        return points

    def spellings(self, among: Bools) -> list[str]:
        """The distinct marks in these rows."""
        return list(dict.fromkeys(str(cell).strip() for cell in self.cells[among]))

    def found(self, among: Bools) -> str:
        """The opening of a message: "'deaths' holds 'Suppressed' in 2 regions (a, b)"."""
        rows = self.cells.index[among].unique()  # strata repeat them
        spellings = quoted(self.spellings(among), 3)
        return f"'{self.name}' holds {spellings} in {count_rows(rows)} ({some(rows)})"

    def spelled_as(self, spellings: Iterable[str]) -> Bools:
        """The marked rows that hold one of these, in any case."""
        found = self.marked | self.void
        found[found] = [str(cell).strip().lower() in spellings for cell in self.cells[found]]
        return found

    def shown(self, table: pd.DataFrame) -> Floats:
        """The numbers that it does hold."""
        values = read_numbers(self.cells.tolist(), convention_of(table)).values
        return values[~np.isnan(values)]

    def filled(self, table: pd.DataFrame, rows: Bools, value: int | None) -> pd.DataFrame:
        """A copy of the table, with this number or with nothing in these rows of the column."""
        if not rows.any():
            return table
        place, table = column_names(table).index(self.name), table.copy(deep=False)
        cells = table.iloc[:, place]
        if cells.dtype.kind in "fiub":
            table.isetitem(place, np.where(rows, value, cells.to_numpy(float, na_value=np.nan)))
        else:
            text = "" if value is None else str(value)
            table.isetitem(place, np.where(rows, text, cells.to_numpy(object)))
        return table


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and bool(_WORD.fullmatch(cell.strip())) and not is_number(cell)


def without_marks(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Columns of exposures or trials, with empty cells in place of all marks."""
    for marks in (Marks.of(table, name) for name in names):
        if (unknown := marks.marked | marks.void).any():
            notify(f"{marks.found(unknown)}. Those are taken as missing.")
            table = marks.filled(table, unknown, None)
    return table


def without_void_marks(table: pd.DataFrame, columns: list[Marks]) -> pd.DataFrame:
    """With empty cells in place of the marks which say that there is no value, such as (X)."""
    for marks in columns:
        if marks.void.any():
            notify(f"{marks.found(marks.void)}. That means no value, so it is taken as missing.")
            table = marks.filled(table, marks.void, None)
    return table


def without_census_signs(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Columns of margins of error, with 0 for *****, and nothing for **, *** and (X)."""
    for marks in (Marks.of(table, name) for name in names):
        if (exact := marks.spelled_as(_EXACT)).any():
            notify(
                f"{marks.found(exact)}. In the Census Bureau's margins of error that means that "
                "the estimate is exact, so it is taken as 0."
            )
        if (none := marks.spelled_as(_NO_MARGIN)).any():
            notify(f"{marks.found(none)}. That means that there is no margin of error there.")
        table = marks.filled(marks.filled(table, exact, 0), none, None)
    return table


def refuse_marked_measurements(marks: Marks) -> None:
    """Outside a count, a dash is a missing value."""
    if marks.worded.any():
        raise InputError(
            f"{marks.found(marks.worded)}, in place of numbers. Agencies hide small counts and "
            "the rates that rest on them, so leaving those out would keep only the high ones. Model"
            ' the counts themselves, with family="poisson", exposure= and, if some are hidden, '
            "suppressed=(low, high) (--family poisson --exposure --suppressed). Only if the marks "
            "have nothing to do with the values' size, empty those cells."
        )


def refuse_marked_counts(marks: Marks, table: pd.DataFrame) -> None:
    """The remedy holds the range that the counts on show suggest."""
    if not marks.marked.any():
        return
    if marks.secret.any():
        raise InputError(
            f"{marks.found(marks.secret)}, beside dashes. In Destatis's tables a point is a secret "
            "count, and a dash is a zero. To read them so, give the range of the secret counts, "
            f"as in {_suppressed_option(1, 2)}. If the points are simply missing, give "
            "suppressed=(0, 0)."
        )
    if not marks.worded.any():
        raise InputError(
            f"{marks.found(marks.marked)}. A dash is a zero in some tables, such as TabNet's and "
            "Destatis's, and a hidden or missing count in others. If these are zeros, give "
            f"{_suppressed_option(0, 0)}. If they hide small counts, give their range, as in "
            "suppressed=(1, 9). If they are simply missing, write NA in their place."
        )
    raise InputError(
        f"{marks.found(marks.marked)}, in place of counts. Leaving those out would keep only the "
        f"high counts, and bias the result. {advice_on_range(marks.shown(table))}"
    )


def advice_on_range(shown: Floats) -> str:
    """How to give the range of the hidden counts, with a guess from those that are shown."""
    advice = "Give the range that the agency hides, as suppressed=(low, high)"
    least = shown[shown > 0].min(initial=np.inf)
    if not 2 <= least < np.inf:
        return f"{advice} (--suppressed LOW,HIGH)."
    low, high = int((shown == 0).any()), int(np.ceil(least)) - 1
    but = ", but for zeros," if low else ""
    return (
        f"{advice}. The least count that is shown{but} is {least:,.0f}, which "
        f"would fit {_suppressed_option(low, high)}; the table's notes give the true range."
    )


def _suppressed_option(low: int, high: int) -> str:
    return f"suppressed=({low}, {high}) (--suppressed {low},{high})"
