"""Arithmetic, comparisons and logic. What is undefined stays so, and never turns false."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import notify, quoted
from .values import (
    Array,
    Fault,
    Value,
    any_per_row,
    as_whole,
    is_whole,
    number_in,
    numbers,
    on_levels,
    single,
    spelled,
    truths,
    with_levels,
)

_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%": np.mod,
    "%/%": np.floor_divide,
    "//": np.floor_divide,
}
_ORDER: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_LONGEST_SEQUENCE = 1_000_000


def unary(operator: str, value: Value) -> Value:
    if operator in "+-":
        return binary(operator, Value("number", np.array(0)), value)
    if operator == "~" and value.kind != "logical":
        raise Fault(f"'~' needs a logical. Write {value.name} == 0.")
    return Value("logical", 1 - truths(value), value.per_row)


def binary(operator: str, left: Value, right: Value) -> Value:
    """R's operator between two values. Text is compared by level, never by the alphabet."""
    if operator == "%in%":
        return among(left, right)
    if operator == ":":
        if left.per_row or right.per_row:
            raise Fault("':' makes a sequence here. Write a * b, or interaction(a, b) for factors.")
        start, end = single(left), single(right)
        return sequence(start, end, 1.0 if end >= start else -1.0)
    per_row = any_per_row(left, right)
    if operator in _ARITHMETIC:
        result = cell_by_cell(_ARITHMETIC[operator], left, right)
        if is_whole(left) and is_whole(right) and operator not in "/^":
            return replace(result, data=as_whole(result.data))
        return result
    if operator in "&|":
        a, b = truths(left), truths(right)
        decisive = float(operator == "|")  # TRUE | NA is TRUE, and FALSE & NA is FALSE
        truth = np.where((a == decisive) | (b == decisive), decisive, np.minimum(a, b))
        return Value("logical", truth, per_row)
    if not (left.has_levels or right.has_levels):
        a, b = numbers(left), numbers(right)
    elif operator in _ORDER:
        a, b = _ranks(left, right)
    else:
        a, b = _on_shared_levels(left, right)
    truth = _ORDER[operator](a, b) if operator in _ORDER else (a == b) == (operator == "==")
    return Value("logical", np.where(np.isnan(a) | np.isnan(b), np.nan, truth), per_row)


def cell_by_cell(function: Callable[..., Array], *values: Value) -> Value:
    """A function of numbers in each row, where a constant or a column may meet a matrix."""
    per_row = any_per_row(*values)
    arrays = [numbers(value) for value in values]
    matrix = next((value for value in values if value.data.ndim == 2), None)
    if matrix is None:
        return Value("number", np.asarray(function(*arrays)), per_row)
    arrays = [array[:, None] if array.ndim == 1 else array for array in arrays]
    return Value("number", function(*arrays), per_row, labels=matrix.labels)


def among(value: Value, choices: Value) -> Value:
    if choices.per_row:
        raise Fault(f"'{choices.name}' must be a list of values, such as c(1, 2). Or use ==.")
    if value.has_levels or choices.has_levels:
        a, b = _on_shared_levels(value, choices)
    else:
        a, b = numbers(value), numbers(choices)
    return Value("logical", np.where(np.isnan(a), np.nan, np.isin(a, b)), value.per_row)


def sequence(start: float, end: float, step: float) -> Value:
    steps = (end - start) / step + 1e-10 if step else -1
    if not 0 <= steps < _LONGEST_SEQUENCE:
        raise Fault(
            f"a sequence must reach its end within {_LONGEST_SEQUENCE:,} steps. Test a range with "
            "< and >."
        )
    values = np.clip(start + step * np.arange(int(steps) + 1), min(start, end), max(start, end))
    return Value("number", as_whole(values) if start.is_integer() and step.is_integer() else values)


def _ranks(left: Value, right: Value) -> tuple[Array, Array]:
    ordered = left if left.ordered else right
    if not ordered.ordered:
        text = left if left.has_levels else right
        if text.per_row and all(np.isnan(number_in(level)) for level in text.levels):
            raise Fault(
                f"the levels of '{text.name}' have no order. List those that you mean, as in "
                f'{text.name} %in% c("{text.levels[0]}").'
            )
        return numbers(left), numbers(right)  # which refuses, with the remedy
    a, b = (on_levels(with_levels(side), ordered.levels) for side in (left, right))
    for side, ranks in ((left, a), (right, b)):
        if ((ranks < 0) & ~side.undefined).any():
            raise Fault(f"'{side.name}' must be among the levels {quoted(ordered.levels)}.")
    return np.where(a < 0, np.nan, a), np.where(b < 0, np.nan, b)


def _on_shared_levels(left: Value, right: Value) -> tuple[Array, Array]:
    """Numbers that are equal where the two sides are. At least one side is text."""
    text, other = (left, right) if left.has_levels else (right, left)
    if other.kind == "logical":
        words = [spelled(level).upper() for level in text.levels]
        if not set(words) <= {"TRUE", "T", "FALSE", "F"}:
            raise Fault(
                f"'{other.name}' is TRUE or FALSE, but {text.name} holds {quoted(text.levels, 3)}. "
                "Compare a logical with TRUE, and text with a level in quotes."
            )
        truth = text.for_levels((float(word[0] == "T") for word in words), np.nan)
        return (truth, other.data) if text is left else (other.data, truth)
    _check_comparable(text, other)
    sides = with_levels(left), with_levels(right)
    levels = list(dict.fromkeys(spelled(level) for side in sides for level in side.levels))
    a, b = (np.where(side.undefined, np.nan, on_levels(side, levels)) for side in sides)
    return a, b


def _check_comparable(text: Value, other: Value) -> None:
    """Refuse a comparison that only the types, or the spelling of a number, would make false."""
    if not other.has_levels:
        words = [level for level in text.levels if np.isnan(number_in(level))]
        if words and not text.per_row:
            raise Fault(
                f"'{other.name}' holds numbers, so it is never '{words[0]}'. Compare it with a "
                "number, without quotes."
            )
        if len(words) == len(text.levels):
            raise Fault(
                f"'{text.name}' holds text ({quoted(words, 3)}), so it is never a number. Compare "
                f'it with a level, as in {text.name} == "{words[0]}".'
            )
    column, wanted = (text, other) if text.per_row else (other, text)
    held, asked = ([spelled(x) for x in with_levels(side).levels] for side in (column, wanted))
    by_number, known = {number_in(level): level for level in held}, set(held)
    absent = [level for level in asked if level not in known]
    for level in absent:
        if not np.isnan(number := number_in(level)) and number in by_number:
            if wanted.per_row:
                remedy = "Put as.numeric() around the text."
            elif column.has_levels:
                remedy = f'Write "{by_number[number]}", in quotes.'
            else:
                remedy = f"Write {by_number[number]}, without quotes."
            raise Fault(
                f"'{column.name}' holds '{by_number[number]}', which is not spelled like "
                f"'{level}'. {remedy}"
            )
    if absent and column.has_levels and column.per_row and not wanted.per_row:
        notify(
            f"The formula looks for {quoted(absent)} in '{column.name}', which has no such level. "
            f"Its levels are {quoted(held)}."
        )
