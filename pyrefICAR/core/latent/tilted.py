"""Tilted distributions, by quadrature: a normal cavity times a log-concave likelihood.

The integrand is centred on its mode. Where it is nearly normal, Hermite's rule serves. Elsewhere
it has a sharp edge and a long tail, and the likelihood chooses a rule that suits its edges.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..distributions.skewed import hermite
from .likelihood import Normal, Tilted

_DROP = 20.0  # of the log density, at the ends of a wide rule
_CHUNK = 4096  # integrals, so that their points stay in the cache
_LEAST_PRECISION = 1e-9  # of a site; less could only upset the algebra
_LEAST_SHARE = 1e-6  # of the tilted precision, which is the limit instead under a huge variance


class Terms(Protocol):
    """The log-likelihoods of some rows, as functions of eta. Rows are along eta's last axis."""

    @property
    def constant(self) -> Floats:
        """What `log` leaves out."""

    def __getitem__(self, rows: Ints) -> "Terms": ...

    def log(self, eta: Floats) -> Floats: ...

    def log_and_score(self, eta: Floats) -> tuple[Floats, Floats]:
        """`log`, as a new array, and its slope."""

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        """The score, and minus its slope."""

    def guess_mode(self, cavity: Normal) -> Floats:
        """A start for Newton's method."""

    def hermite_sizes(self, cavity: Normal, sd: Floats) -> Ints:
        """The nodes that Hermite's rule needs, or 0 where it cannot serve.

        `sd` comes from the integrand's curvature at its mode.
        """

    def wide_rules(
        self, density: "Density", mode: Floats, sd: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Groups of the rows, each with points of eta and the widths that they stand for."""


@dataclass(frozen=True)
class Rule:
    """Points of eta (first axis) for some of the integrals, with weights that sum to 1."""

    where: Ints  # in the flattened cavities
    eta: Floats
    score: Floats
    weights: Floats
    log_normaliser: Floats

    def expect(self, values: Floats) -> Floats:
        return _summed(self.weights, values)


def _summed(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def tilted_rules(terms: Terms, rows: Ints, cavity: Normal) -> Iterator[Rule]:
    """Rules that together cover these rows of cavities (..., all rows). `terms` are the rows'."""
    size = cavity.mean.shape[-1]
    places = np.add.outer(np.arange(0, cavity.mean.size, size), rows).ravel()
    flat = Normal(cavity.mean.ravel(), cavity.variance.ravel())
    for start in range(0, len(places), _CHUNK):
        where = places[start : start + _CHUNK]
        whole = Density(terms[np.arange(start, start + len(where)) % len(rows)], flat[where])
        mode, sd = whole.mode()
        sizes = whole.terms.hermite_sizes(whole.cavity, sd)
        for number in np.flatnonzero(np.bincount(sizes)).tolist():
            own = np.flatnonzero(sizes == number)
            part, centre, scale = whole[own], mode[own], sd[own]
            if number:
                nodes, widths = _unweighted_hermite(number)
                yield part.rule(where[own], centre, centre + nodes * scale, widths, scale)
                continue
            for group, eta, widths in part.terms.wide_rules(part, centre, scale):
                yield part[group].rule(where[own[group]], centre[group], eta, widths)


@cache
def _unweighted_hermite(size: int) -> tuple[Floats, Floats]:
    """Nodes, and the widths that they stand for, as (size, 1)."""
    nodes, weights = hermite(size)
    return nodes[:, None], (weights * np.exp(nodes**2 / 2) * np.sqrt(2 * np.pi))[:, None]


def tilted_moments(rules: Iterable[Rule], shape: tuple[int, ...], observed: Bools) -> Tilted:
    """Of cavities of this shape, which the rules cover."""
    found = np.empty((6, int(np.prod(shape))))
    for rule in rules:
        mean, mean_score = rule.expect(rule.eta), rule.expect(rule.score)
        gap = rule.eta - mean
        weighted = rule.weights * gap
        covariance = _summed(weighted, rule.score - mean_score)
        variance = _summed(weighted, gap)
        weighted *= gap
        third = _summed(weighted, gap)
        # By Stein's identity, 1/variance - 1/(the cavity's) = -Cov(eta, score) / variance.
        least = np.minimum(_LEAST_PRECISION, _LEAST_SHARE / variance)
        precision = np.maximum(-covariance / variance, least)
        site_mean = mean + mean_score / precision
        found[:, rule.where] = rule.log_normaliser, mean, variance, third, site_mean, precision
    log_normaliser, mean, variance, third, site_mean, precision = found.reshape(6, *shape)
    site = Normal(site_mean, np.where(observed, 1 / precision, np.inf))
    return Tilted(log_normaliser, mean, variance, third, site)


def value_moments(
    rules: Iterable[Rule], value: Callable[[Floats], Floats], slope: Floats, rest: Normal
) -> tuple[Floats, Floats]:
    """The mean and variance of value(slope * eta + rest). All arrays have the cavities' shape."""
    nodes, weights = hermite(12 if rest.variance.any() else 1)
    slopes, shift, sd = slope.ravel(), rest.mean.ravel(), np.sqrt(rest.variance).ravel()
    found = np.empty((2, slope.size))
    for rule in rules:
        own = rule.where
        values = value(slopes[own] * rule.eta + shift[own] + nodes[:, None, None] * sd[own])
        mean = rule.expect(np.tensordot(weights, values, 1))
        found[:, own] = mean, rule.expect(np.tensordot(weights, (values - mean) ** 2, 1))
    return found[0].reshape(slope.shape), found[1].reshape(slope.shape)


@dataclass(frozen=True)
class Density:
    """Cavity times likelihood, up to a constant, for a flat array of integrals."""

    terms: Terms
    cavity: Normal

    def __getitem__(self, rows: Ints) -> "Density":
        if len(rows) == len(self.cavity.mean):  # they are all, in order
            return self
        return Density(self.terms[rows], self.cavity[rows])

    def log(self, eta: Floats) -> Floats:
        return self.terms.log(eta) - (eta - self.cavity.mean) ** 2 * (0.5 / self.cavity.variance)

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        """The log density's slope, and minus its curvature."""
        (score, information), variance = self.terms.slopes(eta), self.cavity.variance
        return score - (eta - self.cavity.mean) / variance, information + 1 / variance

    def mode(self) -> tuple[Floats, Floats]:
        """And the sd that its curvature gives. By Newton's method, kept in a bracket."""
        eta = self.terms.guess_mode(self.cavity)
        slope, curvature = self.slopes(eta)
        # The curvature is at least 1/variance, which bounds the distance to the mode.
        far = eta + slope * self.cavity.variance
        low, high = np.minimum(eta, far), np.maximum(eta, far)
        for count in range(200):
            if not (slope**2 > 1e-4 * curvature).any():
                break
            reach = 2.0 ** min(count + 1, 60)
            new = eta + np.clip(slope / curvature, -reach, reach)
            eta = np.where((new >= low) & (new <= high), new, (low + high) / 2)
            slope, curvature = self.slopes(eta)
            low, high = np.where(slope > 0, eta, low), np.where(slope < 0, eta, high)
        return eta, curvature**-0.5

    def ends(self, mode: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Just past where the log density has fallen by _DROP. Bisection is on the log distance."""
        least, sides = self.log(mode) - _DROP, np.array([[-1], [1]])
        near, far = np.minimum(sd, 1.0), np.sqrt(2.1 * _DROP * self.cavity.variance)
        for _ in range(5 if far.max() < 100 else 16):
            middle = np.sqrt(near * far)
            inside = self.log(mode + sides * middle) > least
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return mode - far[0], mode + far[1]

    def rule(
        self, where: Ints, mode: Floats, eta: Floats, widths: Floats, unit: Floats | float = 1.0
    ) -> Rule:
        """The widths are in this `unit`."""
        peak, (weights, score) = self.log(mode), self.terms.log_and_score(eta)
        squares = eta - self.cavity.mean
        squares *= squares
        squares *= 0.5 / self.cavity.variance
        squares += peak
        weights -= squares
        np.exp(np.maximum(weights, -100, out=weights), out=weights)
        weights *= widths
        total = weights.sum(axis=0)
        weights *= 1 / total
        log_normaliser = peak + np.log(total * unit / np.sqrt(2 * np.pi * self.cavity.variance))
        return Rule(where, eta, score, weights, log_normaliser + self.terms.constant)
