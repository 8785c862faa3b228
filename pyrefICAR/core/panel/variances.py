"""The posterior of each variance and of rho.

Their limits need far more points than the other answers do. So they come from the emulator's cloud,
once there are enough points for the emulator to predict each from the others; or else, if that
cannot be had, from many more points.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ..arrays import Floats
from ..distributions.skewed import SkewMixture
from ..runner import SERIAL
from .points import effective_size
from .posterior import Posterior

_FLATTER = 0.4
# The sd of the emulator's errors in the log density: within these seconds of work, and past them.
_CLOSE, _USABLE, _SECONDS = 0.15, 0.5, 0.4
_ENOUGH = 400  # effective points, if they are to serve without it


def smoothed(weights: Floats, values: Floats, wider: float = 1.0) -> SkewMixture:
    """A kernel estimate from (points, quantities) that keeps their means and variances."""
    width = min(0.7 * wider * float(effective_size(weights)) ** -0.3, 0.9)
    mean = weights @ values
    variance = np.broadcast_to(width**2 * (weights @ (values - mean) ** 2), values.shape)
    return SkewMixture.of(weights, mean + np.sqrt(1 - width**2) * (values - mean), variance, 0.0)


@dataclass(frozen=True)
class Parameter:
    """A `Distribution` of a variance, or of rho. It is smoothed as a log, or as a logit."""

    weights: Floats
    values: Floats  # (points, 1)
    is_share: bool
    moments: float  # it has those of lower order than this

    def mean(self) -> Floats:
        return self.weights @ self.values if self.moments > 1 else np.array([np.inf])

    def sd(self) -> Floats:
        if self.moments <= 2:
            return np.array([np.inf])
        return self.mean() * np.sqrt(self.weights @ (self.values / self.mean() - 1) ** 2)

    def quantile(self, probability: float) -> Floats:
        return self.bounded(self.mixture.quantile(probability))

    @cached_property
    def mixture(self) -> SkewMixture:
        return smoothed(self.weights, self.unbounded(self.values))

    def bounded(self, values: Floats) -> Floats:
        return expit(values) if self.is_share else np.exp(values)

    def unbounded(self, values: Floats) -> Floats:
        return logit(values) if self.is_share else np.log(values)


@dataclass(frozen=True)
class VariancePosterior:
    distributions: dict[str, Parameter]
    posterior: Posterior

    @classmethod
    def of(cls, posterior: Posterior) -> "VariancePosterior":
        # Some of the new points follow a flatter likelihood, to test the emulator in the tails.
        affordable = max(1.5 * posterior.points.drawn, _SECONDS / posterior.solver.seconds)
        while posterior.can_grow:
            flatter = _FLATTER * posterior.evidence.log_likelihood
            posterior = posterior.with_more_points(SERIAL, flatter)
            wanted = _CLOSE if posterior.points.drawn < affordable else _USABLE
            if posterior.weights.misfit < wanted or posterior.is_spread(_ENOUGH):
                break
        found, prior, model = posterior.weights, posterior.points.prior, posterior.model
        coordinates, weights = found.cloud.coordinates, found.cloud.posterior
        if found.misfit > (_CLOSE if posterior.is_spread(_ENOUGH) else _USABLE):
            coordinates, weights = posterior.points.coordinates, found.posterior
        used = weights > 1e-9
        weights = weights[used] / weights[used].sum()
        values = prior.variances(coordinates[used]).by_name()
        # A variance's density falls as v^(-1 - freedom/2).
        moments = model.tail(model.width) / 2
        parameters = {
            name: Parameter(
                weights,
                values[name][:, None],
                name == "rho",
                np.inf if name == "rho" else moments,
            )
            for name in prior.names
        }
        return cls(parameters, posterior)

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        """Values of the passing tau, and there the prior and posterior densities of its log."""
        prior, parameters = self.posterior.model.tau, self.distributions
        logs = np.log(parameters["sigma2"].values / parameters["kappa"].values)
        mixture = smoothed(parameters["kappa"].weights, logs, 2.5)
        ends = np.log(prior.at_logit(np.array([-5.0, 5.0])))
        low, high = mixture.quantile(0.001).item(), mixture.quantile(0.999).item()
        grid = np.linspace(min(ends[0], low), max(ends[1], high), 400)
        scores = (grid - mixture.location) / mixture.scale
        density = mixture.weights @ (np.exp(-np.minimum(scores**2, 1400) / 2) / mixture.scale)
        return np.exp(grid), prior.density(np.exp(grid)), density / np.sqrt(2 * np.pi)
