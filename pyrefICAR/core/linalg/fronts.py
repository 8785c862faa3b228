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
from .elimination_tree import depths, find_fronts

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
    _sums: tuple[Ints, sparse.csc_array] | None  # the rests' distinct slots, and a sum for each

    def send(self, values: Floats, x: Floats) -> None:
        """Take (fronts times rest, columns) from the rests' rows of `x`, (slots, columns)."""
        if self._sums is None:
            x[self.rest[0]] -= values
        else:
            x[self._sums[0]] -= self._sums[1] @ values

    @property
    def places(self) -> Ints:
        """(fronts, rest, rest): where each pair of a rest is in the store.

        Padding has valid places too. It sends only zeros, and what it fetches meets only zeros.
        """
        return self._places.places() if isinstance(self._places, _Runs) else self._places


class Fronts:
    """The fronts of a pattern, and the places of their numbers.

    Unknowns sit in slots, in the order of elimination; spare slots are padding. The numbers of
    one factorisation sit in a flat store of `n_places`.

    Attributes
    ----------
    stacks : list of Stack
        In the order of elimination.
    slot : (unknowns,)
    padding
        The diagonal's places in the spare slots.
    entry_places, entry_counts : (entries,)
        Where each entry is in the store, and how many times over the store holds it.
    """

    def __init__(self, links: Ints, entries: Ints, regions: int) -> None:
        """Unknowns are numbered in the order of elimination.

        `entries` is (2, entries): rows and columns in the lower triangle, with all of the diagonal.
        `links` is (2, links), earlier end first, and fills in as they do. `regions` is the map's.
        """
        n = int(entries.max()) + 1
        front_of, parent, pairs = find_fronts(links[0], links[1], n)
        holder, touched = np.divmod(pairs, n)
        owns, rests = np.bincount(front_of), np.bincount(holder, minlength=len(parent))
        memory.require(
            _BYTES_A_NUMBER * (float(owns @ (owns + rests)) + float(rests.max()) ** 2),
            f"Factorising this graph of {regions:,} regions",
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

        self.slot: Ints = slot  # of each unknown
        ends = _starts(np.array(sizes))
        self.stacks = [self._stack(ends[i], ends[i + 1]) for i in range(len(sizes))]
        spare = np.flatnonzero(np.bincount(slot, minlength=self.n_slots - 1) == 0)
        self.padding: Ints = self._place(spare, spare)
        later, earlier = slot[entries]
        apart = self._front_at[earlier] < self._front_at[later]
        self.entry_places: Ints = self._place(*np.where(apart, [earlier, later], [later, earlier]))
        # Between two fronts one place takes both (a, b) and (b, a), so it holds twice the value.
        self.entry_counts: Floats = 1.0 + apart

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
        # NumPy would widen short places at each use, so only a huge map has them.
        kind: type[np.integer] = np.int32 if self._is_huge and self.n_places < 2**31 else np.intp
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
            _sums(rest.ravel()) if len(rest) > 1 else None,
        )


def _sums(slots: Ints) -> tuple[Ints, sparse.csc_array]:
    distinct, which = np.unique(slots, return_inverse=True)
    # These ones leave a product in the precision of its other factor.
    entries = np.ones(len(slots), np.float32), which, np.arange(len(slots) + 1)
    return distinct, sparse.csc_array(entries, shape=(len(distinct), len(slots)))


def _starts(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)])


def _stacked(parent: Ints, owns: Ints, rests: Ints) -> list[Ints]:
    """The fronts of each stack. Children come in earlier stacks than their parents.

    Of the fronts whose children are done, the farthest from its root goes next, with all its like.
    """
    above, depth = parent.tolist(), depths(parent)
    of_own, of_rest = np.log(np.array([owns, rests]) + 4) // np.log(_SIZE_RATIO)
    kind = (100 * of_own + of_rest).tolist()
    waiting = np.bincount(parent[parent >= 0], minlength=len(parent)).tolist()
    ready: dict[float, list[int]] = {}
    deepest: dict[float, int] = {}
    freed, stacks = [front for front, children in enumerate(waiting) if not children], []
    while freed or ready:
        for front in freed:
            ready.setdefault(kind[front], []).append(front)
            deepest[kind[front]] = max(deepest.get(kind[front], 0), depth[front])
        chosen = max(deepest, key=deepest.__getitem__)
        del deepest[chosen]
        alike, freed = np.sort(ready.pop(chosen)), []
        for front in alike.tolist():
            if (up := above[front]) >= 0:
                waiting[up] -= 1
                freed += [] if waiting[up] else [up]
        entries = len(alike) * (owns[alike].max() + rests[alike].max()) ** 2
        stacks += np.array_split(alike, min(len(alike), ceil(entries / _STACK_ENTRIES)))
    return stacks
