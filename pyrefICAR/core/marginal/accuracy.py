"""Raise a solver's effort until its error estimate meets the tolerance."""

from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Floats
from ..runner import Runner, single_threaded_blas
from ..spectral.solvers import Solver
from .evidence import Evidence
from .integrand import Integrand
from .priors import PROBES, checked_peak

_BLAS_THREADS_FROM = 50_000  # regions
_MOST_EFFORT = 2
_USUAL_GRAM_ERROR = 3e-9


@dataclass(frozen=True)
class Solution:
    integrand: Integrand
    error: float  # in a log marginal, from all but the quadrature


def solve(
    solver: Solver, data: Floats, b: float, runner: Runner, first: Integrand | None = None
) -> Solution:
    """The integrand of the standardised `data`, (observed regions, columns), and its error.

    `b` is the training fraction. `first` is an integrand of these data that is already at hand.
    """
    rank = solver.network.rank
    with single_threaded_blas(solver.name == "sparse" and solver.network.size < _BLAS_THREADS_FROM):
        tolerance = max(1e-6, 1e-9 * rank, 4e-9 * (rank - 15_000))
        for effort in range(_MOST_EFFORT + 1):
            at_hand = first if effort == 0 else None
            integrand = at_hand or Integrand(solver.spectrum(data, runner, effort))
            prior = _largest_prior(integrand)
            rounding, error = integrand.rounding_error(), _approximation_error(integrand, b)
            if integrand.spectrum.rough_weights:  # fitted weights leave noise in the squared prior
                rounding += 1e-12 * integrand.n / prior**2
            if error < max(tolerance, rounding):
                break
    return Solution(integrand, rounding + error)


def _largest_prior(integrand: Integrand) -> float:
    """The prior's peak, or a bound below it. Refuses a design whose prior vanishes."""
    width = integrand.gram.shape[1] - 1
    # By interlacing, a column takes at most about 1 from the squared prior.
    if (least := integrand.sums[2].max() - 2 * width) > 1:
        return float(least**0.5)
    full = integrand.eliminate(np.ones((1, width), bool))
    return checked_peak(integrand.prior(full, integrand.points(integrand.axis.length * PROBES)))


def _approximation_error(integrand: Integrand, b: float) -> float:
    """The effect of the sparse solver's two approximations on a log marginal."""
    spectrum = integrand.spectrum
    if not spectrum.rough_weights:
        return 0.0
    width = spectrum.data.shape[1] - 1
    probes = np.vstack([np.zeros(width), np.ones(width), np.eye(width)[:20]]) > 0
    models = integrand.eliminate(probes)
    fine, *rough = (
        Evidence(integrand.with_weights(weights), b).marginals(models, probes).values
        for weights in (spectrum.weights, *spectrum.rough_weights)
    )
    # Rounding blurs the check of G where the spectrum is wide, and is counted elsewhere.
    blur = 10 * EPS * spectrum.axis.high / spectrum.axis.low
    relative = max(spectrum.gram_error - blur, min(spectrum.gram_error, _USUAL_GRAM_ERROR))
    # The residual sum of squares is raised to n/2; the prior differentiates log det G twice.
    gram = relative * (0.75 * integrand.n + 50 * (width + 1))
    return float(2 * np.abs(np.array(rough) - fine).max() + gram)
