"""Mixtures of nearly normal distributions, each with a given mean, variance and skewness.

A component is a shifted lognormal: mean + sd (exp(a z - a^2/2) - 1) / b, for standard normal z.
Here b^2 = exp(a^2) - 1, the skewness is 3b + b^3, and a has the sign of b.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from ..arrays import EPS, Bools, Floats, Ints
from .mixtures import find_roots, pooled_fields

_LEAST_SKEW = 1e-9
_PARTS, _PART_SD = 11, 0.45  # of the normal mixture that makes up the standard normal distribution


@cache
def hermite(size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the standard normal distribution."""
    nodes, weights = hermegauss(size)
    return nodes, weights / weights.sum()


def bend(z: Floats, skewness: Floats) -> Floats:
    """From standard normal values to ones with mean 0, variance 1 and this skewness."""
    a, b = _shape(skewness)
    return np.expm1(a * (z - a / 2)) / b


def _shape(skewness: Floats) -> tuple[Floats, Floats]:
    skewness = np.where(np.abs(skewness) < _LEAST_SKEW, _LEAST_SKEW, skewness)
    b = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    return np.copysign(np.sqrt(np.log1p(b * b)), b), b


@dataclass(frozen=True)
class SkewMixture:
    """Mixtures for several quantities with the same weights.

    `weights` and `tail` are (components,), and the rest (components, quantities).
    """

    weights: Floats
    tail: Floats  # the true posterior lacks this moment, though no component does
    location: Floats
    scale: Floats
    skewness: Floats

    @classmethod
    def of(
        cls,
        weights: Floats,
        mean: Floats,
        variance: Floats,
        skewness: Floats | float,
        tail: float = np.inf,
    ) -> "SkewMixture":
        scale = np.maximum(np.sqrt(variance), EPS * np.abs(mean) + 1e-150)
        skewness = np.broadcast_to(skewness, mean.shape)
        return cls(weights, np.full(len(weights), tail), mean, scale, skewness)

    @classmethod
    def pooled(cls, parts: Sequence[Any], shares: Floats) -> "SkewMixture":
        return cls(*pooled_fields(parts, shares))

    def __getitem__(self, columns: slice | Ints) -> "SkewMixture":
        parts = self.location[:, columns], self.scale[:, columns], self.skewness[:, columns]
        return SkewMixture(self.weights, self.tail, *parts)

    def mean(self) -> Floats:
        return self.weights @ self.location

    def sd(self) -> Floats:
        if self.tail.min() <= 2:
            return np.full(self.location.shape[1], np.inf)
        unit = self.scale.max(axis=0)
        squares = (self.scale / unit) ** 2 + ((self.location - self.mean()) / unit) ** 2
        return unit * np.sqrt(self.weights @ squares)

    def cdf(self, x: float | Floats) -> Floats:
        z = _scores((x - self.location) / self.scale, *_shape(self.skewness))[0]
        return self.weights @ ndtr(z)

    def with_columns(self, columns: Bools, finer: "SkewMixture") -> "SkewMixture":
        """With these columns replaced. `finer` splits each component into as many parts."""
        fields = [
            np.repeat(own, len(finer.weights) // len(own), axis=0)
            for own in (self.location, self.scale, self.skewness)
        ]
        for own, new in zip(fields, (finer.location, finer.scale, finer.skewness), strict=True):
            own[:, columns] = new
        return SkewMixture(finer.weights, finer.tail, *fields)

    def mirrored(self) -> "SkewMixture":
        return replace(self, location=-self.location, skewness=-self.skewness)

    def quantile(self, probability: float) -> Floats:
        if not 0 < probability < 1:
            return np.full(self.location.shape[1], np.inf if probability else -np.inf)
        if probability > 0.5:  # the lower tail keeps its relative precision
            return -self.mirrored().quantile(1 - probability)
        a, b = _shape(self.skewness)

        def excess(x: Floats, columns: Ints) -> tuple[Floats, Floats]:
            scale = self.scale[:, columns]
            z, slope = _scores(
                (x - self.location[:, columns]) / scale, a[:, columns], b[:, columns]
            )
            density = np.exp(-np.minimum(z * z, 1400) / 2) * slope / scale / np.sqrt(2 * np.pi)
            return self.weights @ ndtr(z) - probability, self.weights @ density

        each = self.location + self.scale * np.expm1(a * (ndtri(probability) - a / 2)) / b
        step = self.weights @ self.scale
        return find_roots(excess, self.weights @ each, each.min(axis=0), each.max(axis=0), step)


def _scores(x: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """z for standardised values x, and dz/dx."""
    inner = np.maximum(b * x, EPS - 1)
    return np.log1p(inner) / a + a / 2, b / (a * (1 + inner))


@dataclass(frozen=True)
class Shapes:
    """Any smooth distributions, each as a mixture of a few nearly normal parts.

    A variable is T(z) for a standard normal z, which is itself a mixture of narrower normal
    distributions. Over each of those T is nearly linear. Arrays are (parts, quantities).
    """

    mean: Floats
    variance: Floats
    third: Floats
    nodes: Floats  # T at Hermite's nodes, which have the weights of the parts

    @classmethod
    def of(cls, curves: Sequence[Floats]) -> "Shapes":
        """Each curve is (2, points): increasing values, and the log density there."""
        from scipy.interpolate import Akima1DInterpolator

        (centres, _), (nodes, weights) = hermite(_PARTS), hermite(5)
        chances = ndtr(np.add.outer(_PART_SD * nodes, np.sqrt(1 - _PART_SD**2) * centres))
        chances = np.vstack([chances, ndtr(centres)])
        values = np.empty((*chances.shape, len(curves)))
        for j, (x, log_density) in enumerate(curves):
            fine = np.interp(np.arange(0, len(x) - 0.99, 1 / 32), np.arange(len(x)), x)
            density = np.exp(Akima1DInterpolator(x, log_density - log_density.max())(fine))
            below = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(fine)))
            values[:, :, j] = np.interp(chances * below[-1], below, fine)
        mean = np.tensordot(weights, values[:-1], 1)
        variance, third = (np.tensordot(weights, (values[:-1] - mean) ** k, 1) for k in (2, 3))
        return cls(mean, variance, third, values[-1])

    def added_to(
        self, weights: Floats, rest: tuple[Floats, Floats, Floats], sd: Floats, tail: float = np.inf
    ) -> SkewMixture:
        """sd times these, plus an independent rest with this mean, variance and third cumulant.

        `weights` is (points,), and the rest and `sd` are (points, quantities).
        """
        mean, variance, third = (
            (other[:, None] + sd[:, None] ** power * own).reshape(-1, sd.shape[1])
            for power, own, other in zip(
                (1, 2, 3), (self.mean, self.variance, self.third), rest, strict=True
            )
        )
        weights = np.outer(weights, hermite(_PARTS)[1]).ravel()
        return SkewMixture.of(weights, mean, variance, third / variance**1.5, tail)
