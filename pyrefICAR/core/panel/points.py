"""Adaptive importance sampling of the variances. See "The variances" in docs/panels-method.md.

Points come in rounds of scrambled Sobol numbers with fixed seeds. Each round draws from a mixture
of Student distributions that is fitted to the rounds before it, and every point is weighed against
the mixture of all the rounds (Cornuet, Marin, Mira and Robert 2012).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import lgamma, log, pi

import numpy as np
from scipy.special import gammaincinv, ndtri, softmax

from ..arrays import Floats, Ints
from ..distributions.mixtures import log_sums
from .prior import Prior

_FREEDOM = 6
_PRIOR_SCALE = 2.0  # of a logit that the data say nothing about
_MOST_SLICES = 4
_FARTHEST_SCORE, _FARTHEST_LOG_V = 3.0, 40.0
_LEAST_SHARE = 1e-5  # of a point that may be in a subsample


def effective_size(weights: Floats) -> Floats:
    """Of weights that sum to 1 along the last axis."""
    return 1 / (weights**2).sum(axis=-1)


@dataclass(frozen=True)
class Student:
    """A multivariate Student distribution, as one part of a mixture."""

    share: float
    centre: Floats
    scale: Floats  # a matrix

    @cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.scale).astype(float)

    def log_density(self, points: Floats) -> Floats:
        size, scores = len(self.centre), np.linalg.inv(self.root) @ (points - self.centre).T
        half = (_FREEDOM + size) / 2
        constant = lgamma(half) - lgamma(_FREEDOM / 2) - size / 2 * log(_FREEDOM * pi)
        squares = np.einsum("ij,ij->j", scores, scores) / _FREEDOM
        return constant - np.log(self.root.diagonal()).sum() - half * np.log1p(squares)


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

    @classmethod
    def of(cls, prior: Prior, mixture: list[Student], size: int, seed: int) -> "Points":
        """One round. `size` is a power of 2."""
        uniform, new = _sobol(prior.size, size, seed), np.empty((size, prior.size))
        which = np.searchsorted(np.cumsum([part.share for part in mixture])[:-1], uniform[:, 0])
        for j, part in enumerate(mixture):
            new[which == j] = part.centre + uniform[which == j, 2:] @ part.root.T
        kept = prior.allows(new) & (np.abs(new[:, 0] - mixture[0].centre[0]) < _FARTHEST_LOG_V)
        return cls(prior, new[kept], uniform[kept, 1], ((size, mixture),))

    def __len__(self) -> int:
        return len(self.ranks)

    @property
    def drawn(self) -> int:
        """With those that fell outside the prior's range, whose weight is 0."""
        return sum(size for size, _ in self.rounds)

    def extended(self, mixture: list[Student], size: int) -> "Points":
        """With one more round."""
        new = Points.of(self.prior, mixture, size, len(self.rounds))
        coordinates = np.vstack([self.coordinates, new.coordinates])
        ranks = np.append(self.ranks, new.ranks)
        return Points(self.prior, coordinates, ranks, self.rounds + new.rounds)

    def log_weights(self, coordinates: Floats | None = None) -> Floats:
        """The prior over the rounds' density, at the points or at other coordinates.

        The sum of these weights times a likelihood estimates its integral.
        """
        at = self.coordinates if coordinates is None else coordinates
        parts = [
            log(size * part.share) + part.log_density(at)
            for size, mixture in self.rounds
            for part in mixture
        ]
        return self.prior.log_density(at) - log_sums(np.transpose(parts))

    def fitted(self, weights: Floats) -> list[Student]:
        """A mixture near the distribution that these weights describe."""
        dimension = self.prior.size
        # A few heavy points say little of the shape, so their weights are evened out.
        while effective_size(weights) < min(4 * dimension, np.count_nonzero(weights) / 4):
            weights = weights**0.8 / (weights**0.8).sum()
        whole = self._student(weights, self.rounds[-1][1][0])
        # The posterior bends with f, or without periods with the groups' share: so slice it there.
        order = np.argsort(self.coordinates[:, min(1 + self.prior.has_periods, dimension - 1)])
        slices = int(np.clip(effective_size(weights) / (3 * dimension), 1, _MOST_SLICES))
        which = np.empty(len(self), int)
        which[order] = np.clip(
            slices * (np.cumsum(weights[order]) - weights[order] / 2), 0, slices - 1
        )
        parts = [
            self._student(weights * (which == j), whole) for j in np.unique(which[weights > 0])
        ]
        return with_funnels(self.prior, parts, whole, 0.15)

    def chances(self, weights: Floats, size: float) -> Floats:
        """Each point's chance to be in a subsample of about this size, which leans to the tails.

        It is in if its rank is below its chance. So a larger subsample holds a smaller one.
        """
        # Large values of v, and of the noise, make up the most of a posterior variance.
        noise = self.prior.variances(self.coordinates).passing[:, 0]
        leanings = np.array(
            [np.sqrt(weights), weights * np.exp(self.coordinates[:, 0]), weights * noise]
        )
        shares = 0.45 * weights + [0.2, 0.2, 0.15] @ (
            leanings / leanings.sum(axis=1, keepdims=True)
        )
        possible = shares > _LEAST_SHARE
        wanted = min(int(size), int(possible.sum()))
        # Just large enough to hold so many points, and at least as large as it is meant to be.
        least = np.sort(self.ranks[possible] / shares[possible])[wanted - 1] * (1 + 1e-6)
        return np.minimum(max(least, 0.75 * size) * shares, 1) * possible

    def _student(self, weights: Floats, earlier: Student) -> Student:
        """Fitted to the weighted points, and to `earlier` as if it were a few more."""
        share = weights.sum()
        weights = weights / share
        trust = 1 / (1 + self.prior.size / effective_size(weights))
        centre = weights @ self.coordinates
        gaps = self.coordinates - centre
        scale = 0.9 * trust * (gaps.T * weights) @ gaps + (1 - trust) * earlier.scale
        return Student(float(share), centre, scale)


@lru_cache(64)
def _sobol(dimension: int, size: int, seed: int) -> Floats:
    """Columns: two uniform numbers, and a point of the standard Student distribution."""
    from scipy.stats import qmc  # slow to import

    uniform = qmc.Sobol(dimension + 3, seed=seed).random(size) + 2.0**-31
    stretch = np.sqrt(_FREEDOM / 2 / gammaincinv(_FREEDOM / 2, uniform[:, 2:3]))
    return np.hstack([uniform[:, :2], stretch * ndtri(uniform[:, 3:])])


def standard_scores(values: Floats, weights: Floats) -> Floats:
    """Columns in weighted sds from their means, and cut off at 3."""
    gaps = values - weights @ values
    sds = np.sqrt(weights @ gaps**2) + 1e-9 * np.abs(weights @ values) + 1e-300
    return np.clip(gaps / sds, -_FARTHEST_SCORE, _FARTHEST_SCORE)


def calibrated(weights: Floats, chances: Floats, scores: Floats, chosen: Ints) -> Floats:
    """Weights for the chosen points that give the scores their means over all the points.

    This is raking (Deville and Sarndal 1992), from weight over chance. The ridge keeps a small
    subsample's weights from chasing many scores.
    """
    start, gaps = (
        np.log(weights[chosen] / chances[chosen] + 1e-300),
        scores[chosen] - weights @ scores,
    )
    tilt = np.zeros(gaps.shape[1])
    ridge = 1 / len(chosen)
    for _ in range(50):
        found = softmax(start + gaps @ tilt)
        mean = found @ gaps
        covariance = (gaps.T * found) @ gaps - np.outer(mean, mean)
        step = np.linalg.solve(covariance + ridge * np.eye(len(tilt)), mean + ridge * tilt)
        tilt -= step / max(np.abs(gaps @ step).max(), 1)
        if np.abs(step).max() < 1e-10:
            break
    return found
