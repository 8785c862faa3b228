"""Weights on a grid of eigenvalues that reproduce known sums over H's spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats
from .rho_axis import Axis

_ATOMS_PER_UNIT = 10
_PRODUCT_COST_PER_LINK = 100


@dataclass(frozen=True)
class SpectralSums:
    """Sums over H's non-zero eigenvalues d, which factorisations and traces give exactly.

    `measure` finds a discrete measure with the same sums, which then integrates any smooth
    function of d. Method: Computation, "The sparse solver".
    """

    powers: Floats  # of (d / high)^j, from j = 0
    log_product: float  # of log d
    tau: Floats
    log_determinants: Floats  # of log(1 + tau d)

    def rough_weights(self, axis: Axis) -> tuple[Floats, ...]:
        """Two fits, each without a different few of the log-determinants."""
        phase = np.arange(len(self.tau)) % 8
        return tuple(self.measure(axis, phase != left_out)[1] for left_out in (2, 6))

    def measure(self, axis: Axis, used: Bools | slice = slice(None)) -> tuple[Floats, Floats]:
        """Atoms and the least weights that fit, from the `used` log-determinants.

        The weights are signed: positive ones cannot fit an eigenvalue of high multiplicity,
        as a star has, unless it falls on the grid.
        """
        steps = 40 + int(_ATOMS_PER_UNIT * axis.length)
        atoms = np.geomspace(axis.low, axis.high, steps)
        scaled = atoms / axis.high
        rows = np.vstack(
            [
                scaled ** np.arange(len(self.powers))[:, None],
                np.log(scaled),
                np.log1p(np.multiply.outer(self.tau[used], atoms)),
            ]
        )
        log_product = self.log_product - self.powers[0] * np.log(axis.high)
        sums = np.r_[self.powers, log_product, self.log_determinants[used]]
        spread = np.sqrt(scaled)  # a map has about d eigenvalues to a unit of log d
        norms = np.linalg.norm(rows * spread, axis=1)
        fitted = np.linalg.lstsq(rows * spread / norms[:, None], sums / norms, rcond=1e-15)[0]
        return atoms, fitted * spread


def power_sums(scaled: sparse.csr_array) -> Floats:
    """The traces of the first powers of a symmetric matrix: four, or two if its square is big."""
    sums = [scaled.diagonal().sum(), (scaled.data**2).sum()]
    if (np.diff(scaled.indptr).astype(float) ** 2).sum() < _PRODUCT_COST_PER_LINK * scaled.nnz:
        square = scaled @ scaled
        sums += [square.multiply(scaled).sum(), (square.data**2).sum()]
    return np.array(sums)
