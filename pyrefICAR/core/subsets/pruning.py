"""Find the models that are too improbable to be worth their integrals."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..marginal.integrand import Eliminated, Integrand
from .models import ModelSpace
from .tree import Branch, Tree

_HIDDEN = 0.5  # what a log likelihood may rise between two points at which it is looked at
_MOST_POINTS = 2000


class UpperBound:
    """I(1)/I(b) is a constant times the mean, under I(b)'s integrand, of the likelihood to the
    power 1 - b. So it is at most that constant times the likelihood's peak over rho.

    The likelihood has a factor t^(-1/2). I(b)'s integrand is nearly flat while t < 1/(nb + p),
    so holding t there loses less than a factor of 2.
    """

    def __init__(self, integrand: Integrand, b: float) -> None:
        n, length, width = integrand.n, integrand.axis.length, integrand.gram.shape[1]
        size = min(ceil(length * sqrt(n / 32 / _HIDDEN)), _MOST_POINTS)
        rho = np.linspace(0, length, size + 1)
        value = integrand.grid.matrices(rho)[0]
        t = np.maximum(integrand.axis.t(rho), 1 / (n * b + width + 4))
        # The curvature is at most n/4, which bounds what can hide between two points.
        slack = n * (length / size) ** 2 / 32 + log(2)
        self._shared = slack - (1 - b) / 2 * (integrand.sums[0] @ value + np.log(t))
        self._value = -n * (1 - b) / 2 * value
        slopes = np.arange(width)
        self._constants = integrand.constant(slopes, 1.0) - integrand.constant(slopes, b)

    def constants(self, slopes: Ints) -> Floats:
        """The part that depends on the number of slopes. It falls as they grow."""
        return self._constants[slopes]

    def profile(self, log_rss: Floats, points: slice = slice(None)) -> Floats:
        """The rest, at these points, from rows of log RSS at the nodes. Its peak is the bound."""
        values = log_rss[..., :-1] @ self._value[:, points]
        values += self._shared[points]
        return values


@dataclass(frozen=True)
class Pruning:
    """Branch and bound: a model is skipped if its bound reaches neither of two levels.

    Method: Computation, "Skipping".
    """

    bound: UpperBound
    space: ModelSpace
    least_score: float = -np.inf  # log marginal plus log prior
    least_value: float = -np.inf  # log marginal

    def best_score(self, branch: Branch) -> float:
        """No model on the branch scores more."""
        return float(self.bound.profile(branch.least_log_rss).max() + self._gains(branch)[0].max())

    def most_added(self, branch: Branch) -> tuple[int, slice]:
        """The most terms that a model on the branch can add and pass, or -1 if none can pass;
        and the bound's points at which one could.
        """
        to_score, to_value = self._gains(branch)
        needed = np.minimum(self.least_score - to_score, self.least_value - to_value)
        profile = self.bound.profile(branch.least_log_rss)
        alive = np.flatnonzero(profile >= needed.min())
        if not len(alive):
            return -1, slice(0)
        return int(np.flatnonzero(profile.max() >= needed)[-1]), slice(alive[0], alive[-1] + 1)

    def blocks(self, tree: Tree, prefix: int, depth: int) -> Iterator[tuple[Bools, Eliminated]]:
        """The terms and determinants of the models below a prefix that pass."""
        points = slice(0)  # of the latest branch, which is the one that a block comes from

        def most_added(branch: Branch) -> int:
            nonlocal points
            most, points = self.most_added(branch)
            return most

        for masks, models in tree.blocks(prefix, depth, most_added):
            included = tree.included(masks)
            values = self.bound.profile(models.log_rss, points).max(axis=1)
            values += self.bound.constants(models.slopes)
            scores = values + self.space.log_prior(included)
            if (passes := (scores >= self.least_score) | (values >= self.least_value)).any():
                yield included[passes], models[passes]

    def _gains(self, branch: Branch) -> tuple[Floats, Floats]:
        """By the number of terms added, the most that size and prior add to a model's score, and
        to its log marginal.
        """
        undecided, chances = branch.undecided, self.space.chances
        if chances is not None:
            undecided = undecided[np.argsort(-chances[undecided])]
        # Row j adds the j terms that the prior likes best, and each has at least one column.
        rows = np.tile(branch.included, (len(undecided) + 1, 1))
        rows[:, undecided] = np.tri(len(rows), len(undecided), -1, bool)
        constants = self.bound.constants(branch.slopes + np.arange(len(rows)))
        return constants + self.space.log_prior(rows), constants
