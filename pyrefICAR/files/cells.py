"""What a cell holds: a number as people write it (1.234,5 or $32,490), nothing, or a mark."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import notify, quoted

# These also mean "missing" among the levels of a factor; the others could be levels.
MISSING_LEVELS = frozenset(["", "na", "n/a", "#n/a", "nan", "<na>", "null", ".", "?"])
_DASHES = frozenset(["-", "--", "\u2013", "\u2014"])
_MISSING = {
    *MISSING_LEVELS,
    *_DASHES,
    *("n.a.", "n.a", "#na", "#null!", "none", "missing", "(na)", "..", "...", "\u2026", ":"),
}
_MARK = re.compile(
    r"""
    [*\u2020\u2021^~\#/]+ | [xn] | -{3,} | :\ [a-z@]{1,4}    # signs; Eurostat's ": c"
    | \([a-z]{1,2}\) | \[[a-z]{1,3}\]                        # (X), (D), [c], [low]
    | (?:<=?|\u2264|(?:less|fewer)\ than|under)\ *[0-9]+     # <5
    | [0-9]+\ or\ (?:fewer|less)
    | (?:data\ )?(?:su?pp?ress?ed|supp?\.?|unreliable|unstable|withheld|masked|censored|redacted
        |confidential|not\ (?:applicable|available|reported|shown))
    """,
    re.IGNORECASE | re.VERBOSE,
)
_CURRENCY = r"(?:(?:US|R|C|A)?[$€£¥₹]|USD|EUR|GBP|CHF)"
_DECORATED = re.compile(rf"([+-]?)\s*{_CURRENCY}?\s*(.*?)\s*(?:%|{_CURRENCY})?", re.DOTALL)
_SEPARATORS = "'\u2019 \u00a0\u202f\u2009"
_THOUSANDS = re.compile(r"[^0-9.]*[1-9][0-9]{0,2}\.[0-9]{3}[^0-9]*")
_HUNDREDS = re.compile(r"[1-9][0-9]{2}")
_PLAIN = b"0123456789eE+-.\n"
_SWAP_MARKS = str.maketrans(".,", ",.")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}([{thousands}{_SEPARATORS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    number = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[+-]?(?:(?:{number})(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SEPARATORS),
    ",": str.maketrans(",", ".", "." + _SEPARATORS),
}


def is_missing(cell: object) -> bool:
    """Whether it is empty, or a usual spelling of "no value". A dash is one, except in a count."""
    return cell.strip().lower() in _MISSING if isinstance(cell, str) else pd.isna(cell) is True


def is_dash(cell: object) -> bool:
    """A dash is a zero in the tables of TabNet and Destatis, and a missing value elsewhere."""
    return isinstance(cell, str) and cell.strip() in _DASHES


def is_mark(cell: object) -> bool:
    """Whether it is what agencies print in a number's place: Suppressed, *, <5, (X) or a dash."""
    return isinstance(cell, str) and (is_dash(cell) or bool(_MARK.fullmatch(cell.strip())))


def have_type(cells: NDArray[np.object_], kind: type) -> NDArray[np.bool_]:
    """Which cells of an array are of just this type."""
    kinds = np.fromiter(map(type, cells.ravel()), object, cells.size)
    return np.equal(kinds, np.array(kind, object)).reshape(cells.shape)


def to_number(cell: object, decimal: str) -> float | None:
    """The cell's value under this decimal mark, or None if it is no number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real | Decimal | np.bool_) else None
    text = cell.strip().replace("\u2212", "-")
    if not _PATTERNS[decimal].fullmatch(text):
        parts = _DECORATED.fullmatch(text)
        text = "".join(parts.groups()) if parts else ""
        if not _PATTERNS[decimal].fullmatch(text):
            return None
    return float(text.translate(_TO_PLAIN[decimal]))


def is_number(cell: object) -> bool:
    return any(to_number(cell, decimal) is not None for decimal in ".,")


def _votes(cells: Iterable[object]) -> dict[str, int]:
    """How many cells can only have each decimal mark, and how many could have either (?)."""
    votes = dict.fromkeys(".,?", 0)
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if marks:
                votes[marks[0] if len(marks) == 1 else "?"] += 1
    return votes


def evident_decimal(cells: Iterable[object]) -> str | None:
    """The decimal mark that these cells show, if they show one."""
    votes = _votes(cells)
    lead = abs(votes["."] - votes[","])  # one or two may be slips
    return max(".,", key=votes.__getitem__) if lead > min(2, votes["?"] / 10) else None


@dataclass(frozen=True)
class Convention:
    """What is known of a table's decimal mark, apart from the column at hand."""

    decimal: str | None = None
    certain: bool = False  # the user said so
    point_is_usual: bool = True  # 1.234 may be taken at its face


@dataclass(frozen=True)
class Numbers:
    values: NDArray[np.float64]  # NaN where missing or unreadable
    unreadable: NDArray[np.bool_]
    ambiguous: str | None = None  # a cell that could be read in two ways


def read_numbers(cells: Sequence[object], convention: Convention) -> Numbers:
    """A column's numbers, under the decimal mark that its cells or its table show."""
    if (plain := _plain(cells, convention)) is not None:
        return Numbers(plain, np.zeros(len(cells), bool))
    decimal, ambiguous = convention.decimal, None
    if not convention.certain:
        votes = _votes(cells)
        own = max(".,", key=votes.__getitem__)
        # One slip such as 1,20 among many like 1,200 must not overrule the rest of the table.
        if votes[own] > (votes["?"] if decimal else votes["?"] / 10):
            decimal = own
        elif decimal is None and votes["?"]:
            doubtful = (c for c in cells if isinstance(c, str) and _votes([c])["?"])
            ambiguous = next(
                (c for c in doubtful if "," in c or not convention.point_is_usual), None
            )
    numbers = [np.nan if is_missing(cell) else to_number(cell, decimal or ".") for cell in cells]
    return Numbers(
        np.array(numbers, float), np.array([x is None for x in numbers], bool), ambiguous
    )


def _plain(cells: Sequence[Any], convention: Convention) -> NDArray[np.float64] | None:
    """The quick way, for the usual column of bare numbers, with R's or Excel's gaps."""
    if not (convention.decimal or convention.point_is_usual):
        return None
    try:
        joined = "\n".join(["", *cells, ""])
        if convention.decimal == ",":
            joined = joined.translate(_SWAP_MARKS)
        if joined.replace("NA", "").encode().translate(None, _PLAIN):
            return None
        # Split afresh, since a table's own cells lie too far apart in memory to be read quickly.
        texts = joined.split("\n")[1:-1]
        if "\n\n" in joined or "NA" in joined:
            texts = ["nan" if text in ("", "NA") else text for text in texts]
        return np.array(texts, float) if len(texts) == len(cells) else None
    except (TypeError, ValueError):
        return None


def doubtful_point(cells: Sequence[object], convention: Convention) -> str | None:
    """A cell such as 44.519 that is read as a decimal, though its point may group thousands.

    Every point in the column must stand so. If the table shows a decimal point elsewhere, the
    column must also hold bare hundreds, which a column of three decimals would seldom do.
    """
    if convention.certain or convention.decimal == ",":
        return None
    example = None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and is_number(cell):
            if not _THOUSANDS.fullmatch(cell):
                return None
            example = example or cell
    if example and convention.decimal and not any(_HUNDREDS.fullmatch(str(x)) for x in cells):
        return None
    return example


def notice_doubtful_point(examples: dict[str, str]) -> None:
    """`examples` holds, by column, what `doubtful_point` found."""
    if examples:
        notify(
            f"In {quoted(examples)}, numbers such as {next(iter(examples.values()))} were read as "
            'decimals. If the point groups thousands, give read_table(file, decimal=",") '
            '(--decimal ,). To confirm the decimals, give ".".'
        )
