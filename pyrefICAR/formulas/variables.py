"""A table's column as a formula's variable: numbers, a logical, or the levels of a factor."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..errors import InputError, count_rows, notify, quoted, refuse_where, some, spelled
from ..files.cells import (
    MISSING_LEVELS,
    doubtful_point,
    is_mark,
    is_missing,
    is_number,
    notice_doubtful_point,
    read_numbers,
)
from ..files.columns import column
from ..files.tables import convention_of
from .language.values import Array, Value
from .sentinels import announce_sentinel_levels, without_sentinels

_CODE = re.compile(r"0[0-9]+")
_AMOUNT = r"[-+−$€£]*[0-9](?:[0-9.,' ]*[0-9])?%?"
# A footnote's number, or an error: 5 (1), 5[2], 5 (0.3) and 5 ± 0.3.
_ASIDE = rf"\s*(?:[(\[]{_AMOUNT}[)\]]|(?:±|\+/-)\s*{_AMOUNT})"
_BEFORE = r"[<>~≈≤≥*=]*|(?:ca?|approx)\.|[bepr] "
_MARKED = re.compile(rf"({_BEFORE})\s*({_AMOUNT})({_ASIDE}|\s*[^0-9]{{0,24}})")
_SURELY_A_FLAG = re.compile(rf"\s+[a-z]|\s*(?:[*†‡]+|\(\w{{1,3}}\)|\[\w{{1,3}}\])|{_ASIDE}")
_HIDDEN = re.compile(r"(?i)su?pp?res|unreliable|unstable|withheld|masked|redacted|confidential")
_GIVE_DECIMAL = 'read_table(file, decimal=",") or "." (--decimal).'
_ORDINALS = ("st", "nd", "rd", "th")


def variable(table: pd.DataFrame, name: str, as_factor: bool, complete: bool) -> Value:
    """A copy of a column as a `Value`, undefined where a cell is missing.

    `as_factor` takes any cells for levels. If it must be `complete`, a missing cell is refused.
    """
    cells = column(table, name)
    value = replace(_read(cells, name, as_factor, table), per_row=True, name=name)
    if value.kind == "number":
        value = replace(value, data=without_sentinels(value.data, cells, name, complete))
    refuse_where(
        value.undefined & complete,
        table.index,
        f"Covariate '{name}' is missing (empty, NA or the like)",
        "Fill those cells, or leave the covariate out; only the response may be missing.",
    )
    return value


def announce_numbers_in_text(table: pd.DataFrame, value: Value, name: str) -> None:
    """R would make a factor of the text "36" and "48", which may be codes that need no zero."""
    if value.kind != "number" or (cells := column(table, name)).dtype.kind in "fiu":
        return
    words = cells.unique().tolist()
    few = 2 < len(words) <= min(100, len(cells) // 2)
    if few and all(isinstance(word, str) and word.isdigit() for word in words):
        notify(
            f"Column '{name}' is text that holds only numbers ({quoted(words, 3)}), and enters as "
            f"numbers. If they are codes, write factor({name})."
        )


def holds_codes(value: Value) -> bool:
    """Whether it is text only because of its leading zeros."""
    return value.kind == "text" and all(str(level).isdigit() for level in value.levels)


def _read(cells: pd.Series, name: str, as_factor: bool, table: pd.DataFrame) -> Value:
    """By the column's type; and for text, as a logical, as numbers, or else as levels."""
    kind = cells.dtype.kind
    if isinstance(cells.dtype, pd.CategoricalDtype):
        levels = tuple(cells.cat.categories.tolist())
        codes = cells.cat.codes.to_numpy(int, copy=True)
        factor = Value("factor", codes, levels=levels, ordered=cells.cat.ordered)
        _check_marks(factor, name, as_factor or not _hidden(levels), table.index)
        return _checked(factor, name)
    if kind in "fiub" and not as_factor:
        numbers = cells.to_numpy(float, na_value=np.nan, copy=True)
        return Value("logical" if kind == "b" else "number", numbers)
    if (kind in "mMc" or cells.dtype.name == "geometry") and not as_factor:
        raise InputError(
            f"Column '{name}' holds {cells.dtype.name} values, which a formula cannot use. "
            f"Turn it into numbers, or write C({name}) for a factor."
        )
    text = _as_text(cells)
    _check_marks(text, name, as_factor, table.index)
    if as_factor:
        return _checked(text, name)
    if (logical := _as_logical(text)) is not None:
        return logical
    words = [str(level) for level in text.levels if not is_missing(level)]
    has_codes = any(map(_CODE.fullmatch, words)) and all(
        word.isdigit() or not is_number(word) for word in words
    )
    if has_codes or (words and not any(re.search(r"[0-9]|(?i:inf)", word) for word in words)):
        return _checked(text, name)
    return _as_numbers(cells, name, table) or _checked(text, name)


def _hidden(levels: Iterable[object]) -> list[object]:
    """The levels that say, in words, that a number was withheld."""
    return [level for level in levels if isinstance(level, str) and _HIDDEN.search(level)]


def _check_marks(value: Value, name: str, requested: bool, rows: pd.Index) -> None:
    """Numbers of which an agency has hidden some, or all, are no factor, however few are left.

    If a factor was `requested`, or there are other words too, a notice says what its levels are.
    """
    used = [value.levels[code] for code in np.unique(value.data) if code >= 0]
    used = [level for level in used if not is_missing(level)]
    hidden = _hidden(used)
    marks = [level for level in used if level in hidden or is_mark(level)]
    if not marks:
        return
    marked = np.isin(value.data, [value.levels.index(mark) for mark in marks])
    others = set(used) - set(marks)
    numbers = [level for level in others if is_number(level)]
    # N and X, or <5 and 5-14, may well be levels.
    is_amount = len(numbers) > len(others) / 2 or bool(hidden and not others)
    fault = f"Column '{name}' holds {quoted(marks, 3)} in place of numbers"
    if is_amount and not requested:
        refuse_where(
            marked,
            rows,
            fault,
            "They are amounts, not the levels of a factor. Get the values in full, or leave such a "
            "covariate out. If the response is a rate, give the counts behind it, with "
            f'family="poisson", {spelled("exposure")} and {spelled("suppressed")}.',
        )
    only_signs = not others and not all(str(mark).isalpha() for mark in marks)
    if only_signs or (hidden and (is_amount or marked.mean() > 0.5)):
        notify(f"{fault} in {count_rows(rows[marked])}. Each counts as a level of the factor.")


def _as_text(cells: pd.Series) -> Value:
    """Sorted levels, without the spaces around them."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # such as a list in a cell
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    found = [_level(cell) for cell in distinct.tolist()]
    if len({isinstance(level, str) for level in found if level is not None}) > 1:
        found = [None if level is None else str(level) for level in found]
    elif any(isinstance(level, float) for level in found):
        found = [None if level is None else float(level) for level in found]
    levels = tuple(sorted({level for level in found if level is not None}))
    position: dict[object, int] = {level: i for i, level in enumerate(levels)}
    return Value(
        "text", np.array([*(position.get(x, -1) for x in found), -1])[codes], False, levels
    )


def _level(cell: object) -> str | float | None:
    if isinstance(cell, str):
        return None if cell.strip().lower() in MISSING_LEVELS else cell.strip()
    if is_missing(cell):
        return None
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    return cell if isinstance(cell, int) else str(cell)


def _as_logical(text: Value) -> Value | None:
    """None unless all the levels spell TRUE or FALSE."""
    words = [str(level).upper() for level in text.levels]
    present = {word for word in words if not is_missing(word)}
    if not present or not (present <= {"TRUE", "FALSE"} or present == {"T", "F"}):
        return None
    truths = [float(word[0] == "T") if word in present else np.nan for word in words]
    spelling = dict(zip(truths, text.levels, strict=True))
    in_words = isinstance(text.levels[0], str)
    levels = (spelling.get(0, "FALSE"), spelling.get(1, "TRUE")) if in_words else ()
    return Value("logical", text.for_levels(truths, np.nan), levels=levels)


def _as_numbers(cells: pd.Series, name: str, table: pd.DataFrame) -> Value | None:
    """Text as numbers, or None if the cells are levels. Numbers mixed with words are refused."""
    listed, convention = cells.tolist(), convention_of(table)
    numbers = read_numbers(listed, convention)
    rows, plain = np.flatnonzero(numbers.unreadable), numbers.values[~np.isnan(numbers.values)]
    if len(rows):
        words = {str(listed[row]).strip() for row in rows}
        mostly_words = len(words) > len(np.unique(plain)) and len(rows) >= len(plain)
        flagged = _are_flagged(words, plain)
        if mostly_words and not flagged:
            return None
        bad = some(f"'{listed[row]}' in region {some(table.index[[row]])}" for row in rows[:5])
        bad += f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        if all(map(is_number, words)):
            raise InputError(
                f"In column '{name}', these cells do not fit the decimal mark that the others were "
                f"read with: {bad}. Correct them or, if they are right, give the mark: "
                f"{_GIVE_DECIMAL}"
            )
        remedy = "Remove the flags or units from" if flagged else "Correct"
        raise InputError(
            f"Column '{name}' holds numbers, but these cells are not numbers: {bad}. {remedy} them "
            f"or leave them empty; if the column is a factor, write C({name})."
        )
    if numbers.ambiguous:
        raise InputError(
            f"In column '{name}', '{numbers.ambiguous}' (region "
            f"{some(table.index[[listed.index(numbers.ambiguous)]])}) could have a decimal mark "
            f"or a thousands separator. Say which is the decimal mark: {_GIVE_DECIMAL}"
        )
    if example := doubtful_point(listed, convention):
        notice_doubtful_point({name: example})
    return Value("number", numbers.values)


def _are_flagged(words: set[str], plain: Array) -> bool:
    """Numbers with marks, as '5 p' and '<5' are, and not levels such as '1 urban' or '18-24'."""
    found = [match for word in words if (match := _MARKED.fullmatch(word))]
    found = [match for match in found if match[3] not in _ORDINALS]
    if not found or 2 * len(found) + len(np.unique(plain)) <= len(words):
        return False
    amounts, marks = {m[2] for m in found}, Counter((m[1], m[3].strip()) for m in found)
    surely = all(_SURELY_A_FLAG.fullmatch(match[3]) for match in found)
    return surely or len(plain) > 0 or len(amounts) > len(marks)


def _checked(value: Value, name: str) -> Value:
    """The value itself, after a notice of any levels that look like slips."""
    used = [value.levels[code] for code in np.unique(value.data) if code >= 0]
    announce_sentinel_levels(used, name)
    folded = [normalize("NFKC", str(level)).casefold().strip(" .") for level in used]
    times = Counter(folded)
    if alike := [level for level, key in zip(used, folded, strict=True) if times[key] > 1]:
        notify(
            f"In column '{name}' these count as different levels, though they look alike: "
            f"{quoted(alike)}. If they are one, spell them alike."
        )
    return value
