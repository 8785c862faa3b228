"""Where the variances' posterior lies. See "The variances" in docs/panels-method.md.

Newton's method and expectation propagation advance together, one sweep for each step. At converged
sites the evidence has the gradient of the sites' Gaussian likelihood, and the average information
(Gilmour, Thompson and Cullis 1995) stands in for its curvature. The mode need not be exact: it only
says where importance sampling starts.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import NumericalError
from ..arrays import Floats
from ..latent.expectation_propagation import Sweep
from ..latent.likelihood import Normal
from ..runner import Runner
from .covariance import GROUPS, Variances
from .model import PanelModel, Unknowns
from .prior import Prior
from .regression import CellPosterior, Regression

_MOST_STEPS, _LONGEST_STEP = 60, 1.5
_CLOSE = 0.1  # squared distance to the mode in sds, and the sites' mismatch
_DIFFERENCE = 1e-3
_LEAST_CURVATURE = 0.3  # that of a normal distribution as wide as a logistic one
_MOST_ROUNDING = 1e-3  # of the log-likelihood


@dataclass(frozen=True)
class Mode:
    coordinates: Floats
    precision: Floats  # of the posterior
    sites: Normal  # (rows,)


def find_mode(model: PanelModel, unknowns: Unknowns | None, prior: Prior, runner: Runner) -> Mode:
    likelihood = model.likelihood
    sites = likelihood.first_sites()[None]
    at, step = np.zeros((2, prior.size))
    at[0] = np.log(_rough_variance(model, sites[0], prior.typical))
    pace, site_pace, earlier = 1.0, 1.0, np.inf
    for _ in runner.track(range(_MOST_STEPS), _MOST_STEPS, "Finding the variances"):
        regression = Regression(model, unknowns, prior.variances(at[None]), sites)
        cells = CellPosterior(regression)
        gradient, precision = _slopes(cells, prior, at)
        rounding, mismatch = regression.rounding[0], 0.0
        if not likelihood.is_normal:
            sweep = Sweep.of(likelihood, sites, cells)
            mismatch = sweep.mismatch()[0]
            site_pace = np.clip(site_pace * (0.7 if mismatch > earlier else 1.2), 0.3, 1)
            sites, earlier = sweep.next_sites(site_pace), mismatch
            del sweep
        del regression, cells  # the factors are large
        # A step that went well past the mode shows that the curvature is understated.
        passed = -(gradient @ step) > 0.5 * (step @ precision @ step)
        pace = pace / 2 if passed else min(1.3 * pace, 1.0)
        step = prior.clip(at + pace * _limited_step(gradient, precision)) - at
        at = at + step
        if step @ precision @ step < _CLOSE * pace**2 and mismatch < 10 * _CLOSE:
            break
    if rounding > _MOST_ROUNDING or not prior.allows(1.05 * at[None])[0]:
        raise NumericalError(
            "The response has next to no noise: the regions, periods and covariates give it almost "
            "exactly, so its variances cannot be found. If it never changes within a region, keep "
            "one period and leave out period=."
        )
    return Mode(at, precision, sites[0])


def _rough_variance(model: PanelModel, sites: Normal, typical: float) -> float:
    observed = model.likelihood.observed
    squares, noise = (sites.mean - model.baseline)[observed] ** 2, sites.variance[observed]
    weights = 1 / (noise + np.median(squares) + 1e-3 * squares.mean() + 1e-300)
    return max(float(np.average(squares - noise, weights=weights / weights.max())), typical, 1e-300)


def _limited_step(gradient: Floats, precision: Floats) -> Floats:
    """Newton's step, with a ridge if it would be too long."""
    ridge = 0.0
    while True:
        step = np.linalg.solve(precision + ridge * np.eye(len(gradient)), gradient)
        if not np.abs(step).max() > _LONGEST_STEP:
            return step.astype(float)
        ridge = 2 * ridge + 0.1


def _slopes(cells: CellPosterior, prior: Prior, at: Floats) -> tuple[Floats, Floats]:
    """The log posterior's gradient, and minus its rough curvature."""
    fit, size = cells.regression, len(at)
    effects = fit.model.effects
    nearby = at + _DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)])
    log_prior, variances = prior.log_density(nearby), prior.variances(nearby)

    def derivative(values: Floats) -> Floats:
        return (values[:size] - values[size:]) / (2 * _DIFFERENCE)

    gradient = derivative(log_prior + _linearised(cells, variances))
    # The average information is (V_j r)' Q (V_k r) / 2, for V_j the derivatives of V.
    residuals = cells.residuals[0, :, :, None]
    moved = derivative(effects.times(variances, residuals).sum(axis=1))[..., 0]
    columns = np.moveaxis(moved, 0, 2)
    whitened = fit.whitened(columns[None])[0].reshape(-1, size)
    along = fit.root[0].T @ (fit.model.design.reshape(len(whitened), -1).T @ whitened)
    information = (columns.reshape(-1, size).T @ whitened - along.T @ along) / 2
    return gradient, (information + information.T) / 2 + _LEAST_CURVATURE * np.eye(size)


def _linearised(cells: CellPosterior, nearby: Variances) -> Floats:
    """A function of the variances that has the log-likelihood's gradient, by Fisher's identity.

    Its derivative in A is (r r' - Q) / 2. In a root L it is the sum over regions of E[r x'], for
    x the unknowns that L multiplies.
    """
    fit, r = cells.regression, cells.residuals
    effects, weights = fit.model.effects, fit.weights
    in_within = r[..., None] * r[..., None, :] - weights + weights @ cells.shared @ weights
    if not effects.has_precision:
        in_within = in_within.sum(axis=1, keepdims=True)
    total = (in_within * effects.within_regions(nearby)).sum(axis=(1, 2, 3)) / 2
    for term in fit.roots:
        mean = fit.by_region(term, cells.at_mean(fit.solution[term]))
        loadings = fit.by_region(term, cells.unknowns_loadings(term))
        covariance = cells.loadings @ loadings.swapaxes(2, 3)  # of the shared part with x
        for other, root in fit.roots.items():
            part = root @ cells.blocks[other, term]
            covariance += fit.by_region(GROUPS, part) if other == term == GROUPS else part
        in_root = r[0].T @ mean[0] - (weights @ covariance)[0].sum(axis=0)
        total += (in_root * effects.root(nearby, term)).sum(axis=(1, 2))
    return total
