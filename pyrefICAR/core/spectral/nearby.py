"""Solves and draws at values of tau near one that has been factorised, by short series.

For A = O + tau H, the matrix T = 2 A^-1 O - I has eigenvalues in [-1, 1]. At r times that tau, and
with q = tanh(log(r) / 4), the inverse is (1 - q^2) (1 - 2 q T + q^2)^-1 A^-1 / sqrt(r). The middle
factor generates Chebyshev's polynomials, and its root Legendre's.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import ceil, log

import numpy as np

from ..arrays import EPS, Bools, Floats
from ..linalg.batch_factors import BatchFactors
from ..linalg.factors import SingleFactors

Factorised = BatchFactors | SingleFactors

_TOLERANCE = 1e-8
_SMALL_TERM = 4e-3  # of the result. Single precision leaves such a term within the tolerance.


class Nearby:
    """From the factors of one A. Rows are in their order, and `ratio` has an r for each column."""

    def __init__(self, factors: Factorised, observed: Bools) -> None:
        self._factors, self._missing = factors, np.flatnonzero(~observed[factors.order])

    def solves(self, ratio: Floats, columns: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Two matrices, whose product has the solves for columns @ weights."""
        if len(weights) > len(ratio):
            columns, weights = columns @ weights, np.eye(len(ratio))
        q, first = np.tanh(np.log(ratio) / 4), np.array(columns, order="C")
        self._factors.solve_in_order(first[:, None])
        terms = [first / 2, *self._polynomials(self._factors, first, q, lambda k: 1.0)]
        shares = [2 / np.sqrt(ratio) * q**k * weights for k in range(len(terms))]
        return np.hstack(terms), np.vstack(shares)

    def noise(self, ratio: Floats, draws: Floats) -> Floats:
        """From draws with the covariance A^-1, which are overwritten, to those at each ratio."""
        q, factors, first = np.tanh(np.log(ratio) / 4), self._factors, draws
        if isinstance(factors, BatchFactors) and np.abs(q).max() < _SMALL_TERM:
            factors, first = self._quick, draws.astype(np.float32)
        terms = list(self._polynomials(factors, first, q, lambda k: 1 - 1 / k))
        for k, term in enumerate(terms, 1):
            term *= (q**k).astype(term.dtype)
            draws += term
        draws *= np.sqrt(1 - q * q) / ratio**0.25
        return draws

    @cached_property
    def _quick(self) -> BatchFactors:
        assert isinstance(self._factors, BatchFactors)
        return self._factors.in_single_precision()

    def _polynomials(
        self, factors: Factorised, first: Floats, q: Floats, pull: Callable[[int], float]
    ) -> Iterator[Floats]:
        """p_k(T) times `first`, from k = 1 until q^k is negligible.

        p_1 is T, and p_k is (1 + c) T p_(k-1) - c p_(k-2), with c = pull(k).
        """
        previous = term = first
        for k in range(1, ceil(log(_TOLERANCE / 2) / log(max(np.abs(q).max(), EPS)))):
            following = np.multiply(term, 2, order="C")
            following[self._missing] = 0
            factors.solve_in_order(following[:, None])
            following -= term
            if k > 1:
                following *= 1 + pull(k)
                following -= pull(k) * previous
            previous, term = term, following
            yield term
