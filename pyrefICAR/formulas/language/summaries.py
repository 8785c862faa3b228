"""R's functions that reduce a column to a few values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .bases import quantiles
from .values import FALSE, TRUE, Array, Fault, Function, Value, flag, numbers, one_column, single


def _unique(x: Value) -> Value:
    _, first = np.unique(x.data if x.has_levels else numbers(x), return_index=True)
    return Value(x.kind, x.data.ravel()[np.sort(first)], levels=x.levels)


def _quantile(
    x: Value,
    probs: Value | None = None,
    na_rm: Value = FALSE,
    names: Value = TRUE,
    type: Value | None = None,
) -> Value:
    """`names` changes no number."""
    if type is not None and single(type) != 7:
        raise Fault("only R's default, type = 7, is known. Use that, or write the numbers out.")
    levels = np.linspace(0, 1, 5) if probs is None else numbers(probs)
    if (probs is not None and probs.per_row) or not ((levels >= 0) & (levels <= 1)).all():
        raise Fault("the probabilities must be numbers from 0 to 1.")
    return Value("number", quantiles(_pooled((x,), na_rm), levels))


def _weighted_mean(x: Value, w: Value, *, na_rm: Value = FALSE) -> Value:
    values, weights = one_column(x), one_column(w)
    total = _pooled((replace(x, data=values * weights),), na_rm).sum()
    return Value("number", np.asarray(total / weights[~np.isnan(values)].sum()))


def _pooled(values: tuple[Value, ...], na_rm: Value) -> Array:
    pooled = np.concatenate([np.empty(0), *(numbers(value).ravel() for value in values)])
    defined = pooled[~np.isnan(pooled)]
    if not len(defined):
        raise Fault("there are no values to summarise.")
    if not flag(na_rm) and len(defined) < len(pooled):
        raise Fault("some of the values are undefined. To leave them out, add na.rm = TRUE.")
    return defined


def _summary(function: Callable[[Array], Any]) -> Function:
    def apply(x: Value, *, na_rm: Value = FALSE) -> Value:
        return Value("number", np.asarray(function(_pooled((x,), na_rm)), float))

    return apply


def _summary_of_all(function: Callable[[Array], Any]) -> Function:
    def apply(*values: Value, na_rm: Value = FALSE) -> Value:
        return Value("number", np.asarray(function(_pooled(values, na_rm)), float))

    return apply


def _variance(values: Array) -> Any:
    return np.sum((values - values.mean()) ** 2) / np.float64(len(values) - 1)


def _diff(x: Value) -> Value:
    if x.per_row or x.data.ndim != 1:
        raise Fault("it takes a list of values, as in diff(range(x)).")
    return Value("number", np.diff(numbers(x)))


def _rev(x: Value) -> Value:
    return replace(x, data=_listed(x)[::-1])


def _sort(x: Value, decreasing: Value = FALSE) -> Value:
    ordered = replace(x, data=np.sort(_listed(x)))
    return _rev(ordered) if flag(decreasing) else ordered


def _listed(x: Value) -> Array:
    if x.per_row or x.kind == "object" or x.data.ndim > 1:
        raise Fault("it would move values to other regions. Give it a list, such as unique(x).")
    return np.atleast_1d(x.data)


SUMMARIES: dict[str, Function] = {
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "var": _summary(_variance),
    "sd": _summary(lambda x: np.sqrt(_variance(x))),
    "IQR": _summary(lambda x: np.ptp(quantiles(x, np.array([0.25, 0.75])))),
    "min": _summary_of_all(np.min),
    "max": _summary_of_all(np.max),
    "sum": _summary_of_all(np.sum),
    "range": _summary_of_all(lambda x: [x.min(), x.max()]),
    "length": lambda x: Value("number", np.array(np.size(x.data))),
    "quantile": _quantile,
    "weighted.mean": _weighted_mean,
    "mad": _summary(lambda x: 1.4826 * np.median(np.abs(x - np.median(x)))),
    "unique": _unique,
    "diff": _diff,
    "rev": _rev,
    "sort": _sort,
}
