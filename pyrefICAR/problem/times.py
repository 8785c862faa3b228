"""Numbers, dates and labels such as 2015-2019, 2020Q1 and Jan 2020, as places in time.

All the labels of a column are read in one way, so the others tell what 2011-12 means.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..files.ids import id_text

_YEAR = r"(?P<year>(?:1[6-9]|2[01])[0-9]{2})"
_GAP = r"[-_/., ]*"
# How the months' names begin in English, German, French, Spanish, Portuguese and Italian.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fev|fév", "mar|mär|mrz", "apr|abr|avr", "may|mai|mag"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ago|aoû", "sep|set", "oct|okt|out|ott"),
    *("nov", "dec|dez|dic|déc"),
)
_MONTH_NAME = rf"(?P<part>(?:{'|'.join(_MONTHS)})[a-zéû]*)"
_REMARK = re.compile(r"\s*(\([^()]*\)|\*+)$")  # as in 2023 (provisional)


def spans_of(labels: Sequence[Any], ranks: np.ndarray | None = None) -> Floats | None:
    """The first and last time of each label, (labels, 2), or None if their order is unknown.

    The unit is arbitrary. `ranks` are the labels' positions in an order that the user gave.
    """
    if all(isinstance(label, pd.Interval) for label in labels):
        return _at(_of_objects([label.mid for label in labels]))
    words = [_REMARK.sub("", id_text(label).lower()) for label in labels]
    if (ranges := _year_ranges(words)) is not None and (ranges[1:, 0] >= ranges[:-1, 1]).all():
        return ranges[np.argsort(np.argsort(words))]
    for read in (_months, _quarters, _half_years, _weeks, _dates, _excel_months):
        if (times := read(words)) is not None:
            return _at(times)
    if ranges is not None:
        return ranges[np.argsort(np.argsort(words))]
    times = _of_objects(labels)
    if times is None:
        times = _numbers(words)
        if ranks is not None and (times is None or (times.argsort() != ranks.argsort()).any()):
            times = ranks
    return _at(times)


def _at(times: np.ndarray | None) -> Floats | None:
    if times is None or not np.isfinite(times).all():
        return None
    return np.column_stack([times, times]).astype(float)


def _of_objects(labels: Sequence[Any]) -> Floats | None:
    """For labels that are not text."""
    if all(isinstance(label, pd.Period) for label in labels):
        labels = [label.start_time for label in labels]
    if all(isinstance(label, datetime.date) for label in labels):
        return _calendar_times([pd.Timestamp(label) for label in labels])
    if all(isinstance(label, datetime.timedelta) for label in labels):
        return np.array([label.total_seconds() for label in labels])
    return np.array(labels, float) if all(isinstance(x, int | float) for x in labels) else None


def _matches(words: Sequence[str], *patterns: str) -> list[re.Match[str]] | None:
    """Each word's match with one of the patterns, if every word has one."""
    found = []
    for word in words:
        match = next(filter(None, (re.fullmatch(pattern, word) for pattern in patterns)), None)
        if match is None:
            return None
        found.append(match)
    return found


def _numbers(words: Sequence[str]) -> Floats | None:
    """Numbers in text, bare or all with the same words around them: wave 3, FY2019."""
    bare = r"()(-?[0-9]+(?:\.[0-9]+)?)()"
    found = _matches(words, bare) or _matches(words, r"([^0-9]*)([0-9]+)([^0-9]*)")
    if found is None or len({(match[1], match[3]) for match in found}) > 1:
        return None
    numbers = np.array([float(match[2]) for match in found])
    two_digits = all(len(match[2]) == 2 for match in found)
    return None if two_digits and crosses_century(numbers) else numbers


def crosses_century(numbers: Floats) -> bool:
    """Whether these could be years of two digits on both sides of 2000, as 98, 99, 0 and 1 are."""
    ordered = np.unique(numbers)
    whole = (ordered % 1 == 0).all() and ordered[0] >= 0 and ordered[-1] < 100
    return bool(whole and len(ordered) > 2 and np.diff(ordered).max() > 60)


def _year_ranges(words: Sequence[str]) -> Floats | None:
    """2015-2019, 2015-19 and 2019/20, perhaps among single years; in the words' sorted order."""
    ranged = (
        rf"(?:fy ?)?{_YEAR}(?: ?(?:[-\u2013\u2014/_:]|to|a|bis) ?(?P<end>[0-9]{{2}}|[0-9]{{4}}))?"
    )
    found = _matches(sorted(words), ranged)
    if found is None:
        return None
    spans = []
    for match in found:
        start, end = int(match["year"]), match["end"] or match["year"]
        length = (int(end) - start) % 100 if len(end) == 2 else int(end) - start
        if match["end"] and not 0 < length <= 30:
            return None
        spans.append((start, start + length))
    return np.array(spans, float)


def _parts_of_years(words: Sequence[str], per_year: int, *patterns: str) -> Floats | None:
    found = _matches(words, *patterns)
    if found is None:
        return None
    years, parts = np.array([(int(match["year"]), _part(match["part"])) for match in found]).T
    return years * per_year + parts if ((parts >= 1) & (parts <= per_year)).all() else None


def _part(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next(number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, text))


def _months(words: Sequence[str]) -> Floats | None:
    """2020-03, 2020M03, 202003, 03/2020, Jan 2020 and 2020/Jan."""
    return _parts_of_years(
        words,
        12,
        rf"{_YEAR}(?:[-_/ ]?m|[-_/ ])(?P<part>[0-9]{{1,2}})",
        rf"{_YEAR}(?P<part>[0-9]{{2}})",
        rf"(?P<part>[0-9]{{1,2}})[-/]{_YEAR}",
        rf"{_MONTH_NAME}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}{_MONTH_NAME}",
    )


def _quarters(words: Sequence[str]) -> Floats | None:
    """2020Q1, 20201, Q1 2020 and 1Q2020."""
    return _parts_of_years(
        words,
        4,
        rf"{_YEAR}(?:{_GAP}(?:q|t|quarter ))?(?P<part>[0-9])",
        rf"(?:q|t|quarter )(?P<part>[0-9]){_GAP}{_YEAR}",
        rf"(?P<part>[0-9])[qt]{_GAP}{_YEAR}",
    )


def _half_years(words: Sequence[str]) -> Floats | None:
    return _parts_of_years(
        words, 2, rf"{_YEAR}{_GAP}[hs](?P<part>[12])", rf"[hs](?P<part>[12]){_GAP}{_YEAR}"
    )


def _weeks(words: Sequence[str]) -> Floats | None:
    """2020-W05 and 202005, in a year of 52 weeks unless the labels show a 53rd."""
    times = _parts_of_years(words, 53, rf"{_YEAR}{_GAP}(?:w|week ?)(?P<part>[0-9]{{1,2}})")
    if times is None:
        times = _parts_of_years(words, 53, rf"{_YEAR}[-_/]?(?P<part>[0-9]{{2}})")
        if times is None or len(np.unique((times - 1) // 53)) > len(words) / 2:
            return None  # one a year: ranges such as 2015-19
    years = (times - 1) // 53
    long_years = np.unique(years[times % 53 == 0])
    return times - years + np.searchsorted(long_years, years)


def _excel_months(words: Sequence[str]) -> Floats | None:
    """Jan-20, as Excel saves 2020-01. That could be a day, so the months must be evenly spaced."""
    times = _parts_of_years(words, 12, rf"{_MONTH_NAME}\.?[-/ ](?P<year>[0-9]{{2}})")
    if times is None or len({word[:3] for word in words}) < 3:
        return None
    for shifted in (times, (times + 600) % 1200):  # the second runs across the year 2000
        if np.ptp(np.diff(np.unique(shifted))) == 0:
            return shifted
    return None


def _dates(words: Sequence[str]) -> Floats | None:
    """Dates in text. 01/02/2020 is taken only if day first and month first cannot differ."""
    if _matches(
        words, rf"{_YEAR}([-/]?)[0-9]{{2}}\2[0-9]{{2}}([t ][0-9:.]+ ?(z|utc|[-+][0-9:]+)?)?"
    ):
        return _parsed(words, lambda word: pd.Timestamp(word.upper()))
    day = r"(?P<day>[0-9]{1,2})"
    named = _matches(
        words, rf"{day}{_GAP}{_MONTH_NAME}{_GAP}{_YEAR}", rf"{_MONTH_NAME}{_GAP}{day}[-, ]+{_YEAR}"
    )
    if named:
        return _parsed(named, lambda m: _day(m["year"], m["part"], m["day"]))
    found = _matches(words, rf"([0-9]{{1,2}})([-/.])([0-9]{{1,2}})\2{_YEAR}(?: 0?0:00(?::00)?)?")
    if found is None:
        return None
    day_first = _parsed(found, lambda m: _day(m["year"], m[3], m[1]))
    month_first = _parsed(found, lambda m: _day(m["year"], m[1], m[3]))
    if month_first is None or found[0][2] == ".":
        return day_first
    if day_first is None:
        return month_first
    one, other = (
        (times - times.min()) / (np.ptp(times) or 1) for times in (day_first, month_first)
    )
    if np.allclose(one, other):
        return day_first
    # The first of each month is meant, rather than the first days of each January.
    firsts = [all(int(match[j]) == 1 for match in found) for j in (1, 3)]
    return day_first if firsts[0] else month_first if firsts[1] else None


def _day(year: str, month: str, day: str) -> pd.Timestamp:
    return pd.Timestamp(int(year), _part(month), int(day))


def _parsed(items: Sequence[Any], parse: Callable[[Any], pd.Timestamp]) -> Floats | None:
    with suppress(ValueError):
        return _calendar_times([parse(item) for item in items])
    return None


def _calendar_times(moments: Sequence[pd.Timestamp]) -> Floats:
    """In months or days of the local calendar where that can be, so that no leap day or change
    of the clocks makes even periods uneven.
    """
    local = pd.DatetimeIndex([moment.tz_localize(None) for moment in moments])
    if (local - local.normalize()).nunique() > 1:
        zoned = all(moment.tzinfo for moment in moments)
        return np.array([moment.timestamp() for moment in (moments if zoned else local)])
    if local.day.nunique() == 1 or local.is_month_end.all():
        return np.asarray(local.year * 12 + local.month, float)
    return np.array([moment.toordinal() for moment in local], float)
