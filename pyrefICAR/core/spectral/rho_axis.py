"""The variable rho, which maps tau's half-line to a finite interval."""

from dataclasses import dataclass
from math import log

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Axis:
    """exp(rho) = (tau + 1/low) / (tau + 1/high), for bounds on H's non-zero eigenvalues.

    rho = 0 is tau = infinity, the independent model; rho = length is tau = 0. Sums over the
    spectrum are analytic for |Im rho| < pi, so a few Chebyshev nodes determine them.
    """

    low: float
    high: float

    @property
    def length(self) -> float:
        return log(self.high / self.low)

    def position(self, eigenvalues: Floats) -> Floats:
        """x: where 1/d lies between its bounds, from 0 to 1."""
        share = (self.high - eigenvalues) / (self.high - self.low)
        return np.clip(share * (self.low / eigenvalues), 0, 1)

    def stretch(self, rho: Floats, eigenvalues: Floats) -> Floats:
        """1/omega = 1 - x + x exp(rho), by rho and eigenvalue. Omega^-1 has eigenvalues t omega."""
        return 1 + np.multiply.outer(np.expm1(rho), self.position(eigenvalues))

    def t(self, rho: Floats) -> Floats:
        """tau / (tau + 1/high)."""
        return np.expm1(rho - self.length) / np.expm1(-self.length)

    def tau(self, rho: Floats) -> Floats:
        """The inverse of `rho`; infinite at rho = 0."""
        with np.errstate(divide="ignore"):
            return self.t(rho) * (1 / self.low - 1 / self.high) / np.expm1(rho)

    def rho(self, tau: Floats) -> Floats:
        """log((tau + 1/low) / (tau + 1/high))."""
        return np.log1p((1 / self.low - 1 / self.high) / (tau + 1 / self.high))

    def log_slope(self, tau: Floats) -> Floats:
        """log |d rho / d tau|."""
        near, far = 1 / self.high, 1 / self.low
        return log(far - near) - np.log(tau + near) - np.log(tau + far)
