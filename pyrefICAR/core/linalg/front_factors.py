"""Factors of diag(mass) + scale H, for a batch of masses and scales at once.

Beside solves they give the exact diagonal of the inverse, which SciPy's factors cannot.
"""

from math import ceil

import numpy as np

from ..arrays import Floats, Ints
from .fronts import Fronts, Stack

_BATCH_NUMBERS = 2**20


def batches(fronts: Fronts, size: int, threads: int = 1) -> list[Ints]:
    """Split so many matrices into batches that stay near the cache, and share out evenly."""
    number = ceil(size * fronts.n_places / _BATCH_NUMBERS)
    if number > 1:
        number = threads * ceil(number / threads)
    return np.array_split(np.arange(size), min(size, number))


class FrontFactors:
    """Block LDL' factors of A = diag(mass) + scale H, for a batch of such matrices.

    A front [[D, E], [E', F]] leaves D^-1, the gain G = D^-1 E, and F - E'G for later fronts.
    `log_determinant`, (batch,), is the sum of log det D. Method: Computation, "Factorising".
    """

    def __init__(self, fronts: Fronts, mass: Floats, scale: Floats) -> None:
        """`mass` is (batch, unknowns), and `scale` is (batch,)."""
        self._fronts, size = fronts, len(scale)
        store = np.zeros((size, fronts.n_places))
        store[:, fronts.entry_places] = np.multiply.outer(scale, fronts.entry_values)
        masses = np.ones((size, len(fronts.diagonal)))  # padding is a unit matrix
        masses[:, fronts.slot] = mass
        store[:, fronts.diagonal] += masses
        self.log_determinant: Floats = np.zeros(size)
        self._steps: list[tuple[Stack, Floats, Floats]] = []
        for stack in fronts.stacks:
            panels = _panels(store, stack)
            corner, edge = panels[..., : stack.own], 0.5 * panels[..., stack.own :]
            pivots = np.linalg.cholesky(corner).diagonal(axis1=2, axis2=3)
            self.log_determinant += 2 * np.log(pivots).sum(axis=(1, 2))
            inverse = np.linalg.inv(corner)
            gain = inverse @ edge
            _subtract_at(store, stack.places, edge.swapaxes(2, 3) @ gain)
            panels[..., : stack.own], panels[..., stack.own :] = inverse, gain
            self._steps.append((stack, panels[..., : stack.own], panels[..., stack.own :]))

    def solve(self, columns: Floats) -> Floats:
        """A^-1 times (batch, unknowns, columns), by a forward and a backward pass."""
        size, _, width = columns.shape
        x = np.zeros((size, self._fronts.n_slots, width))
        x[:, self._fronts.slot] = columns
        for stack, _, gain in self._steps:
            own = x[:, stack.slots].reshape(size, -1, stack.own, width)
            places = stack.rest[:, :, None] * width + np.arange(width)
            _subtract_at(x.reshape(size, -1), places, gain.swapaxes(2, 3) @ own)
        for stack, inverse, gain in reversed(self._steps):
            own = x[:, stack.slots].reshape(size, -1, stack.own, width)
            np.subtract(inverse @ own, gain @ x.take(stack.rest, axis=1), out=own)
        return x.take(self._fronts.slot, axis=1)

    def inverse_diagonal(self) -> Floats:
        """The diagonal of A^-1, as (batch, unknowns), by Takahashi's recurrence.

        With Z the inverse on a front's rest, the inverse on its own unknowns is D^-1 + G Z G',
        and between the two it is -G Z.
        """
        store = np.zeros((len(self.log_determinant), self._fronts.n_places))
        for stack, inverse, gain in reversed(self._steps):
            cross = gain @ store.take(stack.places, axis=1)
            panels = _panels(store, stack)
            np.add(inverse, cross @ gain.swapaxes(2, 3), out=panels[..., : stack.own])
            np.negative(cross, out=panels[..., stack.own :])
        return store.take(self._fronts.diagonal[self._fronts.slot], axis=1)


def _panels(store: Floats, stack: Stack) -> Floats:
    """A view: (batch, fronts, own, own + rest)."""
    return store[:, stack.panels].reshape(len(store), len(stack.rest), stack.own, -1)


def _subtract_at(store: Floats, places: Ints, values: Floats) -> None:
    """In each row of the store. Places may repeat."""
    flat = places.astype(np.intp, copy=False).ravel()
    if len(store) > 1:
        flat = np.add.outer(np.arange(len(store)) * store.shape[1], flat).ravel()
    np.subtract.at(store.reshape(-1), flat, values.ravel())
