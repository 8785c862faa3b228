"""Scalings, polynomials and splines. Each keeps in `learned` what it took from the first data."""

from itertools import product
from math import comb
from typing import Any

import numpy as np

from .values import (
    FALSE,
    MOST_COLUMNS,
    TRUE,
    Array,
    Fault,
    Value,
    flag,
    numbers,
    one_column,
    single,
    whole,
)

_MOST_DEGREE = 30
_MOST_DF = 200


def scale(
    x: Value,
    center: Value = TRUE,
    scale: Value = TRUE,
    ddof: Value | None = None,
    *,
    learned: dict[str, Any],
) -> Value:
    """R's scale(), with the mean and sd of the first data."""
    values = numbers(x)
    if not x.per_row:
        raise Fault(f"'{x.name}' must be a column.")
    if not learned:
        size = np.sum(~np.isnan(values), axis=0)
        if center.kind == "logical":
            learned["center"] = np.nansum(values, axis=0) / size if flag(center) else 0.0
        else:
            learned["center"] = single(center)
        if scale.kind == "logical":
            squares = np.nansum((values - learned["center"]) ** 2, axis=0)
            spread = np.sqrt(squares / (size - (1 if ddof is None else single(ddof))))
            learned["scale"] = spread if flag(scale) else 1.0
        else:
            learned["scale"] = single(scale)
    return Value("number", (values - learned["center"]) / learned["scale"], True)


def center(x: Value, *, learned: dict[str, Any]) -> Value:
    return scale(x, scale=FALSE, learned=learned)


def standardize(
    x: Value,
    center: Value = TRUE,
    rescale: Value = TRUE,
    ddof: Value = FALSE,
    *,
    learned: dict[str, Any],
) -> Value:
    return scale(x, center, rescale, ddof, learned=learned)


def poly(
    *values: Value,
    x: Value | None = None,
    degree: Value | None = None,
    raw: Value = FALSE,
    learned: dict[str, Any],
) -> Value:
    """R's poly(): orthonormal polynomials of one column or several, or `raw` powers."""
    given = list(values) if x is None else [x, *values]
    if len(given) == 3 and not given[1].per_row and given[2].kind == "logical":
        raw = given.pop()  # formulaic's poly(x, 2, True)
    if len(given) == 2 and not given[1].per_row:
        degree = given.pop()
    top = 1 if degree is None else whole(degree, 1, _MOST_DEGREE)
    if not given or comb(top + len(given), top) > MOST_COLUMNS or (top + 1) ** len(given) > 1e6:
        raise Fault("give it a few columns and a low degree, as in poly(x, 2).")
    each = [
        one_column(value)[:, None] ** np.arange(top + 1)
        if flag(raw)
        else _orthogonal(value, top, learned.setdefault(str(j), {}))
        for j, value in enumerate(given)
    ]
    if len(each) == 1:
        first = 0 if flag(raw) else 1  # formulaic's labels
        return Value("number", each[0][:, 1:], True, labels=tuple(range(first, first + top)))
    powers = [p[::-1] for p in product(range(top + 1), repeat=len(each)) if 0 < sum(p) <= top]
    columns = [np.prod([b[:, k] for b, k in zip(each, p, strict=True)], axis=0) for p in powers]
    labels = tuple(".".join(map(str, p)) for p in powers)
    return Value("number", np.column_stack(columns), True, labels=labels)


def bs(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value = FALSE,
    boundary_knots: Value | None = None,
    *,
    learned: dict[str, Any],
) -> Value:
    """B-splines, whose end pieces carry on beyond the boundary."""
    order = 3 if degree is None else whole(degree, 0, _MOST_DEGREE)
    if not learned:
        learned["knots"] = _knots(x, df, knots, boundary_knots, order, order + flag(intercept))
    basis = _splines(learned["knots"], order)(one_column(x))
    if flag(intercept):
        return Value("number", basis, True, holds_intercept=True)
    return _numbered(basis[:, 1:])


def ns(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value = FALSE,
    boundary_knots: Value | None = None,
    *,
    learned: dict[str, Any],
) -> Value:
    """The cubic splines that have no curvature at the boundary, and are straight beyond it."""
    if not learned:
        learned["knots"] = _knots(x, df, knots, boundary_knots, 3, 1 + flag(intercept))
    values, ends = one_column(x), learned["knots"][[0, -1]]
    splines, inside = _splines(learned["knots"], 3), np.clip(values, *ends)
    basis = splines(inside) + (values - inside)[:, None] * splines(inside, 1)
    first = 0 if flag(intercept) else 1
    uncurved = np.linalg.qr(splines(ends, 2)[:, first:].T, mode="complete")[0][:, 2:]
    return _numbered(basis[:, first:] @ uncurved)


def quantiles(values: Array, levels: Array) -> Array:
    """R's default, rounded as in R: a break that falls on a value must not slip past it."""
    ordered, position = np.sort(values, axis=None), 1 + (values.size - 1) * levels
    low, high = (ordered[near(position).astype(int) - 1] for near in (np.floor, np.ceil))
    share = position % 1
    return np.where(low == high, low, (1 - share) * low + share * high)


def _numbered(basis: Array) -> Value:
    return Value("number", basis, True, labels=tuple(range(1, basis.shape[1] + 1)))


def _defined(x: Value) -> Array:
    """The others are refused later, by region."""
    values = one_column(x)
    if not np.isfinite(values).any():
        raise Fault(f"'{x.name}' is undefined in every region. Use another transformation.")
    return values[np.isfinite(values)]


def _orthogonal(x: Value, degree: int, learned: dict[str, Any]) -> Array:
    """A column of ones, then orthonormal polynomials by their three-term recurrence."""
    if not learned:
        defined = _defined(x)
        if (distinct := len(np.unique(defined))) <= degree:
            raise Fault(f"'{x.name}' has {distinct} distinct values. Use a degree below that.")
        learned.update(mean=defined.mean(), size=len(defined), steps=[])
    values = one_column(x) - learned["mean"]
    used, steps = np.isfinite(values), learned["steps"]
    columns = [np.zeros(len(values)), np.full(len(values), learned["size"] ** -0.5)]
    for k in range(degree):
        following = values * columns[-1] - (steps[k - 1][1] if k else 0) * columns[-2]
        if k == len(steps):
            overlap = following[used] @ columns[-1][used]
            steps.append((overlap, np.linalg.norm((following - overlap * columns[-1])[used])))
        overlap, length = steps[k]
        columns.append((following - overlap * columns[-1]) / length)
    return np.column_stack([np.ones(len(values)), *columns[2:]])


def _knots(
    x: Value, df: Value | None, knots: Value | None, ends: Value | None, degree: int, least_df: int
) -> Array:
    """The full knot vector: the given inner knots, or quantiles for `df`, and repeated ends."""
    values = _defined(x)
    boundary = np.array([values.min(), values.max()]) if ends is None else numbers(ends)
    if boundary.shape != (2,) or not np.isfinite(boundary).all() or boundary[0] == boundary[1]:
        raise Fault("a spline needs two different boundary knots, and a column that varies.")
    low, high = np.sort(boundary)
    within = values[(values >= low) & (values <= high)]
    if knots is not None:
        inner = np.sort(numbers(knots), axis=None)
    elif df is not None and len(within):
        pieces = whole(df, least_df, _MOST_DF) - least_df + 1
        inner = quantiles(within, np.arange(1, pieces) / pieces)
    else:
        inner = np.empty(0)
    if len(inner) > _MOST_DF or not len(within) or not ((inner > low) & (inner < high)).all():
        raise Fault(
            f"the knots must lie strictly between {low:g} and {high:g}, among the values, and "
            f"number at most {_MOST_DF}. Use a smaller df, or give knots = c(...) in that range."
        )
    return np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])


def _splines(knots: Array, degree: int) -> Any:
    from scipy.interpolate import BSpline

    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)
