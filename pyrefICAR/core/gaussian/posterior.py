"""The posterior of one model: a density in rho, and conjugate distributions given rho."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, pi, sqrt

import numpy as np
import scipy  # loads its slow parts only when they are used
from scipy.special import logsumexp, ndtr, roots_legendre

from ..arrays import Floats
from ..distributions.mixtures import InverseGammaMixture, StudentMixture
from ..marginal.chebyshev import Chebyshev
from ..marginal.evidence import NEGLIGIBLE
from ..marginal.integrand import Integrand
from ..marginal.quadrature import nested_rule
from ..spectral.scaled_columns import Scaling

_legendre = cache(roots_legendre)


@dataclass(frozen=True)
class Conditional:
    """Generalised least squares at each rho, in the standardised data's units.

    `slopes` is (rho, q), `root` is (rho, q, q) and `rss` is (rho,).
    """

    slopes: Floats
    root: Floats  # R, with R R' = (X' Omega^-1 X)^-1
    rss: Floats  # S^2

    @classmethod
    def from_gram(cls, gram: Floats, t: Floats) -> "Conditional":
        # With G = L L': slopes = L_xx^-T L_yx', and S^2 = t L_yy^2.
        factors = np.linalg.cholesky(gram)
        root = np.linalg.inv(factors[:, :-1, :-1]).swapaxes(1, 2)
        slopes = (root @ factors[:, -1, :-1, None])[:, :, 0]
        return cls(slopes, root / np.sqrt(t)[:, None, None], t * factors[:, -1, -1] ** 2)

    def coefficients(
        self, scaling: Scaling, weights: Floats, freedom: int, rows: Floats
    ) -> StudentMixture:
        """rows @ (intercept, slopes), in the user's units."""
        # intercept = level - means' slopes, and the level is independent of the slopes.
        on_level = rows[:, 0]
        on_slopes = (rows[:, 1:] - np.outer(on_level, scaling.means[:-1])) / scaling.scales[:-1]
        unit = scaling.scales[-1]
        location = on_level * scaling.means[-1] + unit * self.slopes @ on_slopes.T
        variance = on_level**2 / scaling.n_observed + ((on_slopes @ self.root) ** 2).sum(axis=2)
        scale = unit * np.sqrt(variance * (self.rss / freedom)[:, None])
        return StudentMixture(weights, np.full(len(weights), float(freedom)), location, scale)


class Posterior:
    """Of the spatial model with all the integrand's columns. Method: Computation, "Fitting".

    rho's density is the integrand of I(1). Given rho, sigma^2 is inverse gamma with shape
    (n - p)/2 and scale S^2/2, and the coefficients are Student t with n - p degrees of `freedom`.
    """

    def __init__(self, integrand: Integrand, scaling: Scaling) -> None:
        self.integrand = integrand
        self.scaling = scaling
        self.axis = integrand.axis
        width = len(scaling.means) - 1
        self.freedom = integrand.spectrum.rank - width
        self._model = integrand.eliminate(np.ones((1, width), bool))
        self._log_likelihood = (
            integrand.log_kernel(self._model, 1.0)[0, :-1] - integrand.sums[0] / 2
        )

    def log_density(self, rho: Floats, likelihood: float = 1) -> Floats:
        """Up to a constant. With `likelihood` 0 it is the prior's."""
        parts = []
        for part in np.array_split(rho, ceil(len(rho) / 1024)):
            points = self.integrand.points(part)
            with np.errstate(divide="ignore"):
                prior = np.log(self.integrand.prior(self._model, points)[0])
            parts.append(likelihood * self._log_likelihood @ points.value + prior)
        return np.concatenate(parts)

    def rule(self, size: int) -> tuple[Floats, Floats]:
        """Values of rho, and their posterior weights.

        Scales go as sqrt(t) at the far end, so the rule is Gaussian in the root of the distance.
        """
        nodes, weights = _legendre(size)
        near, far = (sqrt(self.axis.length - end) for end in self.window[::-1])
        root = near + (far - near) * (1 + nodes) / 2
        rho = self.axis.length - root**2
        log_density = self.log_density(rho)
        weights = weights * root * np.exp(log_density - log_density.max())
        return rho, weights / weights.sum()

    def whole_rule(self) -> tuple[Floats, Floats]:
        """As `rule`, but on all of rho, and with the logs of the weights."""
        length = self.axis.length
        distance, weights = nested_rule(2 * ceil(64 + 0.25 * length * sqrt(self.integrand.n)), 0.0)
        rho = length * (1 - distance**2)
        log_weights = np.log(weights[:, 0] * distance) + self.log_density(rho)
        return rho, log_weights - logsumexp(log_weights)

    def grid(self, whole: bool) -> Chebyshev:
        """Nodes that determine a region's smooth functions of rho: on the window, or everywhere."""
        start, stop = (0, self.axis.length) if whole else self.window
        return Chebyshev.within(start, stop, 1e-9)

    def given(self, rho: Floats) -> Conditional:
        return Conditional.from_gram(self.integrand.spectrum.gram(rho), self.axis.t(rho))

    def coefficients(self, rows: Floats, size: int = 256) -> StudentMixture:
        """rows @ (intercept, slopes), for (quantities, p) rows, mixed over `size` values of rho."""
        rho, weights = self.rule(size)
        return self.given(rho).coefficients(self.scaling, weights, self.freedom, rows)

    def sigma2(self) -> InverseGammaMixture:
        # Given tau, sigma^2 is known to sqrt(2/n), so its distribution function needs many nodes.
        rho, spacing, log_density = (array[1:-1] for array in self._fine)
        weights = spacing * np.exp(log_density)
        log_rss = self._model.log_rss[0, :-1] @ self.integrand.grid.matrices(rho)[0]
        rss = self.axis.t(rho) * np.exp(log_rss) * self.scaling.scales[-1] ** 2
        return InverseGammaMixture(weights / weights.sum(), self.freedom / 2, rss / 2)

    def _rho_quantiles(self, probability: Floats) -> Floats:
        rho, distribution = self._distribution
        x = np.interp(probability, distribution(rho), rho)
        for _ in range(2):
            step = (distribution(x) - probability) / np.maximum(distribution(x, 1), 1e-6)
            x = np.clip(x - step, *self.window)
        return x

    def draw_rho(self, size: int, rng: np.random.Generator) -> Floats:
        """By inverting its distribution function."""
        rho = self._rho_quantiles(rng.random(size))
        return np.clip(rho, 1e-12 * self.axis.length, (1 - 1e-12) * self.axis.length)

    def log_tau_densities(self) -> tuple[Floats, Floats, Floats]:
        """Values of tau, and there the prior and posterior densities of log tau."""
        axis = self.axis
        spread = np.geomspace(1e-3 / axis.high, 1e3 / axis.low, 300)
        near = axis.tau(self._rho_quantiles(ndtr(np.linspace(-3.5, 3.5, 200))))
        tau = np.unique(
            np.r_[
                spread,
                near,
                near.min() * np.geomspace(0.5, 1, 30),
                near.max() * np.geomspace(1, 2, 30),
            ]
        )
        log_jacobian = axis.log_slope(tau) + np.log(tau)
        logs = (self.log_density(axis.rho(tau), power) + log_jacobian for power in (0, 1))
        prior, posterior = (np.exp(values - values.max()) for values in logs)
        return (
            tau,
            prior / scipy.integrate.trapezoid(prior, np.log(tau)),
            posterior / scipy.integrate.trapezoid(posterior, np.log(tau)),
        )

    def tau_quantile(self, probability: float) -> Floats:
        if not 0 < probability < 1:
            return np.array([np.inf if probability else 0.0])
        return self.axis.tau(self._rho_quantiles(np.array([1 - probability])))

    @cached_property
    def window(self) -> tuple[float, float]:
        """The range of rho that holds the posterior, by two ever closer looks."""
        start, stop = 0.0, self.axis.length
        for _ in range(2):
            rho = np.linspace(start, stop, 200)
            values = self._log_likelihood @ self.integrand.grid.matrices(rho)[0]
            alive = np.flatnonzero(values > values.max() - NEGLIGIBLE)
            start, stop = rho[max(alive[0] - 1, 0)], rho[min(alive[-1] + 1, len(rho) - 1)]
        return float(start), float(stop)

    @cached_property
    def _fine(self) -> tuple[Floats, Floats, Floats]:
        """Nodes that crowd toward the window's ends, their spacing, and the log density."""
        size = max(1024, 16 * ceil(sqrt(self.integrand.n)))
        angles = pi * np.arange(size + 1) / size
        start, stop = self.window
        rho = start + (stop - start) * np.sin(angles / 2) ** 2
        log_density = self.log_density(rho)
        return rho, np.sin(angles), log_density - log_density.max()

    @cached_property
    def _distribution(self) -> tuple[Floats, "scipy.interpolate.CubicSpline"]:
        rho, _, log_density = self._fine
        distribution = scipy.interpolate.CubicSpline(rho, np.exp(log_density)).antiderivative()
        distribution.c /= distribution(rho[-1])
        return rho, distribution


@dataclass(frozen=True)
class TauDistribution:
    """Its tail falls as 1/tau^2, so it has quantiles but no moments."""

    posterior: Posterior

    def mean(self) -> Floats:
        return np.array([np.inf])

    def sd(self) -> Floats:
        return np.array([np.inf])

    def quantile(self, probability: float) -> Floats:
        return self.posterior.tau_quantile(probability)


class IndependentPosterior(Posterior):
    """Of the model without a spatial effect: all its mass is at rho = 0, where tau is infinite."""

    def rule(self, size: int) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)

    def whole_rule(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.zeros(1)

    def grid(self, whole: bool) -> Chebyshev:
        return Chebyshev(-1, 1, 1)

    def given(self, rho: Floats) -> Conditional:
        gram = np.repeat(self.integrand.gram[-1:], len(rho), axis=0)
        return Conditional.from_gram(gram, np.ones(len(rho)))

    def sigma2(self) -> InverseGammaMixture:
        rss = self.given(np.zeros(1)).rss * self.scaling.scales[-1] ** 2
        return InverseGammaMixture(np.ones(1), self.freedom / 2, rss / 2)

    def draw_rho(self, size: int, rng: np.random.Generator) -> Floats:
        return np.zeros(size)
