"""What an expression computes: R's types, with R's rules for turning one into another."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...errors import quoted
from ...files.cells import to_number

Kind = Literal["number", "logical", "text", "factor", "object"]
Array = NDArray[Any]
MOST_COLUMNS = 5000


class Fault(Exception):
    """A reason and a remedy, to which the evaluator adds the place in the formula."""


@dataclass(frozen=True, eq=False)
class Value:
    """Numbers and logicals (0 or 1) are NaN where undefined.

    Text and factors hold positions in `levels`, and -1 where undefined. An object is anything
    else that Python's spellings pass around, such as a contrast.
    """

    kind: Kind
    data: Any
    per_row: bool = False  # it has a value in each row of the table, unlike c(1, 2) or mean(x)
    levels: tuple[Any, ...] = ()  # of a logical: how its column spells FALSE and TRUE, if in words
    name: str = ""  # as typed
    ordered: bool = False
    contrast: Any = None
    labels: tuple[Any, ...] = ()  # of a matrix's columns
    holds_intercept: bool = False  # a matrix whose columns sum to 1

    @property
    def has_levels(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def undefined(self) -> Array:
        return self.data < 0 if self.has_levels else np.isnan(self.data)

    def for_levels(self, results: Iterable[Any], undefined: Any) -> Array:
        """Each cell's entry among `results`, which has one for each level."""
        return np.asarray(np.array([*results, undefined])[self.data])


def constant(item: object) -> Value:
    if isinstance(item, bool):
        return Value("logical", np.array(float(item)))
    if isinstance(item, int | float):
        return Value("number", np.array(item if abs(item) < 2**53 else float(item)))
    if isinstance(item, str):
        return Value("text", np.array(0), levels=(item,))
    return Value("object", item)


Function = Callable[..., Value]
TRUE, FALSE = constant(True), constant(False)


def spelled(level: object) -> str:
    """As R would write it, so that the level 2 and the text "2" are the same."""
    if isinstance(level, bool):
        return "TRUE" if level else "FALSE"
    if isinstance(level, float):
        return str(int(level)) if level.is_integer() and abs(level) < 2**53 else f"{level:.15g}"
    return str(level)


def number_in(level: object) -> float:
    """NaN if it is not a number."""
    number = to_number(level, ".")
    return np.nan if number is None else number


def numbers(value: Value) -> Array:
    if value.kind in ("number", "logical"):
        return np.asarray(value.data, float)
    if value.kind == "object":
        raise Fault(f"'{value.name}' is not a number.")
    if not value.per_row:
        raise Fault(f"{value.name} is text. Write numbers and column names without quotes.")
    remedy = f'Compare it with a level, as in {value.name} == "{spelled(value.levels[0])}".'
    if not any(np.isnan(number_in(level)) for level in value.levels):
        inner = value.name if value.kind == "text" else f"as.character({value.name})"
        remedy = f"If these are amounts, write as.numeric({inner})."
    raise Fault(f"'{value.name}' holds levels ({quoted(value.levels, 3)}), not numbers. {remedy}")


def truths(value: Value) -> Array:
    """Any number but 0 is true."""
    return np.abs(np.sign(numbers(value)))


def is_whole(value: Value) -> bool:
    """Whole by type. The levels made from such values are labelled 1, not 1.0."""
    return value.kind == "logical" or (value.kind == "number" and value.data.dtype.kind in "iu")


def as_whole(data: Array) -> Array:
    return data.astype(np.int64) if (np.abs(data) < 2**53).all() else data


def with_levels(value: Value) -> Value:
    """Numbers and logicals as a factor; those that agree to 15 digits share a level."""
    if value.has_levels:
        return value
    if value.kind == "object" or value.data.ndim > 1:
        raise Fault(f"'{value.name}' must be one column.")
    distinct, codes = np.unique(value.data, return_inverse=True)
    found = distinct[~np.isnan(distinct)].tolist()
    if value.kind == "logical":
        found = [(value.levels or (False, True))[int(truth)] for truth in found]
    elif not is_whole(value):
        found = [x + 0.0 if x.is_integer() else float(spelled(x)) for x in found]
    position = {level: i for i, level in enumerate(dict.fromkeys(found))}
    codes = np.array([*(position[level] for level in found), -1])[codes].reshape(value.data.shape)
    return Value("factor", codes, value.per_row, tuple(position), value.name)


def on_levels(value: Value, levels: Iterable[object]) -> Array:
    """Each cell's position among other levels, or -1."""
    position = {spelled(level): i for i, level in enumerate(levels)}
    return value.for_levels((position.get(spelled(level), -1) for level in value.levels), -1)


def cells(value: Value) -> list[Any]:
    """The levels of the cells, in order, and None where undefined."""
    value = with_levels(value)
    return [value.levels[code] if code >= 0 else None for code in np.ravel(value.data)]


def any_per_row(*values: Value) -> bool:
    """For values that are to be combined cell by cell. R would recycle a short one."""
    per_row = any(value.per_row for value in values)
    lists = [v for v in values if not v.per_row and v.kind != "object" and v.data.size != 1]
    if lists and (per_row or len({value.data.shape for value in lists}) > 1):
        raise Fault(
            f"'{lists[0].name}' has {lists[0].data.size} values, where one is needed, or one for "
            "each region. To test for any of several values, write x %in% c(1, 2)."
        )
    return per_row


def single(value: Value) -> float:
    if value.per_row or numbers(value).size != 1 or value.undefined.any():
        raise Fault(f"'{value.name}' must be one number.")
    return float(numbers(value).item())


def flag(value: Value) -> bool:
    if value.has_levels or single(value) not in (0, 1):
        raise Fault(f"'{value.name}' must be TRUE or FALSE.")
    return bool(single(value))


def whole(value: Value, least: int, most: int = MOST_COLUMNS) -> int:
    number = single(value)
    if not (number.is_integer() and least <= number <= most):
        raise Fault(f"'{value.name}' must be a whole number from {least} to {most:,}.")
    return int(number)


def one_column(value: Value) -> Array:
    if not value.per_row or numbers(value).ndim != 1:
        raise Fault(f"'{value.name}' must be one column of numbers.")
    return numbers(value)
