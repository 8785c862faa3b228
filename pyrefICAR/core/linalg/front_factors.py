"""The arithmetic of a multifrontal elimination, for a batch of matrices of one pattern."""

import numpy as np

from ..arrays import Floats, Ints
from .dense import inverse_root
from .fronts import Fronts, Stack

_PLACES_A_CALL = 1000  # with fewer, one call serves the whole batch


class FrontFactors:
    """Block LDL' factors of positive definite matrices A, given as (batch, the plan's entries).

    A front [[D, E], [E', F]] leaves D^-1, the gain G = D^-1 E, and F - E'G for later fronts.
    `log_determinant`, (batch,), is the sum of log det D.
    """

    def __init__(self, fronts: Fronts, entries: Floats) -> None:
        self._fronts, size = fronts, len(entries)
        self._store = store = np.zeros((size, fronts.n_places))
        store[:, fronts.padding] = 1
        store[:, fronts.entry_places] = entries * fronts.entry_counts
        reciprocals = np.empty((size, fronts.n_slots))  # of the pivots' roots
        for stack in fronts.stacks:
            corner, gain = _panels(store, stack)
            root = inverse_root(corner.reshape(-1, stack.own, stack.own)).reshape(corner.shape)
            reciprocals[:, stack.slots] = root.diagonal(axis1=2, axis2=3).reshape(size, -1)
            edge = 0.5 * gain
            np.matmul(root.swapaxes(2, 3), root.copy(), out=corner)
            np.matmul(corner, edge, out=gain)
            _subtract_at(store, stack.places, edge.swapaxes(2, 3) @ gain)
        self.log_determinant: Floats = -2 * np.log(reciprocals.take(fronts.slot, 1)).sum(axis=1)

    def solve(self, columns: Floats) -> None:
        """A^-1 times (unknowns, batch, columns), in place, by a forward and a backward pass."""
        fronts, (_, size, width) = self._fronts, columns.shape
        x = np.zeros((fronts.n_slots, size, width))
        x[fronts.slot] = columns
        steps = [(each, *_panels(self._store, each), _by_front(x, each)) for each in fronts.stacks]
        for stack, _, gain, own in steps:
            sent = np.empty((*stack.rest.shape, size, width))
            np.matmul(gain.swapaxes(2, 3), own, out=sent.transpose(2, 0, 1, 3))
            stack.send(sent.reshape(stack.rest.size, size * width), x.reshape(len(x), size * width))
        for stack, inverse, gain, own in reversed(steps):
            later = x.take(stack.rest, axis=0).transpose(2, 0, 1, 3)
            np.subtract(inverse @ own, gain @ later, out=own)
        x.take(fronts.slot, axis=0, out=columns, mode="clip")  # to check would take a copy

    def inverse_entries(self) -> Floats:
        """A^-1 at the plan's entries, as (batch, entries), by Takahashi's recurrence.

        With Z the inverse on a front's rest, the inverse on its own unknowns is D^-1 + G Z G',
        and between the two it is -G Z.
        """
        store = np.zeros(self._store.shape)
        for stack in reversed(self._fronts.stacks):
            (inverse, gain), (corner, edge) = _panels(self._store, stack), _panels(store, stack)
            cross = gain @ store.take(stack.places, axis=1)
            np.add(inverse, cross @ gain.swapaxes(2, 3), out=corner)
            np.negative(cross, out=edge)
        return store.take(self._fronts.entry_places, axis=1)


def _panels(store: Floats, stack: Stack) -> tuple[Floats, Floats]:
    """Views: (batch, fronts, own, own) and (batch, fronts, own, rest)."""
    panels = store[:, stack.panels].reshape(len(store), len(stack.rest), stack.own, -1)
    return panels[..., : stack.own], panels[..., stack.own :]


def _by_front(x: Floats, stack: Stack) -> Floats:
    """From (slots, batch, columns), a view of (batch, fronts, own, columns)."""
    return x[stack.slots].reshape(len(stack.rest), stack.own, *x.shape[1:]).transpose(2, 0, 1, 3)


def _subtract_at(store: Floats, places: Ints, values: Floats) -> None:
    """In each row of the store. Places may repeat."""
    flat = places.astype(np.intp, copy=False).ravel()
    if len(flat) < _PLACES_A_CALL:
        flat = np.add.outer(np.arange(len(store)) * store.shape[1], flat).ravel()
        store = store.reshape(1, -1)
    for row, own in zip(store, values.reshape(len(store), -1), strict=True):
        np.subtract.at(row, flat, own)
