"""Poisson and binomial counts. Each has the log-likelihood y eta - size A(eta) + a constant."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Bools, Floats, Ints
from ..distributions.skewed import hermite
from .likelihood import Likelihood, Normal, Tilted
from .tilted import Density, Rule, Terms, tilted_moments, tilted_rules, value_moments

_LARGEST_ETA = 300.0
# Below these sds of eta, Hermite's rule with so many nodes gives the moments to 1e-4 or better.
_HERMITE_SDS, _HERMITE_SIZES = np.array([0.3, 0.6]), np.array([10, 20, 0])
_KNEE_WIDTH = 3.0


class Counts(ABC):
    """A `Likelihood`. A subclass gives the functions of its family, which are elementwise.

    Parameters
    ----------
    y
        (rows,). NaN where it is missing.
    size
        (rows,). The exposure or the trials. It may be NaN where `y` is.
    """

    is_normal = False
    has_unobserved_mean: bool

    def __init__(self, y: Floats, size: Floats) -> None:
        self._given = y, size
        self.observed = ~np.isnan(y)
        # No events among nobody is a flat likelihood, which is what a missing response has.
        self.y, self.size = np.where(self.observed, y, 0), np.where(self.observed, size, 0)
        self._terms = self.terms(self.y)

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats:
        """A."""

    @abstractmethod
    def rate(self, eta: Floats) -> Floats:
        """A', the mean count for a size of 1."""

    @abstractmethod
    def rate_slope(self, rate: Floats) -> Floats:
        """A'', from A'."""

    @abstractmethod
    def log_dispersion(self, eta: Floats, rate: Floats) -> tuple[Floats | float, Floats | float]:
        """log(A'' / A'), and its slope in eta."""

    @abstractmethod
    def link(self, value: Floats) -> Floats: ...

    @abstractmethod
    def rough_eta(self, y: Floats, size: Floats) -> Floats:
        """Near the likelihood's peak, or where it turns if it has none."""

    @abstractmethod
    def log_constant(self, y: Floats, size: Floats) -> Floats: ...

    @abstractmethod
    def most(self, size: Floats) -> Floats:
        """The largest count that can occur."""

    @abstractmethod
    def at_most(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        """P(count <= y), given eta. y may be -1."""

    @abstractmethod
    def above(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        """P(count > y), with its own relative precision."""

    @abstractmethod
    def eta_for(self, y: Floats, size: Floats, probability: Floats) -> Floats:
        """Where P(count > y) reaches this probability."""

    def cumulant_and_mean(self, eta: Floats, size: Floats) -> tuple[Floats, Floats]:
        """size A and size A'."""
        return size * self.cumulant(eta), size * self.rate(eta)

    def terms(self, y: Floats) -> Terms:
        """The log-likelihoods of these counts, (rows,), at the rows' sizes."""
        return _Counted(self, y, self.size, self.log_constant(y, self.size))

    def informative(self) -> Bools:
        return (self.y > 0) & (self.y < self.most(self.size))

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

    def first_cavity(self) -> Normal:
        """Wide, and centred on the overall rate."""
        overall = self.link(np.array(self.y.sum() / self.size.sum()))
        return Normal(np.full(len(self.y), overall), np.ones(len(self.y)))

    def first_sites(self) -> Normal:
        return self._first_sites

    @cached_property
    def _first_sites(self) -> Normal:
        return self.tilt(self.first_cavity()).site

    def tilt(self, cavity: Normal) -> Tilted:
        return tilted_moments(self._rules(cavity), cavity.mean.shape, self.observed)

    def value_moments(self, cavity: Normal, slope: Floats, rest: Normal) -> tuple[Floats, Floats]:
        return value_moments(self._rules(cavity), self.rate, slope, rest)

    def share_below(self, cavity: Normal) -> Floats:
        return self.share_below_range(self.y, self.y, cavity)

    def share_below_range(self, low: Floats, high: Floats, cavity: Normal) -> Floats:
        """P(count < low) + P(low <= count <= high)/2."""
        size = np.where(self.observed, self.size, 1)
        below, at_most = (self._predicted_at_most(y, size, cavity) for y in (low - 1, high))
        return np.where(self.observed, (below + at_most) / 2, np.nan)

    def chances(self, cavity: Normal, known: Bools) -> tuple[Floats, Floats, Floats]:
        return self.chances_of(self, cavity, known)

    def chances_of(
        self, seen: Likelihood, cavity: Normal, known: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """`chances`, when `seen` is the likelihood of what is known of these counts."""
        exactly = np.exp(seen.tilt(cavity).log_normaliser)
        below = seen.share_below(cavity) - exactly / 2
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

    def _rules(self, cavity: Normal) -> Iterator[Rule]:
        return tilted_rules(self._terms, np.arange(len(self.y)), cavity)


class Poisson(Counts):
    has_unobserved_mean = False  # eta has Student's tails, so exp(eta) has no mean

    def cumulant(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, _LARGEST_ETA))

    def rate(self, eta: Floats) -> Floats:
        return self.cumulant(eta)

    def cumulant_and_mean(self, eta: Floats, size: Floats) -> tuple[Floats, Floats]:
        return (mean := size * self.rate(eta)), mean

    def rate_slope(self, rate: Floats) -> Floats:
        return rate

    def link(self, value: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0))

    def rough_eta(self, y: Floats, size: Floats) -> Floats:
        return np.log((y + 0.5) / np.where(size > 0, size, 1))

    def log_constant(self, y: Floats, size: Floats) -> Floats:
        return special.xlogy(y, size) - special.gammaln(y + 1)

    def log_dispersion(self, eta: Floats, rate: Floats) -> tuple[float, float]:
        return 0.0, 0.0

    def most(self, size: Floats) -> Floats:
        return np.full(size.shape, np.inf)

    def at_most(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        return np.where(y < 0, 0, special.gammaincc(y + 1, size * self.rate(eta)))

    def above(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        return np.where(y < 0, 1, special.gammainc(y + 1, size * self.rate(eta)))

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

    def log_dispersion(self, eta: Floats, rate: Floats) -> tuple[Floats, Floats]:
        return -self.cumulant(eta), -rate

    def most(self, size: Floats) -> Floats:
        return size

    def at_most(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        chance = special.betainc(size - y, y + 1, self.rate(-eta))
        return np.where((y < 0) | (y >= size), y >= 0, chance)

    def above(self, y: Floats, size: Floats, eta: Floats) -> Floats:
        return self.at_most(size - y - 1, size, -eta)

    def eta_for(self, y: Floats, size: Floats, probability: Floats) -> Floats:
        failures = np.where(y < size, size - y, 1)
        cuts = special.logit(special.betaincinv(y + 1, failures, probability))
        return np.where(y < size, cuts, np.inf)

    def new_quantile(self, weights: Floats, eta: Normal, probability: float) -> Floats:
        return np.minimum(super().new_quantile(weights, eta, probability), 1)


@dataclass(frozen=True)
class _Counted:
    """`Terms` for counts that are known exactly."""

    family: Counts
    y: Floats
    size: Floats
    constant: Floats

    def __getitem__(self, rows: Ints) -> "_Counted":
        return _Counted(self.family, self.y[rows], self.size[rows], self.constant[rows])

    def log(self, eta: Floats) -> Floats:
        return self.y * eta - self.size * self.family.cumulant(eta)

    def log_and_score(self, eta: Floats) -> tuple[Floats, Floats]:
        whole, mean = self.family.cumulant_and_mean(eta, self.size)
        return self.y * eta - whole, self.y - mean

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        rate = self.family.rate(eta)
        return self.y - self.size * rate, self.size * self.family.rate_slope(rate)

    def guess_mode(self, cavity: Normal) -> Floats:
        """A weighted mean of the two factors' peaks."""
        rough = self.family.rough_eta(self.y, self.size)
        return rough + (cavity.mean - rough) / (1 + self.slopes(rough)[1] * cavity.variance)

    def hermite_sizes(self, cavity: Normal, sd: Floats) -> Ints:
        return _HERMITE_SIZES[np.searchsorted(_HERMITE_SDS, sd)]

    def wide_rules(
        self, density: Density, mode: Floats, sd: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """The trapezoid rule in t, with eta = knee + 3 sinh(t).

        With few events there is a sharp edge at the likelihood's knee, and a long tail beyond it.
        """
        low, high = density.ends(mode, sd)
        knee = np.clip(self.family.rough_eta(self.y, self.size), low, high)
        first, last = (np.arcsinh((end - knee) / _KNEE_WIDTH) for end in (low, high))
        step = np.minimum(0.16, 0.8 * sd / np.hypot(_KNEE_WIDTH, mode - knee))
        doublings = np.ceil(np.log2(np.clip((last - first) / step / 28, 1, 16)))
        for kind in np.unique(doublings):
            rows, size = np.flatnonzero(doublings == kind), 28 * 2 ** int(kind)
            spacing = (last - first)[rows] / size
            growth = np.exp(first[rows] + np.outer(np.arange(size) + 0.5, spacing))
            eta = knee[rows] + _KNEE_WIDTH / 2 * (growth - 1 / growth)
            yield rows, eta, _KNEE_WIDTH / 2 * spacing * (growth + 1 / growth)
