"""Factors of O + tau H for any tau, in one order of elimination, by whichever way is quicker."""

from functools import cached_property
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy import sparse

from .. import memory
from ..arrays import Bools, Floats, Ints
from ..linalg.batch_factors import BatchFactors, Elimination
from ..linalg.factors import SingleFactors
from .nearby import Factorised, Nearby
from .network import Network

# NumPy's elimination does its arithmetic faster than SuperLU, but each step costs some calls.
_BATCHED_FROM = 10_000  # regions, times as many of the following as there are
_USUAL_COLUMNS, _USUAL_MATRICES = 16, 4
_LEAST_LINKS = 1.5  # for each region: with fewer, the graph is nearly a tree
_LEAST_NUMBERS_IN_A_STEP = 500
_HEAVY_BYTES, _HEAVY_BYTES_A_REGION = 1e7, 2000  # factors so full suit NumPy on any graph

_SHARED_WIDTH = 0.25  # of log tau, among draws that share a factorisation
_NUMBERS_AT_ONCE, _LEAST_COLUMNS_AT_ONCE = 2**19, 32
_REGIONS_AT_ONCE = 2048  # that are transposed, which is quick only within the cache


class Pencil:
    """The matrix pencil O + tau H, where the diagonal O is 1 on observed regions and 0 elsewhere.

    SuperLU serves little work, and `BatchFactors` much. Method: Computation, "Factorising".
    """

    def __init__(self, network: Network) -> None:
        memory.keep_workspace()
        self._network = network
        self._order = network.order()
        self.factor_bytes = 0.0  # of one factorisation, once the first is made

    @cached_property
    def elimination(self) -> Elimination:
        return self._network.elimination()

    def factorise(self, mass: Floats | Bools, scales: Floats, batched: bool) -> Factorised:
        """Of diag(mass) + scale H. Unless `batched`, there is only one scale."""
        if batched:
            self.factor_bytes = self.factor_bytes or 8.0 * self.elimination.n_numbers
            return BatchFactors(self.elimination, np.asarray(mass[None], float), scales)
        ordered, on_diagonal, rank = self._ordered
        matrix = ordered * scales.item()
        matrix.data[on_diagonal] += mass[self._order]
        single = SingleFactors(matrix, self._order, rank)
        self.factor_bytes = self.factor_bytes or 12.0 * single.n_entries
        return single

    def batches(self, size: int, batched: bool) -> list[Ints]:
        """So many scales, in the groups that `factorise` should take them in."""
        return self.elimination.batches(size) if batched and size else [*np.arange(size)[:, None]]

    def suits_batches(self, matrices: int = 1, columns: int = 0) -> bool:
        """Whether `BatchFactors` should be the quicker, for so many matrices and columns."""
        n = self._network.size
        if self.factor_bytes > max(_HEAVY_BYTES_A_REGION * n, _HEAVY_BYTES):
            return True
        links = (self._network.laplacian.nnz - n) / 2
        work = n * max(columns / _USUAL_COLUMNS, matrices / _USUAL_MATRICES, 1)
        if work < _BATCHED_FROM or links < _LEAST_LINKS * n:
            return False
        return self.elimination.n_numbers > _LEAST_NUMBERS_IN_A_STEP * self.elimination.n_steps

    def draw(self, tau: Floats, columns: Floats, weights: Floats, rng: Generator) -> Floats:
        """As `Smoother.draw`. Close values of tau share one factorisation."""
        band = np.floor(np.log(tau / tau.min()) / _SHARED_WIDTH)
        at_once = max(_NUMBERS_AT_ONCE // len(columns), _LEAST_COLUMNS_AT_ONCE)
        draws = np.empty((len(tau), len(columns)))
        for members in (np.flatnonzero(band == value) for value in np.unique(band)):
            middle = float(np.median(tau[members]))
            batched = self.suits_batches(columns=len(members))
            factors = self.factorise(self._network.observed, np.array([middle]), batched)
            nearby, ratio = Nearby(factors, self._network.observed), tau[members] / middle
            rank = np.argsort(factors.order)
            terms, shares = nearby.solves(ratio, columns[factors.order], weights[:, members])
            for part in np.array_split(np.arange(len(members)), ceil(len(members) / at_once)):
                found = nearby.noise(ratio[part], self._noise(factors, middle, len(part), rng))
                found += terms @ shares[:, part]
                for start in range(0, len(rank), _REGIONS_AT_ONCE):
                    regions = slice(start, start + _REGIONS_AT_ONCE)
                    draws[members[part], regions] = found.take(rank[regions], axis=0).T
        return draws

    def _noise(self, factors: Factorised, tau: float, size: int, rng: Generator) -> Floats:
        """(regions in the factors' order, draws) from N(0, (O + tau H)^-1)."""
        if isinstance(factors, BatchFactors):
            factors.draw_in_order(noise := rng.standard_normal((self._network.size, 1, size)))
        else:  # SuperLU gives no half of a solve
            noise = self._network.pencil_noise(np.full(size, tau), rng)[factors.order, None]
            factors.solve_in_order(noise)
        return noise[:, 0]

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
