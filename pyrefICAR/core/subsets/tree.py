"""Every subset's determinants from one elimination tree: skip a term, or pivot on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..marginal.integrand import Eliminated
from .models import ModelSpace

_BLOCK_ENTRIES = 2**18  # so that a block of models stays in the cache


@dataclass(frozen=True)
class Branch:
    """The models that share some first choices."""

    included: Bools
    undecided: Ints  # terms
    slopes: int
    least_log_rss: Floats  # at the nodes, with every undecided term in


MostAdded = Callable[[Branch], int]  # the most terms that are worth adding; -1 skips the branch


@dataclass(frozen=True)
class _Branches:
    """Models that have decided the same first terms."""

    gram: Floats  # (columns left, columns left, models, nodes): Schur complements
    log_det: Floats
    slopes: Ints
    masks: Ints

    def skip(self, width: int) -> "_Branches":
        return _Branches(self.gram[width:, width:], self.log_det, self.slopes, self.masks)

    def pivot(self, width: int, bit: int) -> "_Branches":
        gram, log_det = self.gram, self.log_det
        for _ in range(width):
            # det G gains the pivot g, and the rest becomes G - c c' / g.
            log_det = log_det + np.log(gram[0, 0])
            gram = _complement(gram)
        return _Branches(gram, log_det, self.slopes + width, self.masks | bit)

    def take(self, rows: Ints) -> "_Branches":
        gram = self.gram.take(rows, axis=2)
        return _Branches(gram, self.log_det[rows], self.slopes[rows], self.masks[rows])

    def fork(self, width: int, bit: int, allowed: Bools) -> "_Branches":
        """All of these without the next term, then the `allowed` ones with it."""
        taking = self if allowed.all() else self.take(np.flatnonzero(allowed))
        taking = taking.pivot(width - 1, bit)
        left, size = len(self.gram) - width, len(self.masks)
        gram = np.empty((left, left, size + len(taking.masks), self.gram.shape[3]))
        gram[:, :, :size] = self.gram[width:, width:]
        _complement(taking.gram, gram[:, :, size:])
        return _Branches(
            gram,
            np.concatenate([self.log_det, taking.log_det + np.log(taking.gram[0, 0])]),
            np.concatenate([self.slopes, taking.slopes + 1]),
            np.concatenate([self.masks, taking.masks]),
        )


def _complement(gram: Floats, out: Floats | None = None) -> Floats:
    update = np.multiply(gram[1:, :1], gram[:1, 1:] / gram[0, 0], out=out)
    return np.subtract(gram[1:, 1:], update, out=update)


class Tree:
    """A binary tree with a level for each term, whose leaves are the subsets.

    Taking a term is one step of Gaussian elimination on the Gram matrices, so a leaf costs a few
    operations a node, whatever n and k. A subset is a mask, with bit j for term j. Method:
    Computation, "All models at once".
    """

    def __init__(self, gram: Floats, space: ModelSpace, first: Floats | None = None) -> None:
        """`gram` is (nodes, columns, columns), with the response last.

        Terms that are high in `first` are decided early, as far as their rules allow.
        """
        k, owner = space.size, space.term_of_column
        widths = np.bincount(owner[owner >= 0], minlength=k)
        # Terms come after those that they need, and wide ones early, where branches are few.
        order = np.lexsort((-widths if first is None else -first, space.requires.sum(axis=1)))
        self._order = order
        self._bits = 1 << np.arange(k, dtype=np.int64)
        self._steps = [
            (int(widths[t]), int(self._bits[t]), int(self._bits[space.requires[t]].sum()))
            for t in order
        ]
        columns = np.concatenate([*(np.flatnonzero(owner == t) for t in (-1, *order)), [-1]])
        gram = np.ascontiguousarray(gram.transpose(1, 2, 0)[columns[:, None], columns, None])
        zero = np.zeros(1, np.int64)
        root = _Branches(gram, np.zeros(gram.shape[2:]), zero, zero)
        self._root = root.pivot(int((owner == -1).sum()), 0)

        left = 1 + np.cumsum([0, *widths[order][::-1]])[::-1]
        # The last terms are decided breadth first, in one block: as many as the cache holds.
        self._block_from = k
        for depth in reversed(range(k)):
            entries = 2 ** np.arange(k - depth + 1) * left[depth:] ** 2 * gram.shape[3]
            if entries.max() > _BLOCK_ENTRIES:
                break
            self._block_from = depth

    def included(self, masks: Ints) -> Bools:
        return masks[:, None] & self._bits != 0

    def prefixes(self, depth: int) -> list[int]:
        """The allowed choices among the first terms, as masks."""
        masks = [0]
        for _, bit, needs in self._steps[:depth]:
            masks += [mask | bit for mask in masks if mask & needs == needs]
        return masks

    def n_subsets(self) -> int:
        """How many subsets the terms' rules allow."""
        parents = sum(
            bit for _, bit, _ in self._steps if any(bit & step[2] for step in self._steps)
        )
        masks, counts = np.zeros(1, np.int64), np.ones(1, np.int64)
        for _, bit, needs in self._steps:
            allowed = masks & needs == needs
            if bit & parents:
                masks, counts = np.r_[masks, masks[allowed] | bit], np.r_[counts, counts[allowed]]
            else:
                counts = counts << allowed
        return int(counts.sum())

    def branch(self, prefix: int, depth: int) -> Branch:
        return self._described(self._follow(prefix, depth), depth)

    def blocks(
        self, prefix: int, depth: int, most_added: MostAdded | None = None
    ) -> Iterator[tuple[Ints, Eliminated]]:
        """The masks and determinants of the models below one prefix."""
        return self._descend(self._follow(prefix, depth), depth, most_added)

    def _follow(self, prefix: int, depth: int) -> _Branches:
        branches = self._root
        for width, bit, _ in self._steps[:depth]:
            branches = branches.pivot(width, bit) if prefix & bit else branches.skip(width)
        return branches

    def _described(self, one: _Branches, depth: int) -> Branch:
        last_pivot = np.linalg.cholesky(one.gram[:, :, 0].transpose(2, 0, 1))[:, -1, -1]
        included = self.included(one.masks)[0]
        return Branch(included, self._order[depth:], int(one.slopes[0]), 2 * np.log(last_pivot))

    def _descend(
        self, branches: _Branches, depth: int, most_added: MostAdded | None
    ) -> Iterator[tuple[Ints, Eliminated]]:
        most = (
            len(self._steps) if most_added is None else most_added(self._described(branches, depth))
        )
        if most < 0:
            return
        if depth >= self._block_from:
            yield self._block(branches, depth, most)
            return
        width, bit, needs = self._steps[depth]
        yield from self._descend(branches.skip(width), depth + 1, most_added)
        if branches.masks[0] & needs == needs:
            yield from self._descend(branches.pivot(width, bit), depth + 1, most_added)

    def _block(self, branches: _Branches, depth: int, most: int) -> tuple[Ints, Eliminated]:
        added = np.zeros(1, int)
        for width, bit, needs in self._steps[depth:]:
            allowed = (branches.masks & needs == needs) & (added < most)
            branches = branches.fork(width, bit, allowed)
            added = np.concatenate([added, added[allowed] + 1])
        log_rss = np.log(branches.gram[0, 0])
        return branches.masks, Eliminated(branches.log_det, log_rss, branches.slopes)
