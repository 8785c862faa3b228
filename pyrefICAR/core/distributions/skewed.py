"""Mixtures of nearly normal distributions, each with a given mean, variance and skewness.

A component is a shifted lognormal: mean + sd (exp(a z - a^2/2) - 1) / b, for standard normal z.
Here b^2 = exp(a^2) - 1, the skewness is 3b + b^3, and a has the sign of b.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import EPS, Floats, Ints
from .mixtures import find_roots, pooled_fields

_LEAST_SKEW = 1e-9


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
