"""An orthonormal basis that grows by blocks, and H projected on it."""

import numpy as np

from ..arrays import Floats
from ..runner import SERIAL
from .network import Network

_NOTHING_NEW = 1e-7
_COLUMNS_AT_ONCE = 16


class Basis:
    """An orthonormal basis V of a rational Krylov space, orthogonal to H's null space.

    With V'HV = R diag(ritz) R', Z' g(H) Z is close to (R'V'Z)' diag(g(ritz)) (R'V'Z) for a smooth
    g. V' is stored as (vectors, observed regions). Method: Computation, "The sparse solver".
    """

    def __init__(self, network: Network, capacity: int) -> None:
        self._network = network
        self._rows = np.empty((min(capacity, network.rank), network.n_observed))
        self.size = 0

    def add(self, columns: Floats) -> Floats:
        """Take in what is new in these columns, and return the vectors added, as columns."""
        known, block = self._rows[: self.size], np.array(columns.T, order="C")
        norms = np.sqrt(np.einsum("ij,ij->i", block, block))
        block /= np.where(norms > 0, norms, 1)[:, None]
        # The first pass drops what is known; the second mends the rounding that it magnified.
        for least in (_NOTHING_NEW, 0.5):
            block = self._network.centre(block.T).T
            block -= (known @ block.T).T @ known
            squares, directions = np.linalg.eigh(block @ block.T)
            new = squares > least**2
            block = (directions[:, new] / np.sqrt(squares[new])).T @ block
        self._rows[self.size : self.size + len(block)] = block
        self.size += len(block)
        return block.T

    def coordinates(self, columns: Floats) -> Floats:
        return self._rows[: self.size] @ columns

    def ritz(self, threads: int = 1) -> tuple[Floats, Floats]:
        """Eigenvalues and eigenvectors of the projection of H."""
        projection = np.zeros((self.size, self.size))

        def project(start: int) -> None:
            stop = min(start + _COLUMNS_AT_ONCE, self.size)
            product = self._network.apply(self._rows[start:stop].T)
            projection[:stop, start:stop] = self._rows[:stop] @ product

        # With missing responses the products need SuperLU's solves, which are not safe to share.
        threads = 1 if self._network.n_missing else threads
        list(SERIAL.map_here(project, range(0, self.size, _COLUMNS_AT_ONCE), "", threads))
        return np.linalg.eigh(projection, UPLO="U")
