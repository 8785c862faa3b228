"""Mixtures of Student t and inverse gamma distributions, with exact moments and quantiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import lgamma, log, pi
from typing import Any, Protocol

import numpy as np
import scipy  # loads its slow parts only when they are used
from scipy.special import gammaincc, gammainccinv, stdtr, stdtrit

from ..arrays import Floats, Ints

_Excess = Callable[[Floats, Ints], tuple[Floats, Floats]]


class Distribution(Protocol):
    """The posterior of one or more quantities. Each method gives a value for each."""

    def mean(self) -> Floats: ...

    def sd(self) -> Floats: ...

    def quantile(self, probability: float) -> Floats: ...


class Mixture(Distribution, Protocol):
    """A distribution that can be cut into its quantities, and mixed with others of its kind."""

    def __getitem__(self, columns: slice) -> "Mixture": ...

    def cdf(self, x: float | Floats) -> Floats: ...

    @classmethod
    def pooled(cls, parts: Sequence[Any], shares: Floats) -> "Mixture": ...


def pooled_fields(parts: Sequence[Any], shares: Floats) -> list[Floats]:
    """The fields of a mixture of these mixtures. Their first field is the weights."""
    weights, *others = (
        np.concatenate(field)
        for field in zip(*(vars(part).values() for part in parts), strict=True)
    )
    weights = weights * np.repeat(shares, [len(part.weights) for part in parts])
    used = weights > 1e-14 * weights.max()
    return [weights[used] / weights[used].sum(), *(field[used] for field in others)]


def log_sums(values: Floats) -> Floats:
    """log sum exp, along the last axis. SciPy's logsumexp takes several times as long."""
    peak = np.maximum(values.max(axis=-1), np.finfo(values.dtype).min / 2)
    values = values - peak[..., None]
    np.exp(np.maximum(values, -80, out=values), out=values)  # underflow is slow
    return peak + np.log(values.sum(axis=-1))


def find_roots(excess: _Excess, start: Floats, low: Floats, high: Floats, step: Floats) -> Floats:
    """Newton's method, kept inside brackets. `excess` gives the value and slope for some rows."""
    x, low, high = np.clip(start, low, high), low.copy(), high.copy()
    active: Ints = np.flatnonzero(high > low)
    for _ in range(200):
        if not len(active):
            break
        old = x[active]
        value, slope = excess(old, active)
        low[active] = np.where(value < 0, old, low[active])
        high[active] = np.where(value > 0, old, high[active])
        with np.errstate(all="ignore"):
            new = old - value / slope
        inside = (new >= low[active]) & (new <= high[active])
        x[active] = np.where(inside, new, (low[active] + high[active]) / 2)
        # A Newton step leaves an error of about its own square.
        limit = step[active] * np.where(inside, 1e-6, 1e-12)
        active = active[np.abs(x[active] - old) > limit]
    return x


def student_log_density(z: Floats, freedom: float) -> Floats:
    constant = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - log(freedom * pi) / 2
    return constant - (freedom + 1) / 2 * np.log1p(z * z / freedom)


@dataclass(frozen=True)
class StudentMixture:
    """Mixtures of location + scale * t, for several quantities with the same weights.

    `weights` and `freedom` are (components,). `location` and `scale` are (components, quantities).
    """

    weights: Floats
    freedom: Floats  # of each component
    location: Floats
    scale: Floats

    def __getitem__(self, columns: slice) -> "StudentMixture":
        parts = self.location[:, columns], self.scale[:, columns]
        return StudentMixture(self.weights, self.freedom, *parts)

    @classmethod
    def pooled(cls, parts: Sequence[Any], shares: Floats) -> "StudentMixture":
        return cls(*pooled_fields(parts, shares))

    def mean(self) -> Floats:
        return self.weights @ self.location

    def sd(self) -> Floats:
        if self.freedom.min() <= 2:
            return np.full(self.location.shape[1], np.inf)
        unit = self.scale.max(axis=0)
        inflation = (self.freedom / (self.freedom - 2))[:, None]
        squares = inflation * (self.scale / unit) ** 2 + ((self.location - self.mean()) / unit) ** 2
        return unit * np.sqrt(self.weights @ squares)

    def cdf(self, x: float | Floats) -> Floats:
        return self.weights @ stdtr(self.freedom[:, None], (x - self.location) / self.scale)

    def quantile(self, probability: float) -> Floats:
        if not 0 < probability < 1:
            return np.full(self.location.shape[1], np.inf if probability else -np.inf)
        if probability > 0.5:  # the lower tail keeps its relative precision
            mirrored = StudentMixture(self.weights, self.freedom, -self.location, self.scale)
            return -mirrored.quantile(1 - probability)
        kinds, kind = np.unique(self.freedom, return_inverse=True)
        freedom = self.freedom[:, None]
        heights = np.exp([student_log_density(np.zeros(1), value) for value in kinds])[kind]

        def excess(x: Floats, columns: Ints) -> tuple[Floats, Floats]:
            scale = self.scale[:, columns]
            z = (x - self.location[:, columns]) / scale
            density = heights * np.exp(-(freedom + 1) / 2 * np.log1p(z * z / freedom)) / scale
            return self.weights @ stdtr(freedom, z) - probability, self.weights @ density

        each = self.location + stdtrit(kinds, probability)[kind, None] * self.scale
        step = self.weights @ self.scale
        return find_roots(excess, self.weights @ each, each.min(axis=0), each.max(axis=0), step)


@dataclass(frozen=True)
class InverseGammaMixture:
    """One variance: a mixture with `weights` and `scale` of shape (components,), and one shape."""

    weights: Floats
    shape: float
    scale: Floats

    def mean(self) -> Floats:
        mean = self.weights @ self.scale / (self.shape - 1) if self.shape > 1 else np.inf
        return np.array([mean])

    def sd(self) -> Floats:
        if self.shape <= 2:
            return np.array([np.inf])
        # A component's variance is its squared mean over (shape - 2).
        means = self.scale / (self.shape - 1) / self.mean()
        return self.mean() * np.sqrt(
            self.weights @ (means**2 / (self.shape - 2) + (means - 1) ** 2)
        )

    def quantile(self, probability: float) -> Floats:
        if not 0 < probability < 1:
            return np.array([np.inf if probability else 0.0])

        def excess(log_x: Floats, _: Ints) -> tuple[Floats, Floats]:
            z = self.scale[:, None] * np.exp(-log_x)
            density = np.exp(self.shape * np.log(z) - z - lgamma(self.shape))
            return self.weights @ gammaincc(self.shape, z) - probability, self.weights @ density

        each = np.log(self.scale / gammainccinv(self.shape, probability))[:, None]
        step = np.array([self.shape**-0.5])
        return np.exp(find_roots(excess, self.weights @ each, each.min(0), each.max(0), step))


def shortest_interval(quantile: Callable[[float], Floats], level: float) -> tuple[float, float]:
    """The highest-density interval, or the shortest one if the density has several modes."""

    def ends(below: float) -> tuple[float, float]:
        return quantile(below).item(), quantile(1 - max(1 - level - below, 0)).item()

    def width(below: float) -> float:
        lower, upper = ends(below)
        return upper - lower

    scan = np.linspace(0, 1 - level, 13)
    best = int(np.argmin([width(below) for below in scan]))
    bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
    found = scipy.optimize.minimize_scalar(
        width, bounds=bounds, method="bounded", options={"xatol": 1e-9}
    ).x
    return ends(min(found, scan[best], key=width))
