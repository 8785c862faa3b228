"""Counts that are known only to lie in a range. See "Suppressed counts" in docs/counts-method.md.

The likelihood P(low <= count <= high) is log-concave in eta. For a wide range it is a plateau,
with an edge at each end whose width is about 1/sqrt(that count).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..arrays import Bools, Floats, Ints
from .counts import Counts
from .likelihood import Normal, Tilted
from .tilted import Density, Rule, tilted_moments, tilted_rules, value_moments

_MOST_SUMMED = 25  # counts in a range that is summed term by term
_LARGEST_POWER = 26.0  # of e, in one factor of that sum, so that the sum cannot overflow
_FAR = -600.0  # a log probability that is about to underflow
_SMOOTH = 0.65  # the cavity's sd in widths of the sharper edge, below which Hermite's rule serves
_AROUND_AN_EDGE = np.array([-9, -4, -1.5, 0.5, 2.5, 6])[:, None]  # in its widths, outwards
_TOWARD_AN_END = np.array([0.2, 0.5, 1])[:, None]  # shares of the way from the mode
_NODES, _WEIGHTS = leggauss(6)


class Suppressed:
    """A `Likelihood` of counts, of which some are hidden.

    Parameters
    ----------
    counts
        Poisson or binomial, with the middle of its range for each hidden count.
    low, high
        (rows,). A hidden count's range, with both ends; NaN in the other rows.
    """

    is_normal = False

    def __init__(self, counts: Counts, low: Floats, high: Floats) -> None:
        self._counts, self._range = counts, (low, high)
        self.observed, self.has_unobserved_mean = counts.observed, counts.has_unobserved_mean
        self._hidden = self.observed & ~np.isnan(low)
        self._low = np.where(self._hidden, low, counts.y)
        self._high = np.where(self._hidden, np.minimum(high, counts.most(counts.size)), counts.y)
        width = self._high - self._low
        self._groups = [(rows := np.flatnonzero(width == 0), counts.terms(self._low)[rows])]
        for kind in ((width > 0) & (width < _MOST_SUMMED), width >= _MOST_SUMMED):
            if (rows := np.flatnonzero(kind)).size:
                ends = self._low[rows], self._high[rows]
                self._groups.append((rows, _Ranges.of(counts, *ends, counts.size[rows])))

    def take(self, regions: Ints) -> "Suppressed":
        low, high = self._range
        return Suppressed(self._counts.take(regions), low[regions], high[regions])

    def without(self, region: int) -> "Suppressed":
        return Suppressed(self._counts.without(region), *self._range)

    def informative(self) -> Bools:
        return (self._low > 0) & (self._high < self._counts.most(self._counts.size))

    def sampling_variances(self) -> Floats:
        return self._counts.sampling_variances()

    def first_sites(self) -> Normal:
        return self.tilt(self._counts.first_cavity()).site

    def tilt(self, cavity: Normal) -> Tilted:
        return tilted_moments(self._rules(cavity), cavity.mean.shape, self.observed)

    def value(self, eta: Floats) -> Floats:
        return self._counts.value(eta)

    def link(self, value: Floats) -> Floats:
        return self._counts.link(value)

    def raw_values(self) -> Floats:
        return np.where(self._low < self._high, np.nan, self._counts.raw_values())

    def value_moments(self, cavity: Normal, slope: Floats, rest: Normal) -> tuple[Floats, Floats]:
        return value_moments(self._rules(cavity), self.value, slope, rest)

    def noise_variance(self, eta: Floats) -> Floats:
        return self._counts.noise_variance(eta)

    def share_below(self, cavity: Normal) -> Floats:
        return self._counts.share_below_range(self._low, self._high, cavity)

    def chances(self, cavity: Normal, known: Bools) -> tuple[Floats, Floats, Floats]:
        return self._counts.chances_of(self, cavity, known)

    def new_quantile(self, weights: Floats, eta: Normal, probability: float) -> Floats:
        return self._counts.new_quantile(weights, eta, probability)

    def _rules(self, cavity: Normal) -> Iterator[Rule]:
        for rows, terms in self._groups:
            yield from tilted_rules(terms, rows, cavity)


@dataclass(frozen=True)
class _Ranges:
    """`Terms` for log P(low <= count <= high).

    With c_k the constant of count k, P = exp(B - size A), where B = log sum_k exp(k eta + c_k).
    """

    family: Counts
    low: Floats
    high: Floats
    size: Floats
    edges: Floats  # (2, rows): the eta at which the mean count is at each end
    log_ends: Floats  # (2, rows): log k + c_k at k = low and high + 1; -inf where there is no edge
    first: Floats  # c_low
    powers: Floats  # (counts, rows): B's terms over the first, at the upper edge; none if wide

    @classmethod
    def of(cls, family: Counts, low: Floats, high: Floats, size: Floats) -> "_Ranges":
        edges = family.rough_eta(np.array([low, high]), size)
        ends, first = np.array([low, high + 1]), family.log_constant(low, size)
        exists = (ends > 0) & (ends <= family.most(size))
        ends = np.where(exists, ends, 1)
        log_ends = np.where(exists, np.log(ends) + family.log_constant(ends, size), -np.inf)
        width = (high - low).max()
        steps = np.arange(width + 1 if width < _MOST_SUMMED else 0)[:, None]
        logs = family.log_constant(np.minimum(low + steps, high), size) - first + steps * edges[1]
        powers = np.exp(np.where(low + steps <= high, logs, -np.inf))
        return cls(family, low, high, size, edges, log_ends, first, powers)

    @property
    def constant(self) -> Floats:
        return np.zeros(len(self.low))

    def __getitem__(self, rows: Ints) -> "_Ranges":
        return _Ranges(self.family, *(field[..., rows] for field in list(vars(self).values())[1:]))

    def log(self, eta: Floats) -> Floats:
        if len(self.powers):
            return self._log_sum(eta) - self.size * self.family.cumulant(eta)
        return self._from_tails(eta)[0]

    def log_and_score(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.log(eta), self.slopes(eta)[0]

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        """dP/d eta = q (low P(low) - (high + 1) P(high + 1)), where q = A'' / A'."""
        family, rate = self.family, self.family.rate(eta)
        mean, whole = self.size * rate, self.size * family.cumulant(eta)
        log_p, far_count = self._from_tails(eta) if not len(self.powers) else (None, None)
        log_sum = self._log_sum(eta) if log_p is None else log_p + whole
        log_q, log_q_slope = family.log_dispersion(eta, rate)
        inward, outward = (
            np.exp(np.minimum(log_end + count * eta + log_q - log_sum, -_FAR / 2))
            for log_end, count in zip(self.log_ends, (self.low, self.high + 1), strict=True)
        )
        score, is_far = inward - outward, log_sum - whole < _FAR
        if far_count is not None:
            score = np.where(is_far, far_count - mean, score)
        # The information is Var(count) - Var(count | range). Far out, the second is negligible.
        most, centre = self.size * family.rate_slope(rate), mean - log_q_slope
        information = score**2 - inward * (self.low - centre) + outward * (self.high + 1 - centre)
        return score, np.where(is_far, most, np.clip(information, 0, most))

    def guess_mode(self, cavity: Normal) -> Floats:
        nearest = np.clip(
            cavity.mean, np.where(self.low > 0, self.edges[0], -np.inf), self.edges[1]
        )
        information = self.size * self.family.rate_slope(self.family.rate(nearest))
        return nearest + (cavity.mean - nearest) / (1 + information * cavity.variance)

    def hermite_sizes(self, cavity: Normal, sd: Floats) -> Ints:
        widest = np.minimum(_SMOOTH * self._widths().min(axis=0), 0.3)
        return np.where(np.sqrt(cavity.variance) < widest, 10, 0)

    def wide_rules(
        self, density: Density, mode: Floats, sd: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Legendre's rule on intervals, which are short near the edges and the mode."""
        widths = self._widths()
        low, high = density.ends(mode, np.minimum(sd, widths.min(axis=0)))
        cuts = [mode + _TOWARD_AN_END * (end - mode) for end in (low, high)] + [mode[None]]
        cuts += [self.edges[1] + _AROUND_AN_EDGE * widths[1]]
        if self.low.any():
            cuts += [self.edges[0] - _AROUND_AN_EDGE * widths[0]]
        ordered = np.sort(np.clip(np.vstack(cuts), low, high), axis=0)[:, None]
        halves = np.diff(ordered, axis=0) / 2
        eta, weights = ordered[:-1] + halves * (1 + _NODES[:, None]), halves * _WEIGHTS[:, None]
        yield np.arange(len(mode)), eta.reshape(-1, len(mode)), weights.reshape(-1, len(mode))

    def _widths(self) -> Floats:
        """(2, rows): of the edges."""
        return (0.5 + self.size * self.family.rate_slope(self.family.rate(self.edges))) ** -0.5

    def _log_sum(self, eta: Floats) -> Floats:
        """B for a narrow range, by Horner's rule."""
        above = eta - self.edges[1]
        factor = np.exp(np.clip(above, -300, _LARGEST_POWER))
        total = np.zeros(eta.shape)
        for power in self.powers[::-1]:
            total *= factor
            total += power
        beyond = (self.high - self.low) * np.maximum(above - _LARGEST_POWER, 0)
        return self.first + self.low * eta + np.log(total) + beyond

    def _from_tails(self, eta: Floats) -> tuple[Floats, Floats]:
        """log P for a wide range and, where P underflows, the mean count given the range."""
        family = self.family
        low, high, size, middle = np.broadcast_arrays(
            self.low, self.high, self.size, self.edges.mean(axis=0), eta
        )[:4]
        is_above, chance = eta > middle, np.empty(eta.shape)
        # Take the difference of the two smaller tails.
        for own, tail, sign in ((is_above, family.at_most, 1), (~is_above, family.above, -1)):
            given = size[own], eta[own]
            chance[own] = sign * (tail(high[own], *given) - tail(low[own] - 1, *given))
        log_p, count = np.log(np.maximum(chance, np.exp(_FAR - 1))), np.zeros(eta.shape)
        if (far := log_p < _FAR).any():
            # There the terms fall from the nearer end as a geometric series, to a part in 1000.
            size, eta, terms = size[far], eta[far], (high - low + 1)[far]
            end, step = np.where(is_above, high, low)[far], np.where(is_above[far], -1, 1)
            constant = family.log_constant(end, size)
            fall = np.clip(constant - family.log_constant(end + step, size) - step * eta, 1e-9, 600)
            log_series = np.log(np.expm1(-terms * fall) / np.expm1(-fall))
            log_p[far] = end * eta + constant - size * family.cumulant(eta) + log_series
            beyond = terms / np.expm1(np.minimum(terms * fall, 600))
            count[far] = end + step * (1 / np.expm1(fall) - beyond)
        return log_p, count
