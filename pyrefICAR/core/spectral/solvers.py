"""What a solver offers, and the choice between the two."""

from typing import Protocol

from ..arrays import Floats
from ..runner import Runner
from .dense_solver import DenseSolver
from .network import Network
from .sparse_solver import SparseSolver
from .spectrum import Spectrum

SOLVERS = ("auto", "dense", "sparse")
SPARSE_FROM = 500  # regions; docs/performance.md measures the crossover
_DENSE_SHARE = 0.05  # of all pairs linked, past which factors are dense anyway


class Smoother(Protocol):
    network: Network

    def solve(self, tau: Floats, columns: Floats) -> Floats:
        """(O + tau H)^-1 columns, with one tau for all columns or one for each."""

    def diagonal(self, tau: Floats, runner: Runner) -> Floats:
        """The diagonal of (O + tau H)^-1, as (tau, regions)."""


class Solver(Smoother, Protocol):
    name: str

    def prepare(self, runner: Runner) -> None:
        """Do now the work that depends on the graph alone, so that later calls share it."""

    def spectrum(self, data: Floats, runner: Runner, effort: int = 0) -> Spectrum:
        """For columns over the observed regions that sum to zero in each piece."""


def make_solver(network: Network, name: str) -> Solver:
    if name == "auto":
        crowded = network.laplacian.nnz > _DENSE_SHARE * network.size**2
        name = "dense" if network.size < SPARSE_FROM or crowded else "sparse"
    return DenseSolver(network) if name == "dense" else SparseSolver(network)
