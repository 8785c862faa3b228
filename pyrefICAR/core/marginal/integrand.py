"""The integrand over rho, from a model's two determinants at a few Chebyshev nodes."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from math import log, pi

import numpy as np
from scipy.special import gammaln

from ..arrays import EPS, Bools, Floats, Ints
from ..spectral.spectrum import Spectrum
from .chebyshev import Chebyshev


@dataclass(frozen=True)
class Eliminated:
    """What elimination leaves of a `Scorer`'s Gram matrices G. The logs are (models, nodes).

    An `Integrand`'s nodes are its Chebyshev nodes, and last rho = 0.
    """

    log_det: Floats  # log det G over the model's columns
    log_rss: Floats  # log of the response's Schur complement
    slopes: Ints  # q, the number of those columns

    def __getitem__(self, rows: Bools) -> "Eliminated":
        return Eliminated(self.log_det[rows], self.log_rss[rows], self.slopes[rows])

    @classmethod
    def joined(cls, parts: Sequence["Eliminated"]) -> "Eliminated":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def eliminate(gram: Floats, columns: Bools) -> Eliminated:
    """A few models, (models, columns), each by its own Cholesky factors.

    `gram` is (nodes, columns + 1, columns + 1), with the response last.
    """
    log_det, log_rss = np.empty((2, len(columns), len(gram)))
    for row, chosen in enumerate(columns):
        index = np.flatnonzero(np.append(chosen, True))
        factors = np.linalg.cholesky(gram[:, index[:, None], index])
        pivots = 2 * np.log(factors.diagonal(axis1=1, axis2=2))
        log_det[row], log_rss[row] = pivots[:, :-1].sum(axis=1), pivots[:, -1]
    return Eliminated(log_det, log_rss, columns.sum(axis=1))


@dataclass(frozen=True)
class Points:
    """What all models share at some values of rho. The last axis runs over them."""

    rho: Floats
    log_stretch: Floats  # L
    value: Floats  # interpolates
    linear: Floats  # [log_det, q, 1] to the part of the squared prior that is linear in them
    slope: Floats  # [log_det, q, 1] to the centred slope, whose square is the rest

    def __getitem__(self, part: slice) -> "Points":
        return Points(*(array[..., part] for array in vars(self).values()))


class Integrand:
    """t^((1-f)/2) exp(-f L/2) det(G)^(-1/2) rss^((p - nf)/2) times the prior in rho.

    That is the integrand of I(f), with rss = S^2 / t. Method: Computation, "One finite variable".

    Attributes
    ----------
    grid : Chebyshev
        The nodes in rho.
    gram : (nodes + 1, columns, columns)
        G = Z' Omega^-1 Z / t at the nodes, and last at rho = 0.
    sums : (3, nodes)
        What all models share: L, and the mean and squared deviations of its terms' derivatives.
    """

    def __init__(self, spectrum: Spectrum, error: float = 1e-10) -> None:
        """`error` is what interpolation may add to a log marginal."""
        self.spectrum = spectrum
        self.axis = spectrum.axis
        self.n = spectrum.rank + 1
        # Derivatives of an interpolant are poor at its ends, so these lie outside the range.
        margin = max(0.25, 1 - self.axis.length / 2)
        self.tolerance = error / max(self.n, 1000)
        self.grid = Chebyshev.within(-margin, self.axis.length + margin, self.tolerance)
        self.gram = spectrum.gram(np.append(self.grid.nodes, 0))
        self.sums = self._sums(spectrum)
        self._matrices: dict[bytes, list[Floats]] = {}

    def with_weights(self, weights: Floats) -> "Integrand":
        """The same, with other weights on the spectrum's atoms."""
        other = copy(self)
        other.sums = self._sums(replace(self.spectrum, weights=weights))
        return other

    def take(self, columns: Ints) -> "Integrand":
        """The same, for some columns. The response must be the last of them."""
        other = copy(self)
        other.spectrum = self.spectrum.take(columns)
        other.gram = self.gram[:, columns[:, None], columns]
        return other

    def _sums(self, spectrum: Spectrum) -> Floats:
        """Rows: L, the mean of g, and g's squared deviations, at the nodes."""
        return np.vstack([spectrum.log_stretch(self.grid.nodes), *spectrum.slopes(self.grid.nodes)])

    def eliminate(self, columns: Bools) -> Eliminated:
        return eliminate(self.gram, columns)

    def points(self, rho: Floats, remember: bool = False) -> Points:
        """`remember` keeps the interpolation at these points, for derived integrands too."""
        matrices = self._matrices.get(rho.tobytes()) or self.grid.matrices(rho, derivatives=2)
        if remember:
            self._matrices[rho.tobytes()] = matrices
        value, first, second = matrices
        log_stretch, mean, squares = self.sums @ value
        # With D = log det G and g's mean m: prior^2 = squares + (1 - 2m) D' - D'' - q m^2
        #                                              - (D' + q m)^2 / (n - p).
        linear = np.vstack([first * (1 - 2 * mean) - second, -(mean**2), squares])
        return Points(rho, log_stretch, value, linear, np.vstack([first, mean, 0 * mean]))

    def log_kernel(self, models: Eliminated, fraction: float) -> Floats:
        """The model's own part of the log integrand, at the nodes and at rho = 0."""
        # rss^((p - nf)/2) det(G)^(-1/2)
        power = (models.slopes + 1 - self.n * fraction) / 2
        return power[:, None] * models.log_rss - models.log_det / 2

    def constant(self, slopes: Ints, fraction: float) -> Floats:
        """The log of what integrating beta and sigma^2 leaves:
        (pi f)^((p - nf)/2) f^(-p/2) Gamma((nf - p)/2).
        """
        p, size = slopes + 1, self.n * fraction
        return (p - size) / 2 * log(pi * fraction) - p / 2 * log(fraction) + gammaln((size - p) / 2)

    def prior(self, models: Eliminated, points: Points) -> Floats:
        """The trace form, in rho: sqrt(F' - F'' - F'^2 / (n - p)), F = L + log det G."""
        given = np.empty((len(models.slopes), self.grid.size + 2))
        given[:, :-2], given[:, -2], given[:, -1] = models.log_det[:, :-1], models.slopes, 1
        squares, slope = given @ points.linear, given @ points.slope
        slope *= slope
        slope *= 1 / (self.spectrum.rank - models.slopes)[:, None]
        squares -= slope
        return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)

    def rounding_error(self) -> float:
        """What rounding and interpolation can do to a log marginal. The full model is worst."""
        gram = self.gram[[-1, self.grid.size // 2, -2]]
        scale = np.sqrt(gram.diagonal(axis1=1, axis2=2))
        inverse = np.linalg.inv(gram / scale[:, :, None] / scale[:, None, :])
        cancellation = (np.abs(inverse[:, -1]).sum(axis=1) ** 2 / inverse[:, -1, -1]).max()
        inflation = inverse.diagonal(axis1=1, axis2=2)[:, :-1].sum(axis=1).max()
        condition = self.axis.high / self.axis.low
        rounding = EPS * (
            self.n * (cancellation + 20) + 1000 * inflation + min(self.n + 10, 200) * condition
        )
        return float(rounding + (self.n + 1000) * self.tolerance)
