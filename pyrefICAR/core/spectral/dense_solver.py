"""The dense solver: one eigendecomposition."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from .. import memory
from ..arrays import Floats, Ints
from ..runner import Runner, single_threaded_blas
from .network import Network
from .spectrum import Spectrum, checked_axis

_MATRICES_HELD = 5
_BLAS_THREADS_FROM = 300  # regions; once woken, BLAS's threads spin for longer than less work takes


def require_memory(network: Network) -> None:
    memory.require(
        8.0 * _MATRICES_HELD * network.size**2,
        f"The dense solver on {network.size:,} regions",
        'Use solver="sparse" (--solver sparse), which gives the same answers.',
    )


class DenseSolver:
    """A `Solver` from H = U diag(d) U'. It is exact, in n^3 time and n^2 memory."""

    name = "dense"

    def __init__(self, network: Network) -> None:
        require_memory(network)
        self.network = network
        with single_threaded_blas(network.size < _BLAS_THREADS_FROM):
            values, self._vectors = network.cache.get(
                ("eigenvectors", network.key), lambda: np.linalg.eigh(network.dense())
            )
        self._values = np.where(np.arange(len(values)) < network.n_pieces, 0, values)

    def prepare(self, runner: Runner) -> None:
        """The decomposition is already made."""

    def spectrum(self, data: Floats, runner: Runner, effort: int = 0) -> Spectrum:
        d = self._values[self.network.n_pieces :]
        rotated = self._vectors[:, self.network.n_pieces :].T @ data
        return Spectrum(checked_axis(d[0], d[-1]), len(d), d, np.ones(len(d)), d, rotated)

    def draw(self, tau: Floats, columns: Floats, weights: Floats, rng: Generator) -> Floats:
        return self._solve(tau, columns @ weights + self.network.pencil_noise(tau, rng)).T

    def _solve(self, tau: Floats, columns: Floats) -> Floats:
        # (O + tau H)^-1 = W diag(1 / (mass + tau stiffness)) W'
        basis = self._pencil[0]
        return basis @ (self._gains(tau) * (basis.T @ columns))

    def batches(self, size: int) -> list[Ints]:
        return [np.arange(size)]

    def smooth(self, tau: Floats, columns: Floats) -> tuple[Floats, Floats]:
        solved = np.array([self._solve(one, columns) for one in tau[:, None]])
        return solved, (self._pencil[0] ** 2 @ self._gains(tau)).T

    def _gains(self, tau: Floats) -> Floats:
        _, mass, stiffness = self._pencil
        return 1 / (mass[:, None] + np.multiply.outer(stiffness, tau))

    @cached_property
    def _pencil(self) -> tuple[Floats, Floats, Floats]:
        """W and the diagonals of W'OW and W'HW, both of which W makes diagonal."""
        network = self.network
        basis, stiffness = network.extend(self._vectors), self._values
        if network.n_missing:
            values, vectors = np.linalg.eigh(network.missing_block.toarray())
            hidden = np.zeros((network.size, network.n_missing))
            hidden[~network.observed] = vectors
            basis, stiffness = np.hstack([basis, hidden]), np.r_[stiffness, values]
        return basis, (np.arange(network.size) < network.n_observed).astype(float), stiffness
