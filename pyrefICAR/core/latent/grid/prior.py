"""The prior on the two variances, and the coordinates in which their posterior is smooth.

With d the median sampling variance, s = sigma^2 + d and tau = s / kappa, the density of
(log sigma^2, log kappa) is (sigma^2 / s) tau pi(tau). Only pi depends on the model.
"""

from collections.abc import Callable
from copy import copy

import numpy as np

from ...arrays import Bools, Floats
from ...marginal.integrand import Eliminated, Integrand, eliminate
from ...marginal.priors import PROBES, KffPrior, checked_peak
from ...spectral.spectrum import Spectrum

# For some models: from their columns and their determinants in `VariancePrior.gram`, to log pi.
OwnPrior = Callable[[Bools, Eliminated], Floats]


class VariancePrior:
    """The density (sigma^2 / s) tau pi(tau), split into a shared part and each model's own.

    `typical` is d. `middle` is the geometric mean of C's eigenvalues, so sigma^2 + middle kappa is
    a region's typical total variance. rho is the Gaussian analysis's coordinate for tau, on which
    pi is smooth and the range is finite. See "Prior" in docs/counts-method.md.
    """

    def __init__(self, spectrum: Spectrum, typical: float, kff: KffPrior | None) -> None:
        """The spectrum is that of the Gaussian analysis. Its last column plays no part."""
        self._integrand, self.kff = Integrand(spectrum, 1e-7), kff
        self.axis, self.typical = spectrum.axis, typical
        self.near, self.far = 1 / self.axis.high, 1 / self.axis.low  # bounds on C's eigenvalues
        whole = spectrum.log_stretch(np.array([self.axis.length]))[0]
        self.middle = float(self.near * np.exp(whole / spectrum.rank))  # their geometric mean
        self.gram = self._integrand.gram.copy()
        self.gram[:, -1], self.gram[:, :, -1], self.gram[:, -1, -1] = 0, 0, 1
        full = np.ones((1, self.gram.shape[1] - 1), bool)
        points = self._integrand.points(self.axis.length * PROBES)
        checked_peak(self._integrand.prior(eliminate(self.gram, full), points))

    def restricted(self, columns: Bools) -> "VariancePrior":
        """For the models with some of these covariates, in the trace form."""
        other, index = copy(self), np.flatnonzero(np.append(columns, True))
        other.gram, other.kff = self.gram[:, index[:, None], index], None
        return other

    def own(self, rho: Floats) -> OwnPrior:
        """Each model's log density of rho at these values."""
        return _OwnPrior(self._integrand, self.kff, rho)

    def log_tau_density(self, tau: Floats) -> Floats:
        """The density of log tau in the full model, normalised."""
        full = np.ones((1, self.gram.shape[1] - 1), bool)
        even = (np.arange(400) + 0.5) / 400 * self.axis.length
        rho = np.append(even, self.axis.rho(tau))
        density = np.exp(self.own(rho)(full, eliminate(self.gram, full))[0])
        total = density[: len(even)].mean() * self.axis.length
        return density[len(even) :] / total * tau * np.exp(self.axis.log_slope(tau))

    def log_shared(self, log_sigma2: Floats, log_kappa: Floats | None) -> Floats:
        """The rest of the log density: (sigma^2 / s) |d rho / d log tau|."""
        log_s = self.log_noise(log_sigma2)
        if log_kappa is None:
            return log_sigma2 - log_s
        near, far = (np.logaddexp(log_s, log_kappa + np.log(end)) for end in (self.near, self.far))
        return log_sigma2 + log_kappa + np.log(self.far - self.near) - near - far

    def log_noise(self, log_sigma2: Floats) -> Floats:
        """log s."""
        return np.logaddexp(log_sigma2, np.log(self.typical)) if self.typical else log_sigma2

    def split(self, log_total: Floats, balance: Floats) -> tuple[Floats, Floats]:
        """sigma^2 and kappa, from the log of sigma^2 + middle kappa, and the rho of their ratio.

        The balance runs from 0, where kappa is 0, to the axis's length, where sigma^2 is.
        """
        noise, spatial = self._parts(balance)
        unit = np.exp(log_total) / (noise + self.middle * spatial)
        return unit * noise, unit * spatial

    def log_jacobian(self, balance: Floats) -> Floats:
        """Of (log sigma^2, log kappa) in those two coordinates."""
        noise, spatial = self._parts(balance)
        return balance + np.log((self.far - self.near) / (noise * spatial))

    def _parts(self, balance: Floats) -> tuple[Floats, Floats]:
        return -self.far * np.expm1(balance - self.axis.length), np.expm1(balance)


class _OwnPrior:
    def __init__(self, integrand: Integrand, kff: KffPrior | None, rho: Floats) -> None:
        self._integrand, self._kff, self._points = integrand, kff, integrand.points(rho)

    def __call__(self, columns: Bools, models: Eliminated) -> Floats:
        if self._kff is None:
            return np.log(np.maximum(self._integrand.prior(models, self._points), 1e-300))
        tau = self._integrand.axis.tau(self._points.rho)
        return self._kff.for_models(columns)(tau) - self._integrand.axis.log_slope(tau)
