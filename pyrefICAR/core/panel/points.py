"""Adaptive importance sampling of the variances. See "The variances" in docs/panels-method.md.

Points come in rounds of scrambled Sobol numbers with fixed seeds. Each round draws from a mixture
of Student distributions that is fitted to the rounds before it, and every point is weighed against
the mixture of all the rounds (Cornuet, Marin, Mira and Robert 2012).
"""

from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np
from scipy.special import gammaincinv, ndtri, softmax

from ..arrays import Floats, Ints
from ..distributions.mixtures import log_sums
from .prior import Prior

_FREEDOM = 6
_PRIOR_SCALE = 2.0  # of a logit that the data say nothing about
_MOST_SLICES = 4
_FARTHEST_SCORE = 3.0


def effective_size(weights: Floats) -> Floats:
    """Of weights that sum to 1 along the last axis."""
    return 1 / (weights**2).sum(axis=-1)


@dataclass(frozen=True)
class Student:
    """A multivariate Student distribution, as one part of a mixture."""

    share: float
    centre: Floats
    scale: Floats  # a matrix

    def log_density(self, points: Floats) -> Floats:
        size, root = len(self.centre), np.linalg.cholesky(self.scale)
        squares = (np.linalg.solve(root, (points - self.centre).T) ** 2).sum(axis=0)
        half = (_FREEDOM + size) / 2
        constant = lgamma(half) - lgamma(_FREEDOM / 2) - size / 2 * log(_FREEDOM * pi)
        return constant - np.log(root.diagonal()).sum() - half * np.log1p(squares / _FREEDOM)

    def at(self, uniform: Floats) -> Floats:
        """From (points, size + 1) uniform numbers."""
        stretch = np.sqrt(_FREEDOM / 2 / gammaincinv(_FREEDOM / 2, uniform[:, :1]))
        return self.centre + stretch * ndtri(uniform[:, 1:]) @ np.linalg.cholesky(self.scale).T


def with_funnels(
    prior: Prior, fitted: list[Student], whole: Student, share: float
) -> list[Student]:
    """The fitted parts, and for `share` of the points parts that are as wide as the prior.

    Where a part's share of the variance nears 0, its own parameters are free. A fitted distribution
    misses that funnel, and looks fine until a point lands in it.
    """
    freed = [np.append(2, own) for own in prior.parts] if prior.has_periods else list(prior.parts)
    mixture = [Student((1 - share) * part.share, part.centre, part.scale) for part in fitted]
    for free in freed:
        centre, scale = whole.centre.copy(), whole.scale.copy()
        centre[free], scale[free], scale[:, free] = 0, 0, 0
        scale[free, free] = _PRIOR_SCALE**2
        mixture.append(Student(share / len(freed), centre, scale))
    return mixture


@dataclass(frozen=True)
class Points:
    """Values of the variances' coordinates, and what they were drawn from."""

    prior: Prior
    coordinates: Floats  # (points, coordinates)
    ranks: Floats  # (points,): uniform numbers, which say how soon a point joins a subsample
    rounds: tuple[tuple[int, list[Student]], ...]  # each one's size and mixture
    whole: Student  # one distribution near the posterior

    @classmethod
    def around(cls, prior: Prior, centre: Floats, covariance: Floats, size: int) -> "Points":
        whole = Student(1.0, centre, covariance)
        none = cls(prior, np.zeros((0, prior.size)), np.zeros(0), (), whole)
        return none._with_round(size, with_funnels(prior, [whole], whole, 0.4), whole)

    def __len__(self) -> int:
        return len(self.ranks)

    @property
    def drawn(self) -> int:
        """With those that fell outside the prior's range, whose weight is 0."""
        return sum(size for size, _ in self.rounds)

    def log_weights(self) -> Floats:
        """(points,): the sum of these weights times a likelihood estimates its integral."""
        parts = [
            log(size * part.share) + part.log_density(self.coordinates)
            for size, mixture in self.rounds
            for part in mixture
        ]
        return self.prior.log_density(self.coordinates) - log_sums(np.transpose(parts))

    def extended(self, weights: Floats, size: int) -> "Points":
        """With `size` more points, drawn near the posterior that these weights describe."""
        dimension = self.prior.size
        # A few heavy points say little of the shape, so their weights are evened out.
        while effective_size(weights) < min(2 * dimension + 2, np.count_nonzero(weights) / 4):
            weights = weights**0.8 / (weights**0.8).sum()
        whole = self._fitted(weights, self.whole)
        # The posterior bends with f, or without periods with the groups' share: so slice it there.
        key = self.coordinates[:, 2 if self.prior.has_periods else min(1, dimension - 1)]
        slices = int(np.clip(effective_size(weights) / (3 * dimension), 1, _MOST_SLICES))
        order = np.argsort(key)
        which = np.empty(len(self), int)
        which[order] = np.minimum(
            (np.cumsum(weights[order]) - weights[order] / 2) * slices, slices - 1
        )
        fitted = [
            self._fitted(weights * (which == j), whole) for j in np.unique(which[weights > 0])
        ]
        return self._with_round(size, with_funnels(self.prior, fitted, whole, 0.2), whole)

    def scores(self, weights: Floats) -> Floats:
        """The coordinates in posterior sds, as predictors of what varies smoothly with them."""
        return standard_scores(self.coordinates, weights)

    def chances(self, weights: Floats, size: float) -> Floats:
        """Each point's chance to be in a subsample of about this size, which leans to the tails.

        It is in if its rank is below its chance. So a larger subsample holds a smaller one.
        """
        roots = np.sqrt(weights)
        return np.minimum(size * (0.8 * weights + 0.2 * roots / roots.sum()), 1)

    def subsample(self, weights: Floats, size: float, scores: Floats) -> tuple[Ints, Floats]:
        """Some of the points, with weights that give the `scores` their means over all of them."""
        chances = self.chances(weights, size)
        chosen = np.flatnonzero(self.ranks < chances)
        return chosen, calibrated(
            weights[chosen], chances[chosen], scores[chosen] - weights @ scores
        )

    def _fitted(self, weights: Floats, earlier: Student) -> Student:
        """To the weighted points, and to `earlier` as if it were a few more."""
        share = weights.sum()
        weights = weights / share
        trust = 1 / (1 + self.prior.size / effective_size(weights))
        centre = weights @ self.coordinates
        gaps = self.coordinates - centre
        scale = 0.9 * trust * (gaps.T * weights) @ gaps + (1 - trust) * earlier.scale
        return Student(float(share), centre, scale)

    def _with_round(self, size: int, mixture: list[Student], whole: Student) -> "Points":
        from scipy.stats import qmc  # slow to import

        uniform = qmc.Sobol(self.prior.size + 3, seed=len(self.rounds)).random(size) + 2.0**-31
        cuts = np.cumsum([part.share for part in mixture])[:-1]
        which, new = np.searchsorted(cuts, uniform[:, 0]), np.empty((size, self.prior.size))
        for j, part in enumerate(mixture):
            new[which == j] = part.at(uniform[which == j, 2:])
        kept = self.prior.allows(new) & (np.abs(new[:, 0] - whole.centre[0]) < 40)
        return Points(
            self.prior,
            np.vstack([self.coordinates, new[kept]]),
            np.append(self.ranks, uniform[kept, 1]),
            (*self.rounds, (size, mixture)),
            whole,
        )


def standard_scores(values: Floats, weights: Floats) -> Floats:
    """Columns in weighted sds from their means, and cut off at 3."""
    gaps = values - weights @ values
    sds = np.sqrt(weights @ gaps**2) + 1e-9 * np.abs(weights @ values) + 1e-300
    return np.clip(gaps / sds, -_FARTHEST_SCORE, _FARTHEST_SCORE)


def calibrated(weights: Floats, chances: Floats, gaps: Floats) -> Floats:
    """Raking (Deville and Sarndal 1992): weight over chance, tilted until `gaps` average about 0.

    The ridge keeps a small subsample's weights from chasing many scores.
    """
    start, tilt = np.log(weights / chances), np.zeros(gaps.shape[1])
    ridge = 1 / len(weights)
    for _ in range(50):
        found = softmax(start + gaps @ tilt)
        mean = found @ gaps
        covariance = (gaps.T * found) @ gaps - np.outer(mean, mean)
        step = np.linalg.solve(covariance + ridge * np.eye(len(tilt)), mean + ridge * tilt)
        tilt -= step / max(np.abs(gaps @ step).max(), 1)
        if np.abs(step).max() < 1e-10:
            break
    return found
