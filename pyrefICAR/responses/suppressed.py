"""Counts of which some are known only to lie in a range: the likelihood is P(low <= y <= high)."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..errors import InputError, count_rows, notify, quoted, refuse_where, some
from ..files.columns import column
from .counts import Binomial, Counts, Poisson
from .marks import Marks
from .response import Pool, Response, Words

if TYPE_CHECKING:
    from ..core.latent.likelihood import Likelihood


@dataclass(frozen=True, kw_only=True)
class Suppressed(Counts):
    """A hidden count is observed, and `values` holds the middle of its range."""

    bounds: tuple[int, int]  # as the user gave them
    low: Floats = field(repr=False)  # NaN where the count is not hidden
    high: Floats = field(repr=False)

    @property
    def hidden(self) -> Bools:
        return ~np.isnan(self.low)

    @property
    def suppressed(self) -> tuple[int, int]:
        return self.bounds

    def open_sides(self) -> Ints:
        lowest, highest = (np.where(self.hidden, x, self.values) for x in (self.low, self.high))
        return (highest == self.largest_counts()).astype(np.intp) - (lowest == 0)

    def likelihood(self) -> "Likelihood":
        from ..core.latent import suppressed

        return suppressed.Suppressed(self.likelihood_of_counts(), self.low, self.high)

    def pooled(self, pool: Pool, strata: tuple[str, ...]) -> Response:
        raise hidden_within_strata(self.name)

    @property
    def words(self) -> Words:
        words, hidden = super().words, int(self.hidden.sum())
        between = "between {} and {}".format(*self.bounds)
        sentence = (
            f"Of the counts, {hidden:,} {'was' if hidden == 1 else 'were'} suppressed by the "
            f"source. Each entered the likelihood as the probability of a count {between}."
        )
        sampling = f"{words.sampling}; {hidden:,} hidden, each {between}"
        return replace(words, sampling=sampling, methods=(*words.methods, sentence))


@dataclass(frozen=True, kw_only=True)
class SuppressedPoisson(Suppressed, Poisson):
    pass


@dataclass(frozen=True, kw_only=True)
class SuppressedBinomial(Suppressed, Binomial):
    pass


WITH_HIDDEN_COUNTS: dict[type[Response], type[Suppressed]] = {
    Poisson: SuppressedPoisson,
    Binomial: SuppressedBinomial,
}


def hidden_within_strata(name: str) -> InputError:
    return InputError(
        f"'{name}' has hidden counts within strata. The strata's own rates cannot be worked out "
        "without them, so strata= cannot take them. Get each region's total without strata, give "
        "it with suppressed=, and take its exposure from expected_counts(..., cases=None, "
        "standard=rates)."
    )


def checked_bounds(given: Any) -> tuple[int, int]:
    """The value of `suppressed=`."""
    pair = list(given) if isinstance(given, tuple | list | np.ndarray) else []
    whole = all(isinstance(x, Real) and float(x).is_integer() for x in pair)
    if len(pair) != 2 or not whole or not 0 <= pair[0] <= pair[1]:
        raise InputError(
            "suppressed must be the least and the greatest count that can be hidden, two whole "
            f"numbers from 0 up, such as (1, 9), not {given!r}. (0, 0) says that they are zeros."
        )
    return int(pair[0]), int(pair[1])


def read_suppressed(
    read: Callable[[pd.DataFrame], Response],
    table: pd.DataFrame,
    columns: list[Marks],
    bounds: tuple[int, int],
) -> Response:
    """The response whose columns may hide counts within these bounds.

    It is read twice, with each bound in the hidden cells, which gives each row its own range even
    if the response is an expression such as men + women.
    """
    least = most = table
    for marks in columns:
        if bounds[1] and marks.secret.any():
            notify(f"{marks.found(marks.dashes)}. Beside points, those are taken as zeros.")
            least, most = (marks.filled(each, marks.dashes, 0) for each in (least, most))
            marked, empty = marks.worded | marks.secret, marks.empty & ~marks.secret
            marks = replace(marks, cells=column(least, marks.name), marked=marked, empty=empty)
        cells = _hidden_cells(marks, bounds)
        _notice_doubtful_bounds(marks, marks.shown(table), cells, bounds)
        least, most = marks.filled(least, cells, bounds[0]), marks.filled(most, cells, bounds[1])
    response, other = read(least), read(most)
    assert isinstance(response, Counts)
    if response.size is None:  # which is refused when the response is checked
        return response
    rows, size, largest = table.index, response.size, response.largest_counts()
    refuse_where(
        np.abs(size - other.sizes()) > 1e-9 * size,
        rows,
        "The number of trials is hidden with the count",
        "Give the trials as a column of their own, with trials= (--trials).",
    )
    low, high = np.minimum(response.values, other.values), np.maximum(response.values, other.values)
    if not (hidden := low < high).any():
        return response
    if (blind := hidden & (np.isnan(size) | (size == 0))).any():
        notify(
            f"{response.size_label} is missing or zero beside a hidden count in "
            f"{count_rows(rows[blind])} ({some(rows[blind])}), so the response counts as missing."
        )
    refuse_where(
        hidden & ~blind & (low > largest),
        rows,
        f"The least hidden count is above {response.size_label}",
        "Correct the range that suppressed= gives, or those rows.",
    )
    high = np.minimum(high, largest)
    # A range that holds every possible count says no more than a missing one.
    blind |= hidden & (low == 0) & (high == largest)
    values = np.where(blind, np.nan, np.where(hidden, (low + high) / 2, response.values))
    low, high = (np.where(hidden & ~blind & (low < high), x, np.nan) for x in (low, high))
    fields: dict[str, Any] = vars(response) | {"values": values}
    return WITH_HIDDEN_COUNTS[type(response)](**fields, bounds=bounds, low=low, high=high)


def _hidden_cells(marks: Marks, bounds: tuple[int, int]) -> Bools:
    """The marked cells, or else the empty ones, with a notice that counts each."""
    rows, (low, high) = marks.cells.index, bounds
    taken = f"as {low:,}" if low == high else f"as hidden counts from {low:,} to {high:,}"
    if not marks.marked.any():
        if marks.empty.any():
            empty = rows[marks.empty]
            notify(
                f"'{marks.name}' is empty in {count_rows(empty)} ({some(empty)}). Those are taken "
                f"{taken}. Where a count is simply missing, write 'Not available'."
            )
        else:
            notify(f"'{marks.name}' has no marked or empty cell, so suppressed= changes nothing.")
        return marks.empty
    notice = f"{marks.found(marks.marked)}. Those are taken {taken}."
    if marks.empty.any():
        empty = rows[marks.empty]
        notice += f" It is empty in {count_rows(empty)} ({some(empty)}), and those stay missing."
    if marks.dashes.any() and not high and marks.worded.any():
        raise InputError(
            f"{marks.found(marks.worded)}, beside dashes. The two cannot both stand for zeros: "
            "write 0 in place of the dashes, and give the range of the others as "
            "suppressed=(low, high)."
        )
    if marks.dashes.any() and high:
        notice += " If its dashes are zeros, as in TabNet and Destatis, write 0 in their place."
    notify(notice)
    return marks.marked


def _notice_doubtful_bounds(
    marks: Marks, shown: Floats, hidden: Bools, bounds: tuple[int, int]
) -> None:
    """A wrong range biases the result, and the column often shows that it is wrong."""
    low, high = bounds
    if not hidden.any():
        return
    spellings = marks.spellings(marks.marked)
    if others := [text for text in spellings if _stated_limit(text) not in (None, high)]:
        notify(
            f"The marks {quoted(others, 3)} in '{marks.name}' state another limit than the "
            f"{high:,} of suppressed=, which is the one used. Check the range."
        )
    elif not high and marks.worded.any():
        notify(
            f"Marks such as {quoted(marks.spellings(marks.worded), 3)} seldom stand for zeros. If "
            "they hide small counts, give their range, as in suppressed=(1, 9)."
        )
    if high and (inside := shown[(low <= shown) & (shown <= high)]).size:
        notify(
            f"'{marks.name}' also shows counts within the range of suppressed= "
            f"({some(f'{x:g}' for x in np.unique(inside))}), so the agency's range may be another. "
            "Check it in the table's notes."
        )
    if low and hidden.mean() > 0.1 and not (shown == 0).any():
        notify(
            f"'{marks.name}' shows no zero. If zeros are hidden too, give suppressed=(0, {high})."
        )


def _stated_limit(mark: str) -> int | None:
    """4 for each of <5, under 5, <=4, 1-4 and "4 or fewer"."""
    if not (numbers := re.findall(r"[0-9]+", mark)):
        return None
    is_strict = not (mark[0].isdigit() or mark.startswith(("<=", "≤")))
    return int(numbers[-1]) - is_strict
