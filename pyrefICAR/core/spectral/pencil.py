"""Factors of O + tau H for any tau, in one order of elimination, by whichever way is quicker."""

from collections.abc import Callable
from functools import cached_property
from math import ceil, log

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Bools, Floats, Ints
from ..linalg.factors import Factors
from ..linalg.front_factors import FrontFactors
from ..linalg.fronts import Fronts
from .network import Network

Solve = Callable[[Floats], Floats]  # of columns over all regions

# Fronts do their arithmetic faster than SuperLU, but each stack costs some calls from Python.
_FRONTS_FROM = 10_000  # regions, or right-hand sides times regions over _USUAL_COLUMNS
_USUAL_COLUMNS = 16
_LEAST_LINKS = 1.5  # for each region: with fewer, the graph is nearly a tree
_LEAST_NUMBERS_IN_A_STACK = 500
_HEAVY_BYTES, _HEAVY_BYTES_A_REGION = 1e7, 2000  # factors so full suit fronts on any graph

_SHARED_WIDTH = 0.25  # of log tau, among solves that share a factorisation
_SOLVE_TOLERANCE = 1e-8
_NUMBERS_AT_ONCE, _LEAST_COLUMNS_AT_ONCE = 2**19, 32


class Pencil:
    """The matrix pencil O + tau H, where the diagonal O is 1 on observed regions and 0 elsewhere.

    SuperLU factorises small maps, and `FrontFactors` large ones. Method: Computation,
    "Factorising".
    """

    def __init__(self, network: Network) -> None:
        memory.keep_workspace()
        self._network = network
        self._order = network.order()
        self.factor_bytes = 0.0  # of one factorisation, once the first is made

    @cached_property
    def fronts(self) -> Fronts:
        return self._network.fronts()

    def factorise(
        self, mass: Floats | Bools, scale: float, columns: int = 0
    ) -> tuple[Callable[[], float], Solve]:
        """Factorise diag(mass) + scale H. Returns what gives its log-determinant, and its solver
        for so many columns.
        """
        if self._suits_fronts(columns):
            stacked = FrontFactors(self.fronts, np.asarray(mass[None], float), np.array([scale]))
            self.factor_bytes = self.factor_bytes or 8.0 * self.fronts.n_places
            return stacked.log_determinant.item, lambda given: stacked.solve(given[None])[0]
        ordered, on_diagonal, rank = self._ordered
        matrix = ordered * scale
        matrix.data[on_diagonal] += mass[self._order]
        factors = Factors(matrix, ordered=True)
        self.factor_bytes = self.factor_bytes or 12.0 * factors.n_entries

        def solve(given: Floats) -> Floats:
            return factors.solve(given.take(self._order, axis=0)).T.take(rank, axis=1).T

        return factors.log_determinant, solve

    def solve(self, tau: Floats, columns: Floats) -> Floats:
        """(O + tau H)^-1 columns, with a tau for each. Close values share one factorisation."""
        band = np.floor(np.log(tau / tau.min()) / _SHARED_WIDTH)
        at_once = max(_NUMBERS_AT_ONCE // len(columns), _LEAST_COLUMNS_AT_ONCE)
        solution = np.empty(columns.shape)
        for members in (np.flatnonzero(band == value) for value in np.unique(band)):
            middle = tau[members].min() * (tau[members].max() / tau[members].min()) ** 0.5
            solve = self.factorise(self._network.observed, middle, len(members))[1]
            for part in np.array_split(members, ceil(len(members) / at_once)):
                where = slice(part[0], part[-1] + 1) if np.ptp(part) < len(part) else part
                solution[:, where] = self._shifted(solve, tau[part] / middle, columns[:, where])
        return solution

    def _shifted(self, solve: Solve, ratio: Floats, columns: Floats) -> Floats:
        """Solves at `ratio` times the tau of A = O + tau H, whose solver is given.

        T = 2 A^-1 O - I has eigenvalues in [-1, 1]. With q = tanh(log(ratio) / 4), the inverse
        wanted is the Chebyshev series (1 + 2 sum q^k T_k(T)) A^-1 / sqrt(ratio).
        """
        network, q = self._network, np.tanh(np.log(ratio) / 4)
        total = term = solve(columns)
        if not q.any():
            return total
        total, previous = total / 2, None
        for k in range(1, ceil(log(_SOLVE_TOLERANCE / 2) / log(np.abs(q).max()))):
            following = solve(term * network.observed[:, None] if network.n_missing else term)
            following *= 2
            following -= term
            if previous is not None:
                following *= 2
                following -= previous
            previous, term = term, following
            total += q**k * term
        total *= 2 / np.sqrt(ratio)
        return total

    def _suits_fronts(self, columns: int) -> bool:
        n = self._network.size
        if self.factor_bytes > max(_HEAVY_BYTES_A_REGION * n, _HEAVY_BYTES):
            return True
        links = (self._network.laplacian.nnz - n) / 2
        if n * max(columns / _USUAL_COLUMNS, 1) < _FRONTS_FROM or links < _LEAST_LINKS * n:
            return False
        return self.fronts.n_places > _LEAST_NUMBERS_IN_A_STACK * len(self.fronts.stacks)

    @cached_property
    def _ordered(self) -> tuple[sparse.csc_array, Ints, Ints]:
        """H in the order of elimination, where its diagonal is stored, and each region's place."""
        laplacian, order = self._network.laplacian, self._order
        ordered = sparse.csc_array((laplacian + sparse.eye_array(len(order)))[order][:, order])
        ordered.sort_indices()
        column = np.repeat(np.arange(len(order)), np.diff(ordered.indptr))
        on_diagonal = np.flatnonzero(ordered.indices == column)
        ordered.data[on_diagonal] = laplacian.diagonal()[order]
        return ordered, on_diagonal, np.argsort(order)
