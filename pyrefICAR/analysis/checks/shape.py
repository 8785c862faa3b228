"""Skew in the residuals, and noise that changes with the fitted value or with a population."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...core.arrays import Floats
from ...problem.problem import Problem
from .populations import Population, correlation
from .residuals import Residuals
from .verdict import LEVEL, Verdict, in_place_of_size, option

# On a large map any departure is significant, so it must also be large enough to matter.
_LEAST_SKEW = 0.05
_LEAST_RATIO = 1.25  # of the noise's sds, in the two outer thirds of the regions
_MADE_FROM_THE_RESPONSE = 0.6  # a column's correlation with the residuals

_AS_COUNTS = 'Treat the response as counts, with family="poisson" or family="binomial" (--family).'
_OTHER_TERMS = "Look for a missing covariate, or for one that needs a curve, such as ns(x, 3)."


def check_skew(residuals: Residuals, are_counts: bool) -> Verdict:
    """Whether the residuals have one long tail. `are_counts`: a Gaussian model has counts."""
    skew, n = _l_skewness(residuals), residuals.n
    sd = np.sqrt(0.1866 / n + 0.8 / n**2)  # in a normal sample
    if abs(skew) <= max(_LEAST_SKEW, -ndtri(LEVEL / 2) * sd):
        return Verdict(True, f"The residuals show no clear skew (L-skewness {skew:.2f}).")
    remedy = _AS_COUNTS if are_counts else _transformation(residuals.problem, skew > 0)
    side = "right" if skew > 0 else "left"
    return Verdict(
        False, f"The residuals are skewed to the {side} (L-skewness {skew:.2f}). {remedy}"
    )


def _l_skewness(residuals: Residuals) -> float:
    """Hosking's (1990): 0 for a normal distribution, and 1/3 for an exponential one.

    On a small map it finds skew far more often than the third moment does.
    """
    values = residuals.tamed.ravel()
    order = np.argsort(values)
    shares = np.repeat(residuals.weights, residuals.n)[order] / residuals.n
    centred = 2 * np.cumsum(shares) - shares - 1  # each value's rank, from -1 to 1
    weighted = shares * values[order]
    return float(weighted @ (3 * centred**2 - 1) / (2 * weighted @ centred))


def check_noise(residuals: Residuals, are_counts: bool) -> Verdict:
    """Whether the residuals grow with the fitted value."""
    # Each leaves out the region's own effect, which would tie it to its residual.
    found = residuals.deletions
    fitted = (found.predicted if residuals.spatial else found.linear)[residuals.known]
    fitted = fitted - np.median(fitted)
    if not fitted.any():
        return Verdict(True, f"The fitted value is the same in all {residuals.unit}s.")
    # Rounding must not break the ties between regions with the same covariates.
    ranks = pd.Series(np.round(fitted / np.abs(fitted).max(), 9)).rank().to_numpy()
    chance, ratio = _growth(residuals, ranks)
    if chance > LEVEL or ratio < _LEAST_RATIO:
        return Verdict(True, "The noise does not clearly grow with the fitted value.")
    remedy = _AS_COUNTS if are_counts else _transformation(residuals.problem, True)
    return Verdict(
        False,
        f"The noise grows with the fitted value: its sd is about {ratio:.1f} times as large in "
        f"the highest third of the {residuals.unit}s as in the lowest. {remedy}",
    )


def check_population(
    residuals: Residuals, populations: list[Population], are_counts: bool
) -> Verdict:
    """Whether the residuals shrink as a population in the table grows."""
    response, scores = residuals.problem.response, residuals.mean_of(residuals.tamed)
    if response.lacks_exposure and (verdict := _missing_exposure(residuals, populations)):
        return verdict
    if response.precision() is not None and (verdict := _precision_overshoots(residuals)):
        return verdict

    tried = [
        each
        for each in populations
        if abs(correlation(each.logs[residuals.rows], scores)) < _MADE_FROM_THE_RESPONSE
    ]
    failures = []
    for each in tried:
        chance, ratio = _growth(residuals, -each.logs[residuals.rows])
        if chance < _level_for(each, tried) and ratio >= _LEAST_RATIO:
            failures.append((not each.named, chance, ratio, each))
    if not tried:
        return Verdict(True, "The table has no column that could be a population.")
    if not failures:
        return Verdict(True, "The noise does not clearly shrink with any population in the table.")
    _, _, ratio, worst = min(failures, key=lambda failure: failure[:2])
    return Verdict(
        False,
        f"The noise shrinks as '{worst.text}' grows: its sd is about {ratio:.1f} times as large "
        f"in the smallest third of the {residuals.unit}s as in the largest. "
        + (_AS_COUNTS if are_counts else _weighting(residuals.problem, worst)),
    )


def _level_for(population: Population, tried: list[Population]) -> float:
    """Columns with a population's name share one half of the level, and the rest the other."""
    alike = sum(each.named == population.named for each in tried)
    return LEVEL / alike / (1 if alike == len(tried) else 2)


def _growth(residuals: Residuals, along: Floats) -> tuple[float, float]:
    """The chance of residuals whose size grows so much along a variable (Glejser 1969), and the
    ratio of their sds in its highest and lowest thirds.
    """
    known = np.isfinite(along)
    along, tamed = along[known], residuals.tamed[:, known]
    scores, squares = residuals.mean_of(tamed), residuals.mean_of(tamed**2)
    low, high = np.quantile(along, [1 / 3, 2 / 3])
    if low == high:  # most regions are tied
        low, high = (low, np.nextafter(low, np.inf)) if low < along.max() else (along.min(), high)
    if not (along >= high).any() or low == high:
        return 1.0, 1.0
    ratio = np.sqrt(squares[along >= high].mean() / max(squares[along <= low].mean(), 1e-12))
    # A variable that follows the residuals themselves would show their skew, and not their size.
    along = along - along.mean()
    along -= scores * (along @ scores) / (scores @ scores)
    growth = np.clip(correlation(along, residuals.mean_of(np.abs(tamed))), -0.999, 0.999)
    statistic = np.arctanh(growth) * np.sqrt((len(along) - 3) / residuals.inflation)
    return float(ndtr(-statistic)), float(ratio)


def _missing_exposure(residuals: Residuals, populations: list[Population]) -> Verdict | None:
    scores, named = residuals.mean_of(residuals.tamed), [p for p in populations if p.named]
    follows = [correlation(each.logs[residuals.rows], scores) for each in named]
    if not named or ndtr(-max(follows) * np.sqrt(residuals.n)) > LEVEL / 2 / len(named):
        return None
    best = named[int(np.argmax(follows))]
    return Verdict(
        False,
        f"The counts grow with '{best.text}', but the model has no exposure. If that is the "
        f"population at risk, try {option('exposure', best.text)}{best.repair}.",
    )


def _precision_overshoots(residuals: Residuals) -> Verdict | None:
    response = residuals.problem.response
    chance, ratio = _growth(residuals, np.log(response.sizes()[residuals.rows]))
    if chance > LEVEL / 2 or ratio < _LEAST_RATIO:
        return None
    return Verdict(
        False,
        f"The noise shrinks less than precision '{response.size_name}' says: the residuals are "
        f"about {ratio:.1f} times as large in the most precise third of the {residuals.unit}s "
        f"as in the least. Try {option('precision', f'sqrt({response.size_name})')}, or no "
        "precision. If the sampling errors are known, give standard_errors= (--standard-errors) in "
        "its place.",
    )


def _weighting(problem: Problem, population: Population) -> str:
    response, text = problem.response, population.text
    if response.own_check == "zeros":
        return (
            "Small regions vary more than their counts allow, as when cases come in clusters. "
            "Count the clusters, merge the smallest regions, or model the rate in a Gaussian "
            f"model with {option('precision', text)}{population.repair}."
        )
    instead = in_place_of_size(problem)
    if response.precision() is not None:
        instead = ""
        if correlation(np.log(response.sizes()), population.logs) > 1 - 1e-9:
            text = f"({response.size_name})^2"
    condition = "the response is a rate or an average"
    if not population.named:
        condition = "that column measures how much data stands behind each response"
    return f"If {condition}, try {option('precision', text)}{instead}{population.repair}."


def _transformation(problem: Problem, is_upper: bool) -> str:
    """What pulls in the response's upper tail, or else its lower one."""
    response = problem.response
    name, values = response.name, response.values[response.observed]
    if not response.can_be_transformed:
        return _OTHER_TERMS
    errors = response.words.on_that_scale
    if not is_upper and response.logarithm:
        return (
            f"The logarithm goes too far: try the response sqrt({response.logarithm.of}){errors}."
        )
    if response.logarithm and is_upper:
        return _OTHER_TERMS
    term = name if name.isidentifier() else f"({name})"
    if not is_upper and values.min() > 0 and values.max() < 1:
        tried = f"qlogis({name})"
    elif not is_upper:
        tried = f"log({_beyond(values):.15g} - {term}), which reverses the effects' signs"
    elif values.min() > 0:
        tried = f"log({name}), or the milder sqrt({name})"
    elif values.min() == 0:
        tried = f"sqrt({name})"
    else:
        tried = f"log({name} + {_beyond(-values):.15g})"
    return f"Try the response {tried}{errors}."


def _beyond(values: Floats) -> float:
    """A round number a little above them all."""
    gap = (values.max() - np.quantile(values, 0.1)) / 20 or np.ptp(values) / 20
    step = 10 ** np.floor(np.log10(gap))
    return float(np.ceil((values.max() + gap) / step) * step)
