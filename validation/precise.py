"""The published formulas in 60-digit arithmetic, to settle a disagreement. Slow."""

from typing import Any

import numpy as np
from mpmath import mp

from pyrefICAR.core.arrays import Floats

LARGEST = 150  # regions
_DIGITS = 60
_STEP = 0.2  # of the trapezoid rule in log tau, whose error falls as exp(-1/step)
_TAILS = 70


class PreciseModel:
    """One model on a connected graph, by the KFF form and the contrasts M'y alone."""

    def __init__(self, y: Floats, X: Floats, H: Floats) -> None:
        self.n, self.p = X.shape
        with mp.workdps(_DIGITS):
            laplacian, ones = (
                mp.matrix((H - np.diag(H.diagonal())).tolist()),
                mp.ones(self.n) / self.n,
            )
            for i in range(self.n):
                laplacian[i, i] = -mp.fsum(laplacian[i, :])
            inverse = (laplacian + ones) ** -1 - ones
            complement = (
                mp.qr(mp.matrix(X.tolist()), mode="full")[0][:, self.p :]
                if self.p > 1
                else _contrasts(self.n)
            )
            self._all = list(mp.eigsy(inverse, eigvals_only=True))[1:]
            values, vectors = mp.eigsy(complement.T * inverse * complement)
            self._values = list(values)
            self._squares = [z**2 for z in vectors.T * (complement.T * mp.matrix(y.tolist()))]

    def log_prior(self, tau: float) -> float:
        with mp.workdps(_DIGITS):
            return float(self._log_tau_prior(mp.mpf(tau)) - mp.log(tau))

    def log_marginal(self, b: float, spatial: bool) -> float:
        with mp.workdps(_DIGITS):
            fractions = [mp.mpf(1), mp.mpf(b)]
            if not spatial:
                whole, part = (self._log_kernel(f, 0, 0, mp.fsum(self._squares)) for f in fractions)
                return float(whole - part)
            low, high = float(mp.log(self._all[0])), float(mp.log(self._all[-1]))
            sums = [mp.mpf(0), mp.mpf(0)]
            for psi in np.arange(low - _TAILS / 2, high + _TAILS / 2, _STEP):
                tau = mp.exp(psi)
                stretch = [1 + value / tau for value in self._values]
                log_omega = mp.log(mp.fprod(1 + value / tau for value in self._all))
                rss = mp.fsum(z / s for z, s in zip(self._squares, stretch, strict=True))
                # |X' Omega^-1 X| = |X'X| |M' Omega M| / |Omega|, and |X'X| cancels.
                log_det, prior = mp.log(mp.fprod(stretch)) - log_omega, self._log_tau_prior(tau)
                for i, f in enumerate(fractions):
                    sums[i] += mp.exp(self._log_kernel(f, log_omega, log_det, rss) + prior)
            return float(mp.log(sums[0] / sums[1]))

    def _log_tau_prior(self, tau: Any) -> Any:
        r = [value / (tau + value) for value in self._values]
        return mp.log(mp.fsum(x**2 for x in r) - mp.fsum(r) ** 2 / len(r)) / 2

    def _log_kernel(self, f: Any, log_omega: Any, log_det: Any, rss: Any) -> Any:
        half = (self.n * f - self.p) / 2
        constant = mp.loggamma(half) - half * mp.log(2 * mp.pi) - self.p * mp.log(f) / 2
        return constant - f * log_omega / 2 - log_det / 2 - half * mp.log(f * rss / 2)


def _contrasts(n: int) -> Any:
    """Helmert's, since mpmath's QR takes no single column."""
    basis = mp.zeros(n, n - 1)
    for j in range(1, n):
        for i in range(j + 1):
            basis[i, j - 1] = (1 if i < j else -j) / mp.sqrt(j * (j + 1))
    return basis
