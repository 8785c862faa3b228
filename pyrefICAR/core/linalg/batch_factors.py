"""Factors of diag(mass) + scale H, for a batch of masses and scales at once.

Beside solves they give the exact diagonal of the inverse, which SciPy's factors cannot. The leaves
are eliminated first, and what remains goes front by front. Method: Computation, "Factorising".
"""

from copy import copy
from dataclasses import replace
from math import ceil

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Floats, Ints
from .front_factors import FrontFactors
from .fronts import Fronts
from .leaves import LeafFactors, Leaves

_BATCH_NUMBERS = 1_500_000


class Elimination:
    """The symbolic factorisation: all that depends on the pattern, and not on mass or scale."""

    def __init__(self, matrix: sparse.csr_array, order: Ints) -> None:
        """`matrix` is symmetric, and `order` limits its fill."""
        memory.keep_workspace()
        self.leaves = Leaves(matrix, order)
        self.fronts = Fronts(self.leaves.skeleton, self.leaves.remaining, len(order))
        self.n_numbers = len(self.leaves.row) + self.fronts.n_places
        self.n_steps = len(self.leaves.rounds) + len(self.fronts.stacks)

    def batches(self, size: int) -> list[Ints]:
        """Split so many matrices into batches that stay near the cache, and share out evenly.

        Rounding depends on the batches, so they must not depend on the machine.
        """
        number = ceil(size * self.n_numbers / _BATCH_NUMBERS)
        return np.array_split(np.arange(size), min(size, number + number % 2 * (number > 1)))


class BatchFactors:
    """Of A = diag(mass) + scale H, for `mass` (batch or 1, unknowns) and `scale` (batch,).

    `log_determinant` is (batch,). `order` has the unknowns as they are eliminated.
    """

    def __init__(self, plan: Elimination, mass: Floats, scale: Floats) -> None:
        self._leaves, self.order = plan.leaves, plan.leaves.unknown
        self._first, remaining = LeafFactors.of(plan.leaves, mass, scale)
        self._rest = FrontFactors(plan.fronts, remaining)
        self.log_determinant: Floats = self._first.log_determinant + self._rest.log_determinant

    def solve(self, columns: Floats) -> Floats:
        """A^-1 times (batch, unknowns, columns)."""
        x = np.ascontiguousarray(columns.swapaxes(0, 1)[self.order], float)
        self.solve_in_order(x)
        return x.take(self._leaves.place, axis=0).swapaxes(0, 1)

    def solve_in_order(self, x: Floats) -> None:
        """The same in place, on a contiguous (unknowns in `order`, batch, columns)."""
        self._first.forward(x)
        x[: self._leaves.size] *= self._first.reciprocals[:, :, None]
        self._rest.solve(x[self._leaves.size :])
        self._first.backward(x)

    def half_solve_in_order(self, x: Floats) -> Floats:
        """Likewise to y = L^-1 x, for A = L D L'. Returns z = D^-1 y, so x'A^-1 x = y'z."""
        size, scaled = self._leaves.size, np.empty(x.shape)
        self._first.forward(x)
        np.multiply(x[:size], self._first.reciprocals[:, :, None], out=scaled[:size])
        scaled[size:] = self._rest.half_solve(x[size:])
        return scaled

    def draw_in_order(self, x: Floats) -> None:
        """Likewise, from standard normal numbers to draws from N(0, A^-1): half of a solve."""
        self._rest.draw(x[self._leaves.size :])
        x[: self._leaves.size] *= np.sqrt(self._first.reciprocals)[:, :, None]
        self._first.backward(x)

    def in_single_precision(self) -> "BatchFactors":
        """For columns in single precision, whose solves are twice as quick."""
        other = copy(self)
        other._first = replace(self._first, lower=self._first.lower.astype(np.float32))
        other._rest = self._rest.in_single_precision()
        return other

    def inverse_diagonal(self) -> Floats:
        """The diagonal of A^-1, as (batch, unknowns)."""
        entries = self._first.inverse(self._rest.inverse_entries())
        return entries.take(self._leaves.diagonal[self._leaves.place], axis=0).T.copy()
