"""What a solver offers, and the choice between the two."""

from typing import Protocol

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Ints
from ..runner import Runner
from .dense_solver import DenseSolver
from .network import Network
from .sparse_solver import SparseSolver
from .spectrum import Spectrum

SOLVERS = ("auto", "dense", "sparse")
SPARSE_FROM = 500  # regions; docs/performance.md measures the crossover
_DENSE_SHARE = 0.05  # of all pairs linked, past which factors are dense anyway


class Smoother(Protocol):
    """Solves with O + tau H, which take data to the posterior of the spatial effect."""

    network: Network

    def draw(self, tau: Floats, columns: Floats, weights: Floats, rng: Generator) -> Floats:
        """(draws, regions), each from N(C columns @ weights, C) with its own C = (O + tau H)^-1.

        `tau` is (draws,), and `weights` is (columns, draws).
        """

    def batches(self, size: int) -> list[Ints]:
        """So many values of tau, in the groups that `smooth` should take them in."""

    def smooth(self, tau: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """At each tau, (O + tau H)^-1 times the columns, and its diagonal.

        The shapes are (tau, regions, columns) and (tau, regions).
        """


class Solver(Smoother, Protocol):
    """A `Smoother` that also gives sums over H's spectrum. Method: Computation."""

    name: str

    def prepare(self, runner: Runner) -> None:
        """Do now the work that depends on the graph alone, so that later calls share it."""

    def spectrum(self, data: Floats, runner: Runner, effort: int = 0) -> Spectrum:
        """For (observed regions, columns) that sum to zero in each piece.

        Each step of `effort` takes a third more factorisations.
        """


class LevelSmoother:
    """The `Smoother` of the independent model: as tau grows, only each piece's level is left."""

    def __init__(self, network: Network) -> None:
        self.network = network

    def draw(self, tau: Floats, columns: Floats, weights: Floats, rng: Generator) -> Floats:
        given = columns[self.network.observed] @ weights
        return self.network.levels(given + rng.standard_normal(given.shape)).T

    def batches(self, size: int) -> list[Ints]:
        return [np.arange(size)]

    def diagonal(self) -> Floats:
        return self.network.root**2 / self.network.piece_masses[self.network.piece_of_all]

    def smooth(self, tau: Floats, columns: Floats) -> tuple[Floats, Floats]:
        levels = self.network.levels(columns[self.network.observed])
        solved = np.broadcast_to(levels, (len(tau), *columns.shape))
        return solved, np.tile(self.diagonal(), (len(tau), 1))


def make_solver(network: Network, name: str) -> Solver:
    """`name` is one of `SOLVERS`; "auto" takes the one that should be quicker."""
    if name == "auto":
        crowded = network.laplacian.nnz > _DENSE_SHARE * network.size**2
        name = "dense" if network.size < SPARSE_FROM or crowded else "sparse"
    return DenseSolver(network) if name == "dense" else SparseSolver(network)
