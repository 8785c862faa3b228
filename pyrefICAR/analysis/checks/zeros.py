"""Counts with too many zeros."""

import numpy as np
from scipy.special import betainc, expit, ndtri

from ...core.arrays import Bools, Floats
from ...errors import spelled
from .residuals import Residuals
from .verdict import LEVEL, CannotCheck, Verdict

_EXCESS = 1.1  # zeros over those expected
_LEAST_SHARE, _FEWEST = 0.1, 5  # of false zeros, before they can hide in a larger variance
_MOST_ROWS = 2000  # that the zero-inflated model is fitted to
_REMEDY = (
    "If some zeros stand for small counts that were hidden, empty those cells and give their "
    f"range with {spelled('suppressed')}. If they stand for counts that were not reported, or if "
    "the event cannot happen in some regions, leave the response empty there."
)


def check_zeros(residuals: Residuals) -> Verdict:
    """Whether there are more zeros than the model expects, or than the other counts allow."""
    response, chances = residuals.problem.response, residuals.deletions.chances
    assert chances is not None
    if response.hidden.any() and response.suppressed and response.suppressed[0] == 0:
        return Verdict(True, "Zeros are among the hidden counts, so none is in excess.")
    of_zero, is_zero = chances[2][residuals.known], response.values[residuals.rows] == 0
    if np.isnan(of_zero).any():
        raise CannotCheck("the chance of a zero could not be computed.")
    zeros, expected = int(is_zero.sum()), float(of_zero.sum())
    found = f"The count is zero in {zeros:,} of {residuals.n:,} {residuals.unit}s"
    if zeros > max(_EXCESS * expected, 1) and _chance_of_so_many(zeros, of_zero) <= LEVEL:
        found += f", and the model expects {expected:,.1f}."
    elif share := _false_share(residuals, is_zero):
        found += (
            f", and the other counts are too large for that: about {share:.0%} of all seem to be "
            "zero for another reason. The model absorbs them in far too large a variance."
        )
    else:
        return Verdict(True, f"{found}, and the model expects {expected:,.1f}.")
    return Verdict(False, f"There are too many zeros. {found} {_REMEDY}")


def _chance_of_so_many(zeros: int, chances: Floats) -> float:
    """By the binomial distribution with the right mean and variance."""
    mean, variance = max(chances.sum(), 1e-12), chances @ (1 - chances)
    # The intercept and the variance were fitted to these zeros too. Take out what the sums of
    # the scores and of their squares explain.
    cuts = ndtri(np.clip(chances, 1e-15, 1 - 1e-15))
    density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    variance -= (density.sum() ** 2 + (cuts @ density) ** 2 / 2) / len(chances)
    share = np.clip(1 - variance / mean, 1e-9, 1 - 1e-9)
    failures = mean / share - zeros + 1
    return float(betainc(zeros, failures, share)) if failures > 0 else 0.0


def _false_share(residuals: Residuals, is_zero: Bools) -> float:
    """The chance of a false zero in a zero-inflated model, or 0 unless that fits clearly better.

    Many false zeros inflate the variance until the model expects them all. So both models are
    fitted anew, with independent rows: eta is normal about a regression on the covariates and on
    what the other rows predict. The likelihood ratio is half chi-square with 1 degree of freedom.
    """
    problem, deletions, known = residuals.problem, residuals.deletions, residuals.known
    if is_zero.sum() < max(_FEWEST, _LEAST_SHARE * residuals.n) or (~is_zero).sum() < _FEWEST:
        return 0.0
    from scipy.optimize import minimize

    from ...core.latent.likelihood import Normal

    order = np.argsort(deletions.predicted[known])  # so that the rows' order does not matter
    used = order[:: 1 + len(order) // _MOST_ROWS]
    rows, is_zero = residuals.rows[used], is_zero[used]
    likelihood, offset = problem.response.likelihood().take(rows), problem.response.offset[rows]
    predicted = deletions.predicted[known][used] - offset
    period = problem.layout.period[rows]
    columns = [period[:, None] == np.unique(period), problem.covariates[known][used], predicted]
    design = np.column_stack(columns)
    basis, sizes, _ = np.linalg.svd(design / np.maximum(np.abs(design).max(axis=0), 1e-300), False)
    basis = basis[:, sizes > 1e-7 * sizes[0]] * np.sqrt(len(rows))

    def loss(parameters: Floats) -> tuple[float, Floats]:
        """Of the coefficients, the sd of eta, and the logit of the chance of a false zero."""
        mean, sd, false = offset + basis @ parameters[:-2], parameters[-2], expit(parameters[-1])
        tilted = likelihood.tilt(Normal(mean, np.full(len(mean), sd**2)))
        as_true = np.log1p(-false) + tilted.log_normaliser
        whole = np.where(is_zero, np.logaddexp(as_true, np.log(false)), as_true)
        true, gaps = np.exp(as_true - whole), (tilted.mean - mean) / sd
        on_sd = true @ (gaps**2 + tilted.variance / sd**2 - 1) / sd
        return -whole.sum(), -np.r_[(true * gaps / sd) @ basis, on_sd, (1 - true - false).sum()]

    def fitted(start: Floats, sd: float, logit: float, most: float) -> tuple[float, Floats]:
        bounds = [(None, None)] * basis.shape[1] + [(0.01, 100), (-30, most)]
        first = np.r_[start @ basis / len(rows), sd, logit]
        options = {"maxiter": 60, "ftol": 1e-3 / len(rows)}
        found = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return found.fun, found.x

    level = np.median(likelihood.first_sites().mean[~is_zero] - offset[~is_zero])
    inflated, best = fitted(np.full(len(rows), level), 0.5, 0.0, 5)
    if (share := float(expit(best[-1]))) < _LEAST_SHARE:
        return 0.0
    plain = fitted(predicted, 1.0, -30, -30)[0]
    return share if 2 * (plain - inflated) > ndtri(LEVEL / 2) ** 2 else 0.0
