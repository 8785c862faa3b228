"""An upper bound on log marginals that needs only the residual sum of squares."""

from math import ceil, log, sqrt

import numpy as np

from ..arrays import Floats, Ints
from .integrand import Integrand

_HIDDEN = 0.5  # what a log likelihood may rise between two points at which it is looked at
_MOST_POINTS = 2000


class Ceiling:
    """I(1)/I(b) is a constant times the mean, under I(b)'s integrand, of the likelihood to the
    power 1 - b. So it is at most that constant times the likelihood's peak over rho.

    The likelihood has a factor t^(-1/2). I(b)'s integrand is nearly flat while t < 1/(nb + p),
    so holding t there loses less than a factor of 2.
    """

    def __init__(self, integrand: Integrand, b: float) -> None:
        n, length, width = integrand.n, integrand.axis.length, integrand.gram.shape[1]
        size = min(ceil(length * sqrt(n / 32 / _HIDDEN)), _MOST_POINTS)
        rho = np.linspace(0, length, size + 1)
        value = integrand.grid.matrices(rho)[0]
        t = np.maximum(integrand.axis.t(rho), 1 / (n * b + width + 4))
        # The curvature is at most n/4, which bounds what can hide between two points.
        slack = n * (length / size) ** 2 / 32 + log(2)
        self._shared = slack - (1 - b) / 2 * (integrand.sums[0] @ value + np.log(t))
        self._value = -n * (1 - b) / 2 * value
        slopes = np.arange(width)
        self._constants = integrand.constant(slopes, 1.0) - integrand.constant(slopes, b)

    def constants(self, slopes: Ints) -> Floats:
        """The part that depends on the number of slopes. It falls as they grow."""
        return self._constants[slopes]

    def profile(self, log_rss: Floats, points: slice = slice(None)) -> Floats:
        """The rest, at these points, from rows of log RSS at the nodes. Its peak is the bound."""
        values = log_rss[..., :-1] @ self._value[:, points]
        values += self._shared[points]
        return values
