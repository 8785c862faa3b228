"""The arithmetic of a multifrontal elimination, for a batch of matrices of one pattern."""

from copy import copy
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..runner import single_threaded_blas
from .dense import inverse_root
from .fronts import Fronts, Stack

_PLACES_A_CALL = 1000  # with fewer, one call serves the whole batch


class FrontFactors:
    """Block LDL' factors of positive definite matrices A, given as (batch, the plan's entries).

    A front [[D, E], [E', F]] leaves D^-1, the gain G = D^-1 E, and F - E'G for later fronts.
    `log_determinant`, (batch,), is the sum of log det D.
    """

    @single_threaded_blas()  # NumPy's and SciPy's threads would take turns, and spin in between
    def __init__(self, fronts: Fronts, entries: Floats) -> None:
        self._fronts, size = fronts, len(entries)
        store = np.zeros((size, fronts.n_places))
        store[:, fronts.padding] = 1
        store[:, fronts.entry_places] = entries * fronts.entry_counts
        reciprocals = np.empty((size, fronts.n_slots))  # of the pivots' roots
        self._panels = [_panels(store, stack) for stack in fronts.stacks]
        for stack, (corner, gain) in zip(fronts.stacks, self._panels, strict=True):
            root = inverse_root(corner.reshape(-1, stack.own, stack.own)).reshape(corner.shape)
            reciprocals[:, stack.slots] = root.diagonal(axis1=2, axis2=3).reshape(size, -1)
            edge = 0.5 * gain
            np.matmul(root.swapaxes(2, 3), root.copy(), out=corner)
            np.matmul(corner, edge, out=gain)
            _subtract_at(store, stack.places, edge.swapaxes(2, 3) @ gain)
        self.log_determinant: Floats = -2 * np.log(reciprocals.take(fronts.slot, 1)).sum(axis=1)

    def solve(self, columns: Floats) -> None:
        """A^-1 times (unknowns, batch, columns), in place, by a forward and a backward pass."""
        self._backward(self._forward(columns), [inverse for inverse, _ in self._panels], columns)

    def half_solve(self, columns: Floats) -> Floats:
        """The forward pass alone, in place. Returns its result times each front's D^-1."""
        x = self._forward(columns)
        columns[:] = x.take(self._fronts.slot, axis=0)
        for stack, (inverse, _) in zip(self._fronts.stacks, self._panels, strict=True):
            own = _by_front(x, stack)
            own[:] = inverse @ own
        return x.take(self._fronts.slot, axis=0)

    def draw(self, normal: Floats) -> None:
        """In place, from standard normal (unknowns, batch, draws) to draws from N(0, A^-1)."""
        self._backward(self._in_slots(normal), self._roots, normal)

    def in_single_precision(self) -> "FrontFactors":
        other = copy(self)
        other._panels = [(a.astype(np.float32), b.astype(np.float32)) for a, b in self._panels]
        return other

    @cached_property
    def _roots(self) -> list[np.ndarray]:
        return [np.linalg.cholesky(inverse) for inverse, _ in self._panels]

    def _in_slots(self, columns: Floats) -> Floats:
        x = np.zeros((self._fronts.n_slots, *columns.shape[1:]), columns.dtype)
        x[self._fronts.slot] = columns
        return x

    def _forward(self, columns: Floats) -> Floats:
        """In slots: each front takes its gain times its own rows from its rest."""
        x = self._in_slots(columns)
        flat = x.reshape(len(x), -1)
        for stack, (_, gain) in zip(self._fronts.stacks, self._panels, strict=True):
            sent = np.empty((*stack.rest.shape, *x.shape[1:]), x.dtype)
            np.matmul(gain.swapaxes(2, 3), _by_front(x, stack), out=sent.transpose(2, 0, 1, 3))
            stack.send(sent.reshape(stack.rest.size, flat.shape[1]), flat)
        return x

    def _backward(self, x: Floats, corners: list[Floats], out: Floats) -> None:
        """Each front's own rows become its corner times them, less its gain times its rest."""
        steps = zip(self._fronts.stacks, corners, self._panels, strict=True)
        for stack, corner, (_, gain) in reversed(list(steps)):
            own, later = _by_front(x, stack), x.take(stack.rest, axis=0).transpose(2, 0, 1, 3)
            np.subtract(corner @ own, gain @ later, out=own)
        x.take(self._fronts.slot, axis=0, out=out, mode="clip")  # to check would take a copy

    def inverse_entries(self) -> Floats:
        """A^-1 at the plan's entries, as (batch, entries), by Takahashi's recurrence.

        With Z the inverse on a front's rest, the inverse on its own unknowns is D^-1 + G Z G',
        and between the two it is -G Z.
        """
        store = np.zeros((len(self.log_determinant), self._fronts.n_places))
        for stack, (inverse, gain) in zip(
            self._fronts.stacks[::-1], self._panels[::-1], strict=True
        ):
            corner, edge = _panels(store, stack)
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
