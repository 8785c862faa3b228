"""Counts that are taken for measurements."""

import numpy as np

from ...core.arrays import Floats
from ...problem.problem import Problem
from .populations import Population, correlation
from .verdict import Verdict, in_place_of_size, option

_SMALL = 20  # a count that a tenth of the regions do not exceed
_SMALL_FOR_A_LOGARITHM = 3
_WIDE = 3.0  # the ninth decile over the first
_LARGE = 1000  # a first decile past which even widely spread numbers may be prices or incomes
_FOLLOWS = 0.8  # the correlation of log counts with a log population


def check_response(problem: Problem, populations: list[Population]) -> Verdict:
    """Whether a Gaussian model was given counts, or 0/1 values."""
    response = problem.response
    name, values, logged = response.name, response.values, response.logarithm
    if logged is not None:
        with np.errstate(over="ignore"):
            name, values = logged.of, logged.base**values - logged.added
    seen, instead = values[response.observed], in_place_of_size(problem)
    if len(np.unique(seen)) == 2:
        return Verdict(
            False,
            f"'{name}' is a 0/1 response: it has only two values, which a Gaussian model does not "
            "suit. If they sum up many cases, give each region's successes, with "
            f"{option('family', 'binomial')} and trials= (--trials){instead}. If they count a rare "
            f"event, try {option('family', 'poisson')} with exposure= (--exposure). One yes or no "
            "for each region needs a logistic regression, which this package does not offer.",
        )
    if not _are_counts(seen):
        return Verdict(True, f"'{name}' holds neither counts nor 0/1 values.")

    logs = np.log(np.where(values > 0, values, np.nan))
    likeness = [(correlation(logs, each.logs), each) for each in populations]
    likely = [(each.named, r, each) for r, each in likeness if 0.3 < r < 1 - 1e-9]
    _, follows, best = max(likely, key=lambda found: found[:2], default=(False, 0.0, None))
    low, high = np.quantile(seen, [0.1, 0.9])
    if logged is not None or response.suits_large_counts:
        suits = low > _SMALL_FOR_A_LOGARITHM
    else:
        grows_with_people = best is not None and best.named and follows > _FOLLOWS
        suits = low > _SMALL and (high < _WIDE * low or low > _LARGE) and not grows_with_people
    if suits:
        return Verdict(
            True,
            f"'{name}' holds whole numbers, but they are large enough to pass for measurements. "
            'If they are counts, family="poisson" suits them too.',
        )
    exposure = "the population at risk as exposure= (--exposure)"
    if best is not None and (best.named or follows > _FOLLOWS):
        exposure = option("exposure", best.text) + best.repair
    itself = f"'{name}' itself with " if logged else ""
    return Verdict(
        False,
        f"'{name}' looks like counts (whole numbers from {abs(seen.min()):,.0f} to "
        f"{seen.max():,.0f}), which a Gaussian model does not suit. Try {itself}"
        f"{option('family', 'poisson')} and {exposure}{instead}, or for successes out of a known "
        'number, family="binomial" and trials= (--family binomial --trials).',
    )


def _are_counts(values: Floats) -> bool:
    # Past 10^9, rounding makes any number look whole.
    whole = np.abs(values - np.round(values)) <= 1e-12 * np.maximum(values, 1)
    if not (whole.all() and values.min() > -0.5 and 0.5 < values.max() < 1e9):
        return False
    return bool(np.gcd.reduce(np.round(values).astype(np.int64)) == 1)  # or else they are rounded
