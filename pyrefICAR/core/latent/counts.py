"""Poisson and binomial counts. Each has the log-likelihood y eta - size A(eta) + a constant."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..arrays import Bools, Floats, Ints
from .likelihood import Normal, Tilted
from .tilted import Rule, hermite, tilted_rules

_LEAST_PRECISION = 1e-9  # of a site; less could only upset the algebra
_LARGEST_ETA = 300.0


class Counts(ABC):
    is_normal = False
    has_unobserved_mean: bool

    def __init__(self, y: Floats, size: Floats) -> None:
        """`size` is the exposure or the trials. `y` is NaN where missing; there `size` may be."""
        self._given = y, size
        self.observed = ~np.isnan(y)
        # No events among nobody is a flat likelihood, which is what a missing response has.
        self.y, self.size = np.where(self.observed, y, 0), np.where(self.observed, size, 0)
        self._log_constant = self.log_constant(self.y, self.size)

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def rate(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def rate_slope(self, rate: Floats) -> Floats: ...

    @abstractmethod
    def link(self, value: Floats) -> Floats: ...

    @abstractmethod
    def rough_eta(self, y: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def log_constant(self, y: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def informative(self) -> Bools: ...

    @abstractmethod
    def at_most(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        """P(count <= y), given eta."""

    @abstractmethod
    def eta_for(self, y: Floats, size: Floats, probability: Floats) -> Floats:
        """Where P(count > y) reaches this probability."""

    def take(self, regions: Ints) -> "Counts":
        return type(self)(self._given[0][regions], self._given[1][regions])

    def without(self, region: int) -> "Counts":
        y = self._given[0].copy()
        y[region] = np.nan
        return type(self)(y, self._given[1])

    def value(self, eta: Floats) -> Floats:
        return self.rate(eta)

    def raw_values(self) -> Floats:
        return self._given[0] / self._given[1]

    def noise_variance(self, eta: Floats) -> Floats:
        return self.rate_slope(self.rate(eta)) / self._given[1]

    def sampling_variances(self) -> Floats:
        overall = np.array(self.y.sum() / self.size.sum())
        return 1 / (self.size[self.observed] * self.rate_slope(overall))

    def first_sites(self) -> Normal:
        overall = self.link(np.array(self.y.sum() / self.size.sum()))
        return self.tilt(Normal(np.full(len(self.y), overall), np.ones(len(self.y)))).site

    def tilt(self, cavity: Normal) -> Tilted:
        found = np.empty((6, cavity.mean.size))
        for rule, y, size in self._rules(cavity):
            mean, rate = rule.expect(rule.eta), self.rate(rule.eta)
            gap = rule.eta - mean
            square, mean_rate = gap * gap, rule.expect(rate)
            variance = rule.expect(square)
            # By Stein's identity, 1/variance - 1/(the cavity's) = Cov(eta, size A') / variance.
            precision = size * rule.expect(gap * (rate - mean_rate)) / variance
            precision = np.maximum(precision, _LEAST_PRECISION)
            site_mean = mean + (y - size * mean_rate) / precision
            third = rule.expect(square * gap)
            found[:, rule.regions] = (
                rule.log_normaliser,
                mean,
                variance,
                third,
                site_mean,
                precision,
            )
        log_normaliser, mean, variance, third, site_mean, precision = found.reshape(
            6, *cavity.mean.shape
        )
        site = Normal(site_mean, np.where(self.observed, 1 / precision, np.inf))
        return Tilted(log_normaliser + self._log_constant, mean, variance, third, site)

    def value_moments(self, cavity: Normal, slope: Floats, rest: Normal) -> tuple[Floats, Floats]:
        nodes, weights = hermite(12 if rest.variance.any() else 1)
        slope, shift, sd = (
            np.broadcast_to(array, cavity.mean.shape).ravel()
            for array in (slope, rest.mean, np.sqrt(rest.variance))
        )
        found = np.empty((2, cavity.mean.size))
        for rule, _, _ in self._rules(cavity):
            own = rule.regions
            values = self.rate(slope[own] * rule.eta + shift[own] + nodes[:, None, None] * sd[own])
            mean = rule.expect(np.tensordot(weights, values, 1))
            found[:, own] = mean, rule.expect(np.tensordot(weights, (values - mean) ** 2, 1))
        return found[0].reshape(cavity.mean.shape), found[1].reshape(cavity.mean.shape)

    def share_below(self, cavity: Normal) -> Floats:
        size = np.where(self.observed, self.size, 1)
        below, at_most = (self._predicted_at_most(y, size, cavity) for y in (self.y - 1, self.y))
        return np.where(self.observed, (below + at_most) / 2, np.nan)

    def chances(self, cavity: Normal, known: Bools) -> tuple[Floats, Floats, Floats]:
        exactly = np.exp(self.tilt(cavity).log_normaliser)
        below = self.share_below(cavity) - exactly / 2
        zero = np.exp(type(self)(np.zeros(len(known)), self.size).tilt(cavity).log_normaliser)
        below, exactly, zero = np.where(known, np.clip([below, exactly, zero], 0, 1), np.nan)
        return below, exactly, zero

    def new_quantile(self, weights: Floats, eta: Normal, probability: float) -> Floats:
        """The least count with this much probability at or below it, by bisection, as a rate."""
        known = self._given[1] > 0
        size = np.where(known, self._given[1], 1)
        largest = size * self.rate((eta.mean + 7 * np.sqrt(eta.variance)).max(axis=0))
        low, high = np.full(len(size), -1.0), np.ceil(np.minimum(2 * largest + 30, 2.0**52))
        while (high > low + 1).any():
            middle = np.floor((low + high) / 2)
            enough = weights @ self._predicted_at_most(middle, size, eta) >= probability
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(known, high / size, np.nan)

    def _predicted_at_most(self, y: Floats, size: Floats, eta: Normal) -> Floats:
        """P(count <= y) = P(eta < G), for a variable G. Integrate over the narrower of the two."""
        nodes, weights = hermite(16)
        cuts = self.eta_for(np.maximum(y, 0), size, special.ndtr(nodes)[:, None])
        sd = np.sqrt(eta.variance)
        found = sum(
            w * special.ndtr((cut - eta.mean) / sd) for w, cut in zip(weights, cuts, strict=True)
        )
        with np.errstate(invalid="ignore"):  # G is infinite if no count is above y
            narrow = sd < 0.5 * (cuts[8] - cuts[7]) / (nodes[8] - nodes[7])
        region, (nodes, weights) = np.nonzero(narrow)[-1], hermite(8)
        points = eta.mean[narrow] + np.outer(nodes, sd[narrow])
        found = np.array(found)
        found[narrow] = weights @ self.at_most(np.maximum(y, 0)[region], size[region], points)
        return np.where(y < 0, 0, found)

    def _rules(self, cavity: Normal) -> Iterator[tuple[Rule, Floats, Floats]]:
        y, size = (np.broadcast_to(a, cavity.mean.shape).ravel() for a in (self.y, self.size))
        for rule in tilted_rules(self, y, size, cavity.mean.ravel(), cavity.variance.ravel()):
            yield rule, y[rule.regions], size[rule.regions]


class Poisson(Counts):
    has_unobserved_mean = False  # eta has Student's tails, so exp(eta) has no mean

    def cumulant(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, _LARGEST_ETA))

    def rate(self, eta: Floats) -> Floats:
        return self.cumulant(eta)

    def rate_slope(self, rate: Floats) -> Floats:
        return rate

    def link(self, value: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0))

    def rough_eta(self, y: Floats, size: Floats) -> Floats:
        return np.log((y + 0.5) / np.where(size > 0, size, 1))

    def log_constant(self, y: Floats, size: Floats) -> Floats:
        return special.xlogy(y, size) - special.gammaln(y + 1)

    def informative(self) -> Bools:
        return self.y > 0

    def at_most(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        return special.gammaincc(y + 1, size * self.rate(eta))

    def eta_for(self, y: Floats, size: Floats, probability: Floats) -> Floats:
        distinct, which = np.unique(y, return_inverse=True)
        return np.log(special.gammaincinv(distinct + 1, probability)[:, which] / size)


class Binomial(Counts):
    has_unobserved_mean = True

    def cumulant(self, eta: Floats) -> Floats:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))

    def rate(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def rate_slope(self, rate: Floats) -> Floats:
        return rate * (1 - rate)

    def link(self, value: Floats) -> Floats:
        return special.logit(np.clip(value, 0, 1))

    def rough_eta(self, y: Floats, size: Floats) -> Floats:
        return np.log((y + 0.5) / (size - y + 0.5))

    def log_constant(self, y: Floats, size: Floats) -> Floats:
        return -np.log1p(size) - special.betaln(y + 1, size - y + 1)

    def informative(self) -> Bools:
        return (self.y > 0) & (self.y < self.size)

    def at_most(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        return special.betainc(size - y, y + 1, self.rate(-eta))

    def eta_for(self, y: Floats, size: Floats, probability: Floats) -> Floats:
        failures = np.where(y < size, size - y, 1)
        cuts = special.logit(special.betaincinv(y + 1, failures, probability))
        return np.where(y < size, cuts, np.inf)

    def new_quantile(self, weights: Floats, eta: Normal, probability: float) -> Floats:
        return np.minimum(super().new_quantile(weights, eta, probability), 1)
