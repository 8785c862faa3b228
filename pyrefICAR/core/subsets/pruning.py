"""Find the models that are too improbable to be worth their integrals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..marginal.ceiling import Ceiling
from ..marginal.integrand import Eliminated
from .models import ModelSpace
from .tree import Branch, Tree


@dataclass(frozen=True)
class Sieve:
    """A model is skipped if it cannot reach either of two levels."""

    ceiling: Ceiling
    space: ModelSpace
    least_score: float = -np.inf  # log marginal plus log prior
    least_value: float = -np.inf  # log marginal

    def best_score(self, branch: Branch) -> float:
        """No model on the branch scores more."""
        return float(
            self.ceiling.profile(branch.least_log_rss).max() + self._gains(branch)[0].max()
        )

    def room(self, branch: Branch) -> tuple[int, slice]:
        """The most terms that a model on the branch can add and pass, or -1 if none can pass;
        and the ceiling's points at which one could.
        """
        to_score, to_value = self._gains(branch)
        needed = np.minimum(self.least_score - to_score, self.least_value - to_value)
        profile = self.ceiling.profile(branch.least_log_rss)
        alive = np.flatnonzero(profile >= needed.min())
        if not len(alive):
            return -1, slice(0)
        return int(np.flatnonzero(profile.max() >= needed)[-1]), slice(alive[0], alive[-1] + 1)

    def blocks(self, tree: Tree, prefix: int, depth: int) -> Iterator[tuple[Bools, Eliminated]]:
        """The terms and determinants of the models below a prefix that pass."""
        points = slice(0)  # of the latest branch, which is the one that a block comes from

        def room(branch: Branch) -> int:
            nonlocal points
            most, points = self.room(branch)
            return most

        for masks, models in tree.blocks(prefix, depth, room):
            included = tree.included(masks)
            values = self.ceiling.profile(models.log_rss, points).max(axis=1)
            values += self.ceiling.constants(models.slopes)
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
        constants = self.ceiling.constants(branch.slopes + np.arange(len(rows)))
        return constants + self.space.log_prior(rows), constants
