"""A normal distribution times a count's likelihood, by quadrature."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..arrays import Floats, Ints

_NEARLY_NORMAL = 0.3  # sd of eta, below which Hermite's rule serves
_HERMITE_NODES = 10
_DROP = 20.0  # of the log density, at the ends of the wide rule
_KNEE_WIDTH = 3.0
_CHUNK = 4096  # regions, so that the points stay in the cache


class Cumulant(Protocol):
    """A, in the log-likelihood y eta - size A(eta)."""

    def cumulant(self, eta: Floats) -> Floats: ...

    def rate(self, eta: Floats) -> Floats:
        """A'."""

    def rate_slope(self, rate: Floats) -> Floats:
        """A'', from A'."""

    def rough_eta(self, y: Floats, size: Floats) -> Floats:
        """Near the likelihood's peak, or where it turns if it has none."""


@dataclass(frozen=True)
class Rule:
    """Points of eta (first axis) for some regions, with weights that sum to 1."""

    regions: Ints
    eta: Floats
    weights: Floats
    log_normaliser: Floats  # log of the integral of the normal density times exp(y eta - size A)

    def expect(self, values: Floats) -> Floats:
        return np.einsum("ij,ij->j", self.weights, values)


@cache
def hermite(size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the standard normal distribution."""
    nodes, weights = hermegauss(size)
    return nodes, weights / weights.sum()


def tilted_rules(
    family: Cumulant, y: Floats, size: Floats, mean: Floats, variance: Floats
) -> Iterator[Rule]:
    """Rules that together cover the regions of these flat arrays."""
    for start in range(0, len(y), _CHUNK):
        part = slice(start, start + _CHUNK)
        whole = _Density(family, y[part], size[part], mean[part], variance[part])
        mode = whole.mode()
        sd = whole.slopes(mode)[1] ** -0.5
        if (narrow := np.flatnonzero(sd < _NEARLY_NORMAL)).size:
            nodes, weights = hermite(_HERMITE_NODES)
            widths = np.outer(weights * np.exp(nodes**2 / 2) * np.sqrt(2 * np.pi), sd[narrow])
            eta = mode[narrow] + np.outer(nodes, sd[narrow])
            yield whole[narrow].rule(start + narrow, mode[narrow], eta, widths)
        if (wide := np.flatnonzero(~(sd < _NEARLY_NORMAL))).size:
            yield from _wide_rules(whole[wide], start + wide, mode[wide], sd[wide])


@dataclass(frozen=True)
class _Density:
    family: Cumulant
    y: Floats
    size: Floats
    mean: Floats
    variance: Floats

    def __getitem__(self, rows: Ints) -> "_Density":
        arrays = self.y, self.size, self.mean, self.variance
        return _Density(self.family, *(array[rows] for array in arrays))

    def log(self, eta: Floats) -> Floats:
        prior = (eta - self.mean) ** 2 * (0.5 / self.variance)
        return self.y * eta - self.size * self.family.cumulant(eta) - prior

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        """The log density's slope, and minus its curvature."""
        rate = self.family.rate(eta)
        slope = self.y - self.size * rate - (eta - self.mean) / self.variance
        return slope, self.size * self.family.rate_slope(rate) + 1 / self.variance

    def mode(self) -> Floats:
        """Newton's method from a weighted mean of the two factors' peaks, kept in a bracket."""
        rough = self.family.rough_eta(self.y, self.size)
        information = self.size * self.family.rate_slope(self.family.rate(rough))
        eta = rough + (self.mean - rough) / (1 + information * self.variance)
        slope, curvature = self.slopes(eta)
        # The curvature is at least 1/variance, which bounds the distance to the mode.
        far = eta + slope * self.variance
        low, high = np.minimum(eta, far), np.maximum(eta, far)
        for count in range(200):
            if not (slope**2 > 1e-4 * curvature).any():
                break
            reach = 2.0 ** min(count + 1, 60)
            new = eta + np.clip(slope / curvature, -reach, reach)
            eta = np.where((new >= low) & (new <= high), new, (low + high) / 2)
            slope, curvature = self.slopes(eta)
            low, high = np.where(slope > 0, eta, low), np.where(slope < 0, eta, high)
        return eta

    def end(self, mode: Floats, sd: Floats, side: int) -> Floats:
        """Just past where the log density has fallen by _DROP. Bisection is on the log distance."""
        least = self.log(mode) - _DROP
        near, far = np.minimum(sd, 1.0), np.sqrt(2.1 * _DROP * self.variance)
        for _ in range(5 if far.max() < 100 else 16):
            middle = np.sqrt(near * far)
            inside = self.log(mode + side * middle) > least
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return mode + side * far

    def rule(self, regions: Ints, mode: Floats, eta: Floats, widths: Floats) -> Rule:
        peak = self.log(mode)
        weights = widths * np.exp(np.maximum(self.log(eta) - peak, -100))
        total = weights.sum(axis=0)
        log_normaliser = peak + np.log(total / np.sqrt(2 * np.pi * self.variance))
        return Rule(regions, eta, weights / total, log_normaliser)


def _wide_rules(density: _Density, regions: Ints, mode: Floats, sd: Floats) -> Iterator[Rule]:
    """The trapezoid rule in t, with eta = knee + 3 sinh(t).

    With few events there is a sharp edge at the likelihood's knee, and a long tail beyond it.
    """
    low, high = density.end(mode, sd, -1), density.end(mode, sd, 1)
    knee = np.clip(density.family.rough_eta(density.y, density.size), low, high)
    first, last = (np.arcsinh((end - knee) / _KNEE_WIDTH) for end in (low, high))
    step = np.minimum(0.16, 0.8 * sd / np.hypot(_KNEE_WIDTH, mode - knee))
    doublings = np.ceil(np.log2(np.clip((last - first) / step / 28, 1, 16)))
    for kind in np.unique(doublings):
        rows, size = np.flatnonzero(doublings == kind), 28 * 2 ** int(kind)
        spacing = (last - first)[rows] / size
        growth = np.exp(first[rows] + np.outer(np.arange(size) + 0.5, spacing))
        eta = knee[rows] + _KNEE_WIDTH / 2 * (growth - 1 / growth)
        widths = _KNEE_WIDTH / 2 * spacing * (growth + 1 / growth)
        yield density[rows].rule(regions[rows], mode[rows], eta, widths)
