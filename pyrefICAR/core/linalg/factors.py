"""Sparse factors of a positive definite matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Floats, Ints
from .ordering import fill_reducing_order, needs_care

_PANELS_FROM = 50_000  # entries; below that, SuperLU is quicker column by column


class Factors:
    """SuperLU's factors of a positive definite (n, n) matrix A, without pivoting.

    `ordered` says that the matrix's own order already limits fill.
    """

    def __init__(self, matrix: sparse.sparray, *, ordered: bool = False) -> None:
        matrix = sparse.csc_matrix(matrix)
        self._order = fill_reducing_order(matrix) if not ordered and needs_care(matrix) else None
        if self._order is not None:
            matrix, ordered = matrix[self._order][:, self._order], True
        self._lu = _lu(matrix, ordered)
        self.n_entries: int = self._lu.nnz

    def solve(self, columns: Floats) -> Floats:
        """A^-1 times (n, columns)."""
        if self._order is None:
            return self._lu.solve(columns)
        solution = np.empty(columns.shape)
        solution[self._order] = self._lu.solve(columns[self._order])
        return solution

    def log_determinant(self) -> float:
        """log det A, the sum of the logs of the pivots."""
        pivots = self._lu.U.diagonal()
        if not pivots.min() > 0:
            raise np.linalg.LinAlgError("A pivot is not positive.")
        return float(np.log(pivots).sum())


class SingleFactors:
    """`Factors` in the manner of `BatchFactors`, as a batch of one.

    `matrix` has its unknowns in `order`, which limits fill, and `rank` is the way back.
    """

    def __init__(self, matrix: sparse.sparray, order: Ints, rank: Ints) -> None:
        self._factors, self.order, self._rank = Factors(matrix, ordered=True), order, rank
        self.n_entries = self._factors.n_entries

    @property
    def log_determinant(self) -> Floats:
        return np.array([self._factors.log_determinant()])

    def solve(self, columns: Floats) -> Floats:
        solved = self._factors.solve(columns[0].take(self.order, axis=0))
        return solved.T.take(self._rank, axis=1).T[None]

    def solve_in_order(self, x: Floats) -> None:
        x[:, 0] = self._factors.solve(x[:, 0])


def _lu(matrix: sparse.csc_matrix, ordered: bool) -> SuperLU:
    try:
        return splu(
            matrix,
            permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=1 if matrix.nnz < _PANELS_FROM else 4,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise (np.linalg.LinAlgError if "singular" in str(error) else MemoryError)(error) from None
