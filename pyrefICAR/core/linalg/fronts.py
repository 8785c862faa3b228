"""The plan of a sparse elimination: which unknowns go together, and where their numbers are kept.

A front eliminates a few unknowns of its own, and touches some later ones, its rest. Fronts of
like size that do not wait on each other form a stack, which NumPy treats in one call.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Floats, Ints
from .elimination_tree import find_fronts

_SIZE_RATIO = 1.45  # between the fronts of one stack, which are padded to one size
_STACK_ENTRIES = 2**17
# Past this many, the places of long rests are worked out again at each use, to save memory.
_MOST_PLACES_KEPT, _LONG_REST = 2**25, 48
_BYTES_A_NUMBER = 24  # with padding, and two factorisations at once


@dataclass(frozen=True)
class _Runs:
    """A rest falls in a few runs, each owned by one later front, whose rows share their columns."""

    run: Ints  # (fronts, rest)
    row_starts: Ints  # (fronts, rest, 1): in the store
    columns: Ints  # (runs, rest); far below zero for a slot of an earlier front

    def places(self) -> Ints:
        places = self.columns.take(self.run, axis=0)
        places += self.row_starts
        return np.where(places >= 0, places, places.swapaxes(1, 2))


@dataclass(frozen=True)
class Stack:
    """Each front has a panel of (own, own + rest) numbers in one flat store."""

    own: int
    slots: slice  # of its own unknowns, front by front
    panels: slice  # of the store
    rest: Ints  # (fronts, rest): slots
    _places: Ints | _Runs

    @property
    def places(self) -> Ints:
        """(fronts, rest, rest): where each pair of a rest is in the store.

        Padding has valid places too. It sends only zeros, and what it fetches meets only zeros.
        """
        return self._places.places() if isinstance(self._places, _Runs) else self._places


class Fronts:
    """The symbolic factorisation: all that depends on the pattern, and not on the values.

    Unknowns sit in slots, in the order of elimination; spare slots are padding. The numbers of
    one factorisation sit in a flat store of `n_places`.

    Attributes
    ----------
    stacks : list of Stack
        In the order of elimination.
    slot : (unknowns,)
    diagonal : (slots,)
        Where each slot's diagonal entry is in the store.
    entry_places, entry_values : (entries,)
        The matrix, as it is first written into the store.
    """

    def __init__(self, matrix: sparse.csr_array, order: Ints) -> None:
        """`matrix` is symmetric, and `order` limits its fill."""
        memory.keep_workspace()
        n, rank = len(order), np.argsort(order)
        entries = matrix.tocoo()
        row, column = rank[entries.row], rank[entries.col]
        front_of, parent, pairs = find_fronts(row, column, n)
        holder, touched = np.divmod(pairs, n)
        owns, rests = np.bincount(front_of), np.bincount(holder, minlength=len(parent))
        memory.require(
            _BYTES_A_NUMBER * (float(owns @ (owns + rests)) + float(rests.max()) ** 2),
            f"Factorising this graph of {n:,} regions",
            "Link only nearby regions, or use a machine with more memory.",
        )
        self._is_huge = rests @ rests > _MOST_PLACES_KEPT
        stacked = _stacked(parent, owns, rests)

        # Renumber the fronts stack by stack, and pad each to its stack's size.
        sequence, sizes = np.concatenate(stacked), [len(fronts) for fronts in stacked]
        number = np.argsort(sequence)
        self._own = np.repeat([owns[fronts].max() for fronts in stacked], sizes)
        self._width = self._own + np.repeat([rests[fronts].max() for fronts in stacked], sizes)
        self._first_slot = _starts(self._own)
        self._first_place = _starts(self._own * self._width)
        self.n_slots = int(self._first_slot[-1]) + 1  # the last takes whatever padding sends
        self.n_places = int(self._first_place[-1])
        self._front_at = np.repeat(np.arange(len(parent)), self._own)
        by_front = np.argsort(number[front_of], kind="stable")
        slot = np.empty(n, np.intp)
        slot[by_front] = np.arange(n) + np.repeat(
            self._first_slot[:-1] - _starts(owns[sequence])[:-1], owns[sequence]
        )
        self._rest_keys = np.sort(number[holder] * self.n_slots + slot[touched])
        self._first_rest = _starts(rests[sequence])

        self.slot: Ints = slot[rank]  # of each unknown
        ends = _starts(np.array(sizes))
        self.stacks = [self._stack(ends[i], ends[i + 1]) for i in range(len(sizes))]
        every = np.arange(self.n_slots - 1)
        self.diagonal: Ints = self._place(every, every)  # of each slot
        a, b = slot[row], slot[column]
        used = self._front_at[a] <= self._front_at[b]
        self.entry_places: Ints = self._place(a[used], b[used])
        # Between two fronts one place takes both (a, b) and (b, a), so it holds twice the value.
        twice = np.where(self._front_at[a] < self._front_at[b], 2, 1)
        self.entry_values: Floats = (entries.data * twice)[used]

    def _place(self, a: Ints, b: Ints) -> Ints:
        """Where the pair of slots is kept, in the panel of a's front."""
        return self._row_start(a) + self._column(self._front_at[a], b)

    def _row_start(self, slots: Ints) -> Ints:
        front = self._front_at[slots]
        return self._first_place[front] + (slots - self._first_slot[front]) * self._width[front]

    def _column(self, front: Ints, slots: Ints) -> Ints:
        within = slots - self._first_slot[front]
        in_rest = np.searchsorted(self._rest_keys, front * self.n_slots + slots)
        beyond = self._own[front] + in_rest - self._first_rest[front]
        return np.where(within < self._own[front], within, beyond)

    def _stack(self, first: int, stop: int) -> Stack:
        own, size = int(self._own[first]), int(self._width[first] - self._own[first])
        real = np.arange(size) < np.diff(self._first_rest[first : stop + 1])[:, None]
        rest = np.full(real.shape, self.n_slots - 1)
        rest[real] = (
            self._rest_keys[self._first_rest[first] : self._first_rest[stop]] % self.n_slots
        )
        inside = np.minimum(rest, self.n_slots - 2)
        owner = self._front_at[inside]
        begins = np.ones(owner.shape, bool)
        begins[:, 1:] = owner[:, 1:] != owner[:, :-1]
        front, run_owner = np.nonzero(begins)[0], owner[begins][:, None]
        kind: type[np.integer] = np.int32 if self.n_places < 2**31 else np.int64
        columns = self._column(run_owner, inside[front]) * real[front]
        columns[owner[front] < run_owner] = -self.n_places
        runs = _Runs(
            np.cumsum(begins).reshape(owner.shape) - 1,
            self._row_start(inside).astype(kind)[:, :, None],
            columns.astype(kind),
        )
        return Stack(
            own,
            slice(self._first_slot[first], self._first_slot[stop]),
            slice(self._first_place[first], self._first_place[stop]),
            rest,
            runs if self._is_huge and size >= _LONG_REST else runs.places(),
        )


def _starts(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)])


def _stacked(parent: Ints, owns: Ints, rests: Ints) -> list[Ints]:
    """The fronts of each stack. Children come in earlier stacks than their parents."""
    height = [0] * len(parent)
    for front, up in enumerate(parent.tolist()):
        if up >= 0:
            height[up] = max(height[up], height[front] + 1)
    classes = [np.floor(np.log(size + 4) / np.log(_SIZE_RATIO)) for size in (owns, rests)]
    kinds = np.array([*classes, height])
    sequence = np.lexsort(kinds)
    stacks: list[Ints] = []
    for alike in np.split(sequence, np.flatnonzero(np.diff(kinds[:, sequence]).any(axis=0)) + 1):
        entries = len(alike) * (owns[alike].max() + rests[alike].max()) ** 2
        stacks += np.array_split(alike, min(len(alike), ceil(entries / _STACK_ENTRIES)))
    return stacks
