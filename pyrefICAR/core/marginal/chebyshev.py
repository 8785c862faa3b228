"""Polynomial interpolation of functions that are analytic for |Im rho| < pi."""

from dataclasses import dataclass
from functools import cache
from math import asinh, ceil, log, pi

import numpy as np
from numpy.polynomial.chebyshev import chebder

from ..arrays import Floats


@dataclass(frozen=True)
class Chebyshev:
    """Interpolation at `size` Chebyshev nodes of the first kind on [start, stop]."""

    start: float
    stop: float
    size: int

    @classmethod
    def within(cls, start: float, stop: float, tolerance: float) -> "Chebyshev":
        """Enough nodes for this error: the largest ellipse in the strip sets the rate."""
        rate = asinh(2 * pi / (stop - start))
        return cls(start, stop, ceil(-log(tolerance) / rate) + 1)

    @property
    def nodes(self) -> Floats:
        """In increasing order, and never at the ends."""
        return self.start + (self.stop - self.start) * (1 + np.cos(_angles(self.size))) / 2

    def matrices(self, points: Floats, derivatives: int = 0) -> list[Floats]:
        """Matrices (nodes, points) that take values at the nodes to values and derivatives."""
        half = (self.stop - self.start) / 2
        angles = np.arccos(np.clip((points - self.start) / half - 1, -1, 1))
        basis = np.cos(np.multiply.outer(np.arange(self.size), angles))
        return [_series(self.size, j) @ basis / half**j for j in range(derivatives + 1)]

    def term(self, points: Floats, degree: int) -> Floats:
        """As `matrices`, but for one term of the series. The last terms measure its error."""
        angles = np.arccos(np.clip(2 * (points - self.start) / (self.stop - self.start) - 1, -1, 1))
        return np.outer(_series(self.size, 0)[:, degree], np.cos(degree * angles))


def _angles(size: int) -> Floats:
    return pi * (np.arange(size)[::-1] + 0.5) / size


@cache
def _series(size: int, derivative: int) -> Floats:
    """From values at the nodes (rows) to the Chebyshev coefficients of a derivative."""
    series = np.cos(np.multiply.outer(np.arange(size), _angles(size))) * 2 / size
    series[0] /= 2
    differentiated = chebder(series, derivative)
    return np.pad(differentiated, ((0, size - len(differentiated)), (0, 0))).T
