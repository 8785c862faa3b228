"""A first guess of where the variances' posterior lies, by Newton's method.

The curvature is the average information (Gilmour, Thompson and Cullis 1995). The grid checks its
own edges, so a poor guess costs time and not accuracy.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..likelihood import Normal
from .model import LatentModel
from .regression import FullRegression
from .sites import one_sweep

_MOST_STEPS = 25
_LONGEST_STEP = 1.5
_CLOSE = 0.05  # squared distance to the mode, in sds


@dataclass(frozen=True)
class Mode:
    """Of (log sigma^2, log kappa), or of log sigma^2 alone."""

    logs: Floats
    covariance: Floats
    sites: Normal


def find_mode(model: LatentModel, spatial: bool, start: Mode | None = None) -> Mode:
    """The mode and its curvature. `start` is the mode of the model without the spatial effect."""
    prior = model.prior
    if start is None:
        sites = model.likelihood.first_sites()
        spread = np.var((sites.mean - model.offset)[model.likelihood.informative()])
        total = np.log(max(spread - prior.typical, 0.1 * prior.typical, 0.01 * spread))
    else:
        sites, total = start.sites, start.logs[0]
    logs = total - np.log([3, 3 * prior.middle]) if spatial else np.array([total])
    for _ in range(_MOST_STEPS):
        variances = np.append(np.exp(logs), 0)
        sweep = one_sweep(model, variances[:1], variances[1:2], sites)
        gradient, information = (part[: len(logs)] for part in _slopes(model, sweep.gaussian))
        gradient = gradient + _prior_gradient(model, logs)
        # Where the likelihood is flat, the prior's own curvature is about this much.
        information = information[:, : len(logs)] + 0.5 * np.eye(len(logs))
        covariance = np.linalg.inv(information).astype(float)
        step = covariance @ gradient
        logs = logs + step / max(1, np.abs(step).max() / _LONGEST_STEP)
        converged = True
        if not model.likelihood.is_normal:
            converged = sweep.mismatch()[0] < 1
            sites = sweep.next_sites()[0]
        if converged and gradient @ step < _CLOSE:
            break
    return Mode(logs, covariance, sites)


def _slopes(model: LatentModel, regression: FullRegression) -> tuple[Floats, Floats]:
    """The log-likelihood's gradient and information in (log sigma^2, log kappa)."""
    w, sigma2 = regression.weights[0], regression.sigma2[0, 0]
    residual, unexplained = (
        regression.conditional.residual[0],
        regression.conditional.unexplained[0],
    )
    # With a = Qz, the slope for a part K of V is (a'Ka - tr QK)/2. Q_ii = w (1 - leverage),
    # kappa C a is phi's mean, and tr QV = n - p.
    a = w * residual
    mu = regression.sites.mean[0] - model.offset - model.level - residual
    spatial_trace = model.n - model.width - 1 - unexplained @ model.likelihood.observed
    gradient = np.array([sigma2 * (a @ a - w @ unexplained), a @ mu - spatial_trace]) / 2
    moved = np.column_stack([sigma2 * a, mu])[None]
    return gradient, regression.projected_gram(moved)[0] / 2


def _prior_gradient(model: LatentModel, logs: Floats) -> Floats:
    nudged = logs + 1e-4 * np.vstack([np.zeros(len(logs)), np.eye(len(logs))])
    values = model.prior.log_shared(nudged[:, 0], nudged[:, 1] if len(logs) > 1 else None)
    return (values[1:] - values[0]) / 1e-4
