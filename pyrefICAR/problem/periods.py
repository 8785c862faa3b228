"""The periods of a table: their order in time, and the gaps between them."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..errors import InputError, notify, quoted, some, spelled
from ..files.cells import is_missing
from ..files.columns import column, column_names
from ..files.ids import id_text, id_texts
from .keys import check_filled, first_rows, has_column
from .times import crosses_century, spans_of

_YEAR_IN_NAME = re.compile(r"(.*?)((?:19|20)[0-9]{2})")


@dataclass(frozen=True, eq=False)
class Periods:
    """The T periods in order of time, and the one to which each row belongs."""

    name: str  # of the column
    labels: pd.Index  # (T,), as the table has them
    times: Floats  # (T,), increasing, in any unit
    of_row: Ints

    def find(self, labels: pd.Index) -> Ints:
        """The position of each label among the periods, or -1. '2015' will do for 2015."""
        codes, distinct = pd.factorize(labels, use_na_sentinel=False)
        found = pd.Index(id_texts(self.labels)).get_indexer(id_texts(distinct))
        for j in np.flatnonzero(found < 0):  # another spelling, such as a date in text
            spans = spans_of([*self.labels, distinct[j]])
            if spans is not None and (same := (spans[:-1] == spans[-1]).all(axis=1)).any():
                found[j] = same.argmax()
        return found[codes]

    def number(self, label: object) -> int:
        """The position of one period, which must be among them."""
        found = int(self.find(pd.Index([label], dtype=object, tupleize_cols=False))[0])
        if found < 0:
            known = some(period_texts(self.labels), 30)
            raise InputError(f"'{self.name}' has no period {label!r}. Use one of {known}.")
        return found


def period_texts(labels: pd.Index) -> list[str]:
    """Periods as they are written in a message or a formula: a date has no time of day."""
    return [re.sub(r" 00:00:00([+-].*)?$", "", id_text(label)) for label in labels]


def period_column(table: pd.DataFrame, name: str) -> pd.Series:
    """The column of periods. A wide table, which has none, is told how to become long."""
    if not has_column(table, name):
        found = filter(None, map(_YEAR_IN_NAME.fullmatch, column_names(table)))
        stems = pd.Series({match[0]: match[1] for match in found}, dtype=object)
        if len(stems := stems[stems.duplicated(keep=False)]):
            line = f"pandas.wide_to_long(data, {stems.unique().tolist()}, i=ID, j={name!r})"
            if not stems.all():
                years = f"{stems.index[stems == ''].tolist()}"
                line = f"data.melt(ID, {years}, var_name={name!r}, value_name='value')"
            raise InputError(
                f"The table has no column '{name}'. It is wide, with a column for each year "
                f"({quoted(stems.index, 3)}), and needs a row for each region and year. With ID "
                f"for the name of the id column, {line} makes it so."
            )
    return column(table, name)


def is_blank(cells: pd.Series) -> np.ndarray:
    """Which cells of a key column are empty."""
    codes, distinct = pd.factorize(cells)
    return np.array([*map(is_missing, distinct), True])[codes]


def read_periods(cells: pd.Series, name: str, rows: Ints | None = None) -> Periods:
    """Order and space a column of numbers, dates or labels.

    A range of years stands at its middle. The levels of an ordered categorical that are not
    times are evenly spaced. `rows` are the cells' positions in the user's table.
    """
    check_filled(
        is_blank(cells),
        np.arange(len(cells)) if rows is None else rows,
        f"The period '{name}'",
        f"Give each row its period, or leave those rows out with {spelled('subset')}, as in "
        f"subset='!is.na(`{name}`)'.",
    )
    codes, labels = pd.factorize(cells)
    ranks = None
    if isinstance(labels, pd.CategoricalIndex):
        ranks = labels.codes if labels.ordered else None
        labels = labels.categories[labels.codes]
    if labels.dtype.kind == "f" and (labels % 1 == 0).all():
        labels = labels.astype(np.int64)
    spans = np.zeros((1, 2)) if len(labels) == 1 else spans_of(labels.tolist(), ranks)
    if spans is None:
        raise InputError(
            f"The order of the periods in '{name}' cannot be known: {quoted(period_texts(labels))}."
            " Write all in one form, with the year in full: numbers, dates such as 2020-03-01, or "
            "labels such as 2015-2019, 2020Q1 and 2020-03. In Python, an ordered pandas.Categorical"
            f" will do too. Leave out any rows of totals with {spelled('subset')}."
        )
    # Two spellings of one time are one period.
    spans, place = np.unique(spans, axis=0, return_inverse=True)
    place = place.ravel()
    labels = labels[first_rows(place)].rename(name)
    _check_overlaps(spans, period_texts(labels), name)
    if crosses_century(spans[:, 0]):
        notify(
            f"The periods in '{name}' are taken in the order {some(period_texts(labels), 8)}. If "
            "they are years, write them in full."
        )
    return Periods(name, labels, spans.mean(axis=1), place[codes])


def _check_overlaps(spans: Floats, labels: list[str], name: str) -> None:
    """`spans` (T, 2) holds each period's first and last time, sorted."""
    for (one, before), (other, after) in pairwise(zip(labels, spans, strict=True)):
        if before[0] == after[0] or after[1] <= before[1]:
            raise InputError(
                f"In '{name}', one of the periods '{one}' and '{other}' lies within the other, so "
                f"its data would count twice. Leave one out with {spelled('subset')}."
            )
    if (shared := np.flatnonzero(spans[1:, 0] < spans[:-1, 1])).size:
        notify(
            f"The periods '{labels[shared[0]]}' and '{labels[shared[0] + 1]}' overlap. Data that "
            "they share count twice, which makes intervals too narrow. Keep periods that do not "
            f"overlap, with {spelled('subset')}."
        )
