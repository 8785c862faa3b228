"""The first steps of a sparse elimination, which take unknowns with few links singly.

On a map those are three regions in four. A leaf waits on no other unknown, so all leaves go in one
round. Arrays have the batch as their last axis, so that each step moves a whole batch's numbers.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints

_MOST_LINKS, _FEWEST_LEAVES = 18, 24  # of a leaf, and of a round
_MOST_ROUNDS, _MOST_PAIRS = 24, 1_000_000
_PATTERNS_KEPT = 4  # sizes of batch


@dataclass(frozen=True)
class _Products:
    """Sums of products of two entries."""

    first: Ints
    second: Ints
    sums: sparse.csr_array

    @classmethod
    def of(cls, first: Ints, second: Ints, starts: Ints) -> "_Products":
        """Sum j has the products from `starts[j]` to `starts[j + 1]`."""
        part, size = slice(starts[0], starts[-1]), starts[-1] - starts[0]
        ends = (starts - starts[0]).astype(np.int32)
        entries = np.ones(size), np.arange(size, dtype=np.int32), ends
        sums = sparse.csr_array(entries, shape=(len(starts) - 1, size))
        return cls(first[part].astype(np.int32), second[part].astype(np.int32), sums)

    def __call__(self, left: Floats, right: Floats) -> Floats:
        products = left.take(self.first, axis=0)
        products *= right.take(self.second, axis=0)
        return self.sums @ products


@dataclass(frozen=True)
class _Rows:
    """A round's rows of L or L', with those of a whole batch as one sparse matrix."""

    unknowns: slice
    entries: Ints
    matrix: sparse.coo_array  # with no values

    def substitute(self, lower: Floats, x: Floats) -> None:
        """`lower` is L, as (entries, batch), and `x` is (unknowns, batch, columns)."""
        matrix, own = copy(self.matrix), x[self.unknowns]  # to make a new one would take longer
        matrix.data = lower.take(self.entries, axis=0).ravel()
        own -= (matrix @ x.reshape(matrix.shape[1], x.shape[2])).reshape(own.shape)


class Leaves:
    """The plan. Unknowns are renumbered: the leaves by round, then those that remain.

    Attributes
    ----------
    unknown, place : (unknowns,)
        The old number of each, and the way back.
    size
        The number of leaves.
    row, column, values : (entries,)
        The lower triangle, with all that the leaves fill in, column by column.
    diagonal : (unknowns,)
        The entry of each on the diagonal.
    rounds : list of (slice, slice)
        The unknowns of each, and their entries. The last has those that remain.
    updates : list
        For each round, what the earlier ones take from its entries.
    skeleton : (2, links)
        Some links among those that remain, whose elimination fills in the others.
    """

    def __init__(self, matrix: sparse.csr_array, order: Ints) -> None:
        """`matrix` is symmetric, and `order` limits its fill."""
        n, rank, given = len(order), np.argsort(order), matrix.tocoo()
        row, column = rank[given.row], rank[given.col]
        in_round, filled, skeleton = _rounds(np.sort((column * n + row)[column < row]), n)
        sequence = np.argsort(in_round, kind="stable")
        number, bounds = np.argsort(sequence), np.append(0, np.cumsum(np.bincount(in_round)))
        self.unknown, self.place, self.size = order[sequence], number[rank], int(bounds[-2])
        self.skeleton: Ints = number[np.array(np.divmod(skeleton, n))] - self.size

        # Each pair of a leaf's links updates one entry. One sort finds the entries and their pairs.
        links = np.sort(number[filled // n] * n + number[filled % n])
        leaf, end = np.divmod(links, n)
        of_link = np.arange(len(links)) + leaf + 1  # each column starts with its diagonal
        first, second, _ = _ranges(np.arange(len(links)), np.cumsum(np.bincount(leaf))[leaf])
        lower = column <= row
        a, b = number[column[lower]], number[row[lower]]
        own = np.minimum(a, b) * n + np.maximum(a, b)
        keys = np.concatenate([(end * n)[first] + end[second], own, np.arange(n) * (n + 1)])
        by_key = np.argsort(keys)
        is_new = np.diff(keys := keys[by_key], prepend=-1) > 0
        entry = np.empty(len(keys), np.int32)
        entry[by_key] = np.cumsum(is_new) - 1
        self._target, of_matrix, self.diagonal = np.split(entry, [len(first), len(entry) - n])
        self.column, self.row = np.divmod(keys[is_new], n)
        self.values = np.zeros(len(self.row))
        self.values[of_matrix] = given.data[lower]

        edges = np.append(self.diagonal, len(self.row))[bounds]
        slices = ([slice(*ends) for ends in pairwise(each.tolist())] for each in (bounds, edges))
        self.rounds = list(zip(*slices, strict=True))
        pairs = by_key[by_key < len(first)]
        starts = np.append(0, np.cumsum(np.bincount(self._target, minlength=len(self.row))))
        self.updates = self._by_round(of_link[first][pairs], of_link[second][pairs], starts)
        self._patterns: dict[int, list[list[_Rows]]] = {}
        # For a Graph's cache: the most that `inverse_sums` and `patterns` add later.
        self.nbytes = 40 * len(first) + 16 * _PATTERNS_KEPT * max(3 * len(links), 750_000)

    @property
    def remaining(self) -> Ints:
        """(2, entries): the rows and columns among those that remain, counted from the first."""
        entries = self.rounds[-1][1]
        return np.array([self.row[entries], self.column[entries]]) - self.size

    @cached_property
    def inverse_sums(self) -> list[_Products]:
        """For each round's entries: that row of the inverse, times the entry's own column of L."""
        links = self._links()
        leaf = self.column[links]
        counts = np.bincount(leaf)
        stops = np.cumsum(counts)[leaf]
        one, other, starts = _ranges(stops - counts[leaf], stops)
        pairs = stops - np.arange(len(links))  # of each link with itself and the later ones
        pair = (np.cumsum(pairs) - pairs)[np.minimum(one, other)] + np.abs(one - other)
        # A diagonal entry has no products, so its sum starts where the next entry's does.
        starts = starts[np.searchsorted(links, np.arange(len(self.row) + 1))]
        return self._by_round(self._target[pair], links[other], starts)[:-1]

    def patterns(self, size: int) -> list[list[_Rows]]:
        """For a batch of this size: the steps of forward, and of backward substitution."""

        def rows(unknowns: slice, entries: Ints, ends: Ints) -> _Rows:
            ends = np.repeat(ends * size, size, axis=1) + within[: size * len(entries)]
            shape = (unknowns.stop - unknowns.start) * size, len(self.place) * size
            matrix = sparse.coo_array((np.empty(ends.shape[1]), tuple(ends)), shape)
            matrix.data = matrix.data[:0].copy()
            return _Rows(unknowns, entries, matrix)

        if (found := self._patterns.get(size)) is None:
            within = np.tile(np.arange(size, dtype=np.int32), self.rounds[-1][1].start)
            found = [[rows(*step) for step in steps] for steps in self._steps]
            self._patterns = dict([*self._patterns.items(), (size, found)][-_PATTERNS_KEPT:])
        return found

    @cached_property
    def _steps(self) -> list[list[tuple[slice, Ints, Ints]]]:
        """Of L and of L', by round: its unknowns, their rows' entries, and where those lie."""

        def by_round(row: Ints, column: Ints) -> Iterator[tuple[slice, Ints, Ints]]:
            for own, _ in self.rounds:
                if (part := np.flatnonzero((row >= own.start) & (row < own.stop))).size:
                    yield own, links[part], np.array([row[part] - own.start, column[part]], "i4")

        links = self._links()
        row, column = self.row[links], self.column[links]
        return [[*by_round(row, column)], [*by_round(column, row)][::-1]]

    def _links(self) -> Ints:
        """The leaves' entries below the diagonal."""
        own = slice(self.rounds[-1][1].start)
        return np.flatnonzero(self.row[own] > self.column[own])

    def _by_round(self, first: Ints, second: Ints, starts: Ints) -> list[_Products]:
        return [_Products.of(first, second, starts[r.start : r.stop + 1]) for _, r in self.rounds]


def _rounds(links: Ints, n: int) -> tuple[Ints, Ints, Ints]:
    """Each unknown's round; the leaves' links when they go; and the links that are then left.

    A link is earlier * n + later, and they are sorted. It is enough to join a leaf's first
    neighbour to the others, since those are joined to each other when that one goes.
    """
    in_round, waiting = np.zeros(n, np.int8), np.ones(n, bool)
    filled, n_pairs = [links[:0]], 0
    for _ in range(_MOST_ROUNDS):
        earlier, later = np.divmod(links, n)
        counts = np.bincount(earlier, minlength=n)
        is_leaf = waiting & (counts <= _MOST_LINKS)
        is_leaf[later] = is_leaf[-1] = False  # one unknown at least must remain
        n_pairs += int(counts[is_leaf] @ (counts[is_leaf] + 1)) // 2
        if is_leaf.sum() < max(_FEWEST_LEAVES, n**0.5 / 3) or n_pairs > _MOST_PAIRS:
            break
        waiting &= ~is_leaf
        in_round += waiting
        going = is_leaf[earlier]
        filled.append(links[going])
        nearest, later = later[(np.cumsum(counts) - counts)[earlier[going]]], later[going]
        links = np.sort(np.append(links[~going], (nearest * n + later)[nearest < later]))
        links = links[np.diff(links, prepend=-1) > 0]
    return in_round, np.concatenate(filled), links


def _ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints, Ints]:
    """Every pair (j, k) with k from starts[j] to before stops[j]; and where each j begins."""
    begins = np.append(0, np.cumsum(stops - starts))
    j = np.repeat(np.arange(len(starts)), stops - starts)
    return j, np.arange(len(j)) + (starts - begins[:-1])[j], begins


@dataclass(frozen=True)
class LeafFactors:
    """The leaves' columns of L D L' = diag(mass) + scale H, for a batch of such matrices."""

    leaves: Leaves
    lower: Floats  # L, as (their entries, batch)
    reciprocals: Floats  # 1/D, as (leaves, batch)

    @classmethod
    def of(cls, leaves: Leaves, mass: Floats, scale: Floats) -> tuple["LeafFactors", Floats]:
        """And what they leave of the other entries, as (batch, entries).

        `mass` is (batch or 1, unknowns), and `scale` is (batch,).
        """
        entries = np.multiply.outer(leaves.values, scale)
        entries[leaves.diagonal] += mass.T.take(leaves.unknown, axis=0)
        pivot_of = leaves.diagonal[leaves.column[: leaves.diagonal[leaves.size]]]
        with np.errstate(invalid="ignore", divide="ignore"):
            for (_, own), updates in zip(leaves.rounds, leaves.updates, strict=True):
                entries[own] -= updates(entries, entries)
                if own.start < len(pivot_of):
                    entries[own] /= np.sqrt(entries.take(pivot_of[own], axis=0))
        roots = entries.take(leaves.diagonal[: leaves.size], axis=0)
        if not (roots > 0).all():
            raise np.linalg.LinAlgError("A pivot is not positive.")
        lower = entries[: len(pivot_of)] / entries.take(pivot_of, axis=0)
        return cls(leaves, lower, 1 / (roots * roots)), entries[len(pivot_of) :].T

    @property
    def log_determinant(self) -> Floats:
        """(batch,): the leaves' part."""
        return -np.log(self.reciprocals.T, order="C").sum(axis=1)

    def forward(self, x: Floats) -> None:
        """In place, on (unknowns, batch, columns): L^-1 times them."""
        for rows in self.leaves.patterns(x.shape[1])[0]:
            rows.substitute(self.lower, x)

    def backward(self, x: Floats) -> None:
        """Likewise by L', once those that remain hold their solution."""
        for rows in self.leaves.patterns(x.shape[1])[1]:
            rows.substitute(self.lower, x)

    def inverse(self, remaining: Floats) -> Floats:
        """The inverse Z at all the entries, (entries, batch), from Z at those that remain.

        By Takahashi's recurrence, a leaf's column l has -Z l, and its diagonal 1/d + l'Z l.
        """
        leaves = self.leaves
        found = np.empty((len(leaves.row), len(remaining)))
        found[len(self.lower) :] = remaining.T
        for (unknowns, own), sums in zip(
            leaves.rounds[-2::-1], leaves.inverse_sums[::-1], strict=True
        ):
            pulled, diagonal = sums(found, self.lower), leaves.diagonal[unknowns]
            np.negative(pulled, out=found[own])
            pulled *= self.lower[own]
            squares = np.add.reduceat(pulled, diagonal - own.start)
            found[diagonal] = self.reciprocals[unknowns] + squares
        return found
