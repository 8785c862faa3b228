"""Python's spellings: NumPy's functions, a Series' methods, and formulaic's own transforms."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .factors import as_character
from .functions import combine, ifelse
from .operators import among, binary
from .values import Array, Fault, Value, cells, number_in, numbers, whole

FROM_FORMULAIC = ("cr", "cs", "cc", "hashed", "lag", "Treatment", "Sum", "Poly", "Helmert", "Diff")
FORMULAIC_SPLINE_OPTIONS = ("include_intercept", "lower_bound", "upper_bound", "extrapolation")
_LEARNING = ("bs", "cr", "cs", "cc")
_COMPARISONS = {"eq": "==", "ne": "!=", "np.equal": "==", "np.not_equal": "!="}
_ON_LOGICALS = ("np.logical_", "np.bitwise_", "np.invert")
_ON_UNDEFINED = (
    *("np.isnan", "np.isfinite", "isna", "isnull", "notna", "notnull"),
    *("np.nan_to_num", "np.fmax", "np.fmin", "fillna", "combine_first"),
)


def symbol(name: str) -> Any:
    """What a name such as np.log or contr.sum stands for."""
    first, *path = name.split(".")
    if first == "np":
        root = np
    else:
        from formulaic.transforms import TRANSFORMS

        root = TRANSFORMS[first]
    try:
        return reduce(getattr, path, root)
    except AttributeError:
        raise Fault(f"{name} is not known. Check its spelling.") from None


def listed(values: list[Value]) -> Value:
    if any(value.per_row or value.kind == "object" or value.data.ndim for value in values):
        per_row = any(value.per_row for value in values)
        items = [_to_python(value) for value in values]
        return Value("object", items, per_row)
    return combine(*values)


def dictionary(values: list[Value]) -> Value:
    items = [_to_python(value) for value in values]
    return Value("object", dict(zip(items[::2], items[1::2], strict=True)))


def subscript(target: Value, index: Value, style: str, first: int | None) -> Value:
    """R counts from 1 and Python from 0, so a position is taken only where the spelling tells."""
    if target.kind == "object":
        return _from_result(_guarded(lambda: target.data[_to_python(index)]), -1)
    if style and target.kind == "number" and target.per_row:
        matrix = target.data.reshape(len(target.data), -1)  # in R, scale(x) is a matrix
        start = 1 if style == "[," else 0
        column = whole(index, start, matrix.shape[1] - 1 + start) - start
        return Value("number", matrix[:, column], True)
    if not style and index.kind == "logical" and index.data.shape == target.data.shape:
        if index.undefined.any():
            raise Fault(f"'{index.name}' is undefined in some regions.")
        return replace(target, data=target.data[index.data == 1], per_row=False)
    if not style and first is not None and not target.per_row and target.data.ndim == 1:
        size = len(target.data)
        position = whole(index, 1, size) - 1 if first else whole(index, -size, size - 1)
        return replace(target, data=np.asarray(target.data[position]))
    raise Fault(
        "a position in brackets counts from 1 in R and from 0 in Python. Write the number itself, "
        "or choose by a condition, as in mean(x[g == 1])."
    )


def call_python(
    name: str,
    is_method: bool,
    values: list[Value],
    named: dict[str, Value],
    learned: dict[str, Any],
    missing: Array,
) -> Value:
    """A method's owner is the first of `values`. Sets learned["by_row"] on the first call.

    Python does not see the rows where a `missing` cell has left an argument undefined.
    """
    if not named and (own := _with_our_types(name, values)) is not None:
        return own
    function: Any = None if is_method else symbol(name)
    if isinstance(function, np.ufunc):
        if len(values) > function.nin or "out" in named:
            raise Fault(
                f"{name} takes {function.nin} values, and would write over the next. For the "
                "largest or smallest of several, write pmax(a, b, c) or pmin(a, b, c)."
            )
        if not name.startswith(_ON_LOGICALS):
            values = [_as_number(value) for value in values]
    elif name == "add":
        values = [_as_number(value) for value in values]
    options: dict[str, Any] = {}
    if name in _LEARNING:
        if name == "bs" and learned and "extrapolation" not in named:
            options["extrapolation"] = "extend"
        options["_state"] = learned.setdefault("state", {})

    def run(rows: Any, length: int) -> Value:
        arguments = [_to_python(value, rows) for value in values]
        keywords = {key: _to_python(value, rows) for key, value in named.items()} | options
        if name.startswith("contr."):  # which want lists
            arguments = [x.tolist() if isinstance(x, np.ndarray) else x for x in arguments]
            keywords = {
                key: x.tolist() if isinstance(x, np.ndarray) else x for key, x in keywords.items()
            }
        if is_method:
            result = _guarded(lambda: getattr(arguments[0], name)(*arguments[1:], **keywords))
        else:
            result = _guarded(lambda: function(*arguments, **keywords))
        return _from_result(result, length)

    inputs = [value for value in (*values, *named.values()) if value.per_row]
    size, hidden = len(missing), missing & _undefined_rows(inputs, len(missing))
    if hidden.any() and name not in _ON_UNDEFINED:
        return _spread(run(~hidden, size - int(hidden.sum())), ~hidden)
    result = run(slice(None), size)
    if result.kind == "object":
        return replace(result, per_row=bool(inputs))
    if result.per_row and "by_row" not in learned:
        by_row = name in _LEARNING or isinstance(function, np.ufunc)
        learned["by_row"] = bool(inputs) and (by_row or _works_by_row(run, result))
    if result.per_row and result.kind == "logical" and name not in _ON_UNDEFINED:
        for value in inputs:
            if value.kind != "object" and value.data.shape == result.data.shape:
                result = replace(result, data=np.where(value.undefined, np.nan, result.data))
    return result


def _from_result(result: Any, size: int) -> Value:
    """What Python returned, which is a column if it has `size` rows."""
    if hasattr(result, "__formulaic_metadata__"):
        about, inner = result.__formulaic_metadata__, result.__wrapped__
        if not isinstance(inner, dict):
            return _from_result(pd.Categorical(inner), size)
        matrix = np.column_stack(list(inner.values()))
        return Value(
            "number", matrix, True, labels=tuple(inner), holds_intercept=about.spans_intercept
        )
    if not isinstance(result, pd.Series | pd.Categorical | np.ndarray | np.generic | float | int):
        return Value("object", result)
    array = np.asarray(result)
    per_row = array.shape[:1] == (size,)
    if per_row and isinstance(result, pd.Series) and not result.index.equals(pd.RangeIndex(size)):
        raise Fault("the result is not in the regions' order. Compute it as a column.")
    is_factor = isinstance(getattr(result, "dtype", None), pd.CategoricalDtype)
    if is_factor or (array.dtype.kind in "OUT" and array.ndim == 1):
        coded = pd.Categorical(result)
        levels = tuple(coded.categories.tolist())
        return Value("factor" if is_factor else "text", coded.codes.astype(int), per_row, levels)
    if array.dtype.kind == "b":
        return Value("logical", array.astype(float), per_row)
    if array.dtype.kind not in "iuf" or array.ndim > 2:
        raise Fault("the result is not real numbers. Compute it as a column.")
    return Value("number", array.astype(float if array.dtype.kind == "f" else np.int64), per_row)


def _undefined_rows(values: list[Value], size: int) -> Array:
    rows = np.zeros(size, bool)
    for value in values:
        undefined = (
            True if value.kind == "object" else value.undefined.reshape(size, -1).any(axis=1)
        )
        rows |= undefined
    return rows


def _spread(value: Value, rows: Array) -> Value:
    """A result for these rows, undefined in the others."""
    if not value.per_row:
        return value
    data = np.full((len(rows), *value.data.shape[1:]), -1 if value.has_levels else np.nan)
    data[rows] = value.data
    return replace(value, data=data)


def _with_our_types(name: str, values: list[Value]) -> Value | None:
    """Where Python would take text for true, or for unequal to any number."""
    if name == "np.where" and len(values) == 3 and values[0].per_row:
        return ifelse(*(as_character(v) if v.kind == "factor" else v for v in values))
    if len(values) != 2 or "object" in (values[0].kind, values[1].kind):
        return None
    if name in _COMPARISONS:
        return binary(_COMPARISONS[name], *values)
    if name in ("isin", "np.isin") and not values[1].per_row:
        column, choices = values
        if column.kind == "text" and choices.kind == "number":
            amounts = column.for_levels(map(number_in, column.levels), np.nan)
            if not np.isnan(amounts).any():  # codes such as "01" are found by their numbers
                column = Value("number", amounts, column.per_row)
        return among(column, choices)
    return None


def _as_number(value: Value) -> Value:
    return (
        value
        if value.kind in ("number", "object")
        else replace(value, kind="number", data=numbers(value))
    )


def _to_python(value: Value, rows: Any = slice(None)) -> Any:
    if value.kind == "object":
        if value.per_row and isinstance(value.data, list):
            return [
                item.iloc[rows].reset_index(drop=True) if isinstance(item, pd.Series) else item
                for item in value.data
            ]
        return value.data
    data = value.data[rows] if value.per_row else value.data
    if value.has_levels:
        if value.per_row:
            return pd.Series(pd.Categorical.from_codes(data, list(value.levels), value.ordered))
        return cells(value) if data.ndim else cells(value)[0]
    if value.kind == "logical":
        if np.isnan(data).any():
            raise Fault(f"'{value.name}' is undefined in some regions. Use ifelse() to avoid them.")
        data = data.astype(bool)
    if value.per_row:
        return pd.Series(data, copy=True) if data.ndim == 1 else data.copy()
    return data.copy() if data.ndim else data.item()


def _guarded(compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except Fault:
        raise
    except Exception as error:  # the libraries raise many kinds for a wrong argument
        reason = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        raise Fault(f"Python says: {reason}. Correct it, or compute it as a column.") from None


def _works_by_row(run: Callable[[Any, int], Value], result: Value) -> bool:
    """Whether a row's result stays the same without the other rows, as a rank does not."""
    size = len(result.data)
    for rows in (np.arange(size)[::-2], np.array([0]), np.array([size // 2]), np.array([size - 1])):
        try:
            part = run(rows, len(rows))
        except Fault:
            return False
        expected = replace(result, data=result.data[rows])
        if not part.per_row or part.data.shape != expected.data.shape:
            return False
        if part.has_levels or expected.has_levels:
            if cells(part) != cells(expected):
                return False
        elif not np.allclose(part.data, expected.data, rtol=1e-12, atol=0, equal_nan=True):
            return False
    return True
