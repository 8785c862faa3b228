"""The prior on the variances, in the coordinates in which they are integrated.

See "Prior" and "The variances" in docs/panels-method.md. The coordinates are, in this order:

log v            the total variance
logit m, f       with periods. The passing part has the share m^f, and 1 - rho = m^(1 - f).
for each part    the logit of the groups' share, and the logit of tau's prior probability

The data often fix m, the passing share times 1 - rho, but not its two factors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from ..arrays import Bools, Floats, Ints
from ..runner import SERIAL
from ..spectral.network import Network
from ..spectral.solvers import make_solver
from .covariance import NAMES, Variances

_FARTHEST_LOGIT = 18.0  # the prior has 2e-8 beyond it, on each side
_LEAST_LOGIT_M = -24.0  # a response may well move 1e-5 as much as it differs between regions
_STEPS = 2000


class TauPrior:
    """The paper's prior on tau for an intercept alone, normalised.

    The density of log tau is proportional to the sd of 1/(1 + tau d) over H's non-zero eigenvalues
    d. It is tabulated on the finite axis of the Gaussian analysis.
    """

    def __init__(self, network: Network) -> None:
        any_column = network.centre(network.laplacian.diagonal()[:, None] + np.eye(network.size, 1))
        spectrum = make_solver(network, "auto").spectrum(any_column, SERIAL)
        self._axis = spectrum.axis
        self.bounds = 1 / spectrum.axis.high, 1 / spectrum.axis.low  # on C's eigenvalues
        self._grid = np.linspace(0, spectrum.axis.length, _STEPS + 1)
        coarse = self._grid[:: _STEPS // 200]
        density = np.interp(self._grid, coarse, np.sqrt(spectrum.slopes(coarse)[1]))
        above = np.append(0, np.cumsum(density[1:] + density[:-1]) / 2 * self._grid[1])
        self._above, self._density = above / above[-1], density / above[-1]

    def at_logit(self, logit: Floats) -> Floats:
        """The tau below which the prior has the probability expit(logit)."""
        return self._axis.tau(np.interp(expit(-logit), self._above, self._grid))

    def density(self, tau: Floats) -> Floats:
        """Of log tau."""
        on_axis = np.interp(self._axis.rho(tau), self._grid, self._density)
        return on_axis * tau * np.exp(self._axis.log_slope(tau))


@dataclass(frozen=True)
class Prior:
    """Of the spatial models if it has `tau`, or else of the independent ones.

    Coordinates are (points, `size`).
    """

    has_periods: bool
    has_groups: bool
    tau: TauPrior | None
    g: float  # the spatial effect's typical variance, over kappa
    typical: float  # d: a region's typical sampling variance, over all its periods

    @property
    def size(self) -> int:
        return int(self.parts.size) + (3 if self.has_periods else 1)

    @property
    def parts(self) -> Ints:
        """(parts, coordinates): those that belong to the passing part, and to the lasting one."""
        count, each = 1 + self.has_periods, self.has_groups + (self.tau is not None)
        return (3 if self.has_periods else 1) + np.arange(count * each).reshape(count, each)

    @property
    def names(self) -> list[str]:
        """Of the parameters that these models have."""
        terms = [True, self.tau is not None, self.has_groups]
        has = terms + [term and self.has_periods for term in terms] + [self.has_periods]
        return [name for name, kept in zip([*NAMES, "rho"], has, strict=True) if kept]

    def clip(self, coordinates: Floats) -> Floats:
        """Into the range where the algebra is sound. log v has no bound."""
        low, high = np.full(self.size, -_FARTHEST_LOGIT), np.full(self.size, _FARTHEST_LOGIT)
        low[0], high[0] = -np.inf, np.inf
        if self.has_periods:
            low[1] = _LEAST_LOGIT_M
        return np.clip(coordinates, low, high)

    def allows(self, coordinates: Floats) -> Bools:
        return (self.clip(coordinates) == coordinates).all(axis=1)

    def log_density(self, coordinates: Floats) -> Floats:
        """v/(v + d), times a logistic density for each share, times the Jacobian |log m|."""
        logits = coordinates[:, 1:]
        total = (log_expit(logits) + log_expit(-logits)).sum(axis=1)
        if self.typical:
            total += log_expit(coordinates[:, 0] - np.log(self.typical))
        return total + np.log(-log_expit(logits[:, 0])) if self.has_periods else total

    def variances(self, coordinates: Floats) -> Variances:
        size = len(coordinates)
        shares, rho = [np.ones(size)], np.zeros(size)
        if self.has_periods:
            log_m, f = log_expit(coordinates[:, 1]), coordinates[:, 2]
            shares = [np.exp(expit(f) * log_m), -np.expm1(expit(f) * log_m)]
            rho = -np.expm1(expit(-f) * log_m)
        found = np.zeros((2, size, 3))
        for terms, share, own in zip(found, shares, self.parts, strict=False):
            rest = share * np.exp(coordinates[:, 0])
            if self.has_groups:
                logit = coordinates[:, own[0]]
                terms[:, 2], rest = rest * expit(logit), rest * expit(-logit)
            terms[:, 0] = rest
            if self.tau is not None:
                tau = self.tau.at_logit(coordinates[:, own[-1]])
                terms[:, 1] = rest / (tau + self.g)  # so that sigma^2 + g kappa is the rest
                terms[:, 0] = tau * terms[:, 1]
        return Variances(found[0], found[1], rho)
