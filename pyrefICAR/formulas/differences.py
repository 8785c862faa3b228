"""Derivatives, region by region, of a function that can only be evaluated."""

from collections.abc import Callable

import numpy as np

from .language.values import Array

_SHRINK = 4.0
_MOST_STEPS = 40
_ROUNDING = 4 * np.finfo(float).eps
_AIM, _ACCEPTED = 1e-10, 1e-5
_BISECTIONS = 80


def derivative(function: Callable[[Array], Array], x: Array, wanted: Array) -> Array | None:
    """Of each row of `function(x)` in that row's x; None if a `wanted` row has none.

    No one step suits every unit, kink and edge of a domain. So central differences are taken at
    ever smaller steps and extrapolated, and each cell keeps the estimate of least error.
    """
    spread = np.ptp(x) or np.abs(x).max() or 1.0
    step = _first_steps(x)
    near_zero = np.where(x == 0, spread, np.abs(x)) / 2
    best = np.full(function(x).shape, np.nan)
    error = np.full(best.shape, np.inf)
    previous: list[Array] = []
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            above, below = x + step, x - step
            high, low, width = function(above), function(below), (above - below)[:, None]
            noise = _ROUNDING * (np.abs(high) + np.abs(low)) / width
            estimates = [(high - low) / width]
            for order, earlier in enumerate(previous[:3], 1):
                change = estimates[-1] - earlier
                estimates.append(estimates[-1] + change / (_SHRINK ** (2 * order) - 1))
                doubt = np.abs(change) + noise
                better = doubt < error
                best[better], error[better] = estimates[-1][better], doubt[better]
            previous = estimates
            usual = np.abs(np.nan_to_num(best[wanted])).mean(axis=0)
            converged = (error <= _AIM * (np.abs(best) + usual)) | (noise > error)
            if converged[wanted].all():
                break
            undefined = ~np.isfinite(estimates[0]).all(axis=1)
            step = np.where(undefined, np.minimum(step / _SHRINK, near_zero), step / _SHRINK)
        unmoved = (best[wanted] == 0).all(axis=0)  # such as the column b of cbind(a, b)
        if not ((error <= _ACCEPTED * (np.abs(best) + usual)) | unmoved)[wanted].all():
            return None
    return best


def corners(function: Callable[[Array], Array], x: Array, slopes: Array) -> tuple[Array, Array]:
    """The rows whose slope differs on the two sides, and those among them where it is infinite.

    As the step shrinks, that difference shrinks with it on a smooth curve, stays at a corner such
    as that of abs(x), and grows at a cusp such as that of sqrt(abs(x)).
    """
    middle, first, gaps = function(x), _first_steps(x), []
    with np.errstate(all="ignore"):
        for step in (first / 100, first / 1600):
            above, below = x + step, x - step
            right = (function(above) - middle) / (above - x)[:, None]
            left = (middle - function(below)) / (x - below)[:, None]
            gaps.append(np.abs(right - left))
        noise = 100 * _ROUNDING * np.abs(middle) / step[:, None]
        usual = np.abs(np.nan_to_num(slopes)).mean(axis=0)
        clear = gaps[1] > 1e-3 * (np.abs(slopes) + usual) + noise
        stays, grows = (clear & (gaps[1] > share * gaps[0]) for share in (0.9, 1.5))
    return stays.any(axis=1), grows.any(axis=1)


def either_side(test: Callable[[Array], Array], x: Array, end: float) -> tuple[Array, Array]:
    """For each row, two values all but equal, around the change in `test` between x and `end`.

    Both are x where the test is the same at `end`.
    """
    own = test(x)
    near, far = x, np.where(test(np.full(len(x), end)) == own, x, end)
    for _ in range(_BISECTIONS if (near != far).any() else 0):
        middle = (near + far) / 2
        same = test(middle) == own
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    return near, far


def _first_steps(x: Array) -> Array:
    """Short where values are crowded: a spline has narrow pieces there, which a long step skips."""
    distinct, at = np.unique(x, return_inverse=True)
    spread, reach = np.ptp(x) or np.abs(x).max() or 1.0, max(2, len(distinct) // 200)
    nearby = (
        distinct[np.minimum(at + reach, len(distinct) - 1)] - distinct[np.maximum(at - reach, 0)]
    )
    least = 1e-5 * np.abs(x) + 1e-12 * spread
    return np.minimum(np.maximum(nearby / 8, least), spread / 16)
