"""The reference prior for tau, in its two published forms. Neither is normalised."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from .. import memory
from ..arrays import Bools, Floats
from ..spectral.network import Network
from ..spectral.spectrum import Spectrum

FORMS = ("trace", "kff")
PROBES = np.array([0.05, 0.35, 0.65, 0.95])  # shares of the range of rho
_LEAST_PRIOR = 1e-4


def checked_peak(density: Floats) -> float:
    """The largest of the prior's densities in rho at the probes, unless it vanishes."""
    if not density.max() > _LEAST_PRIOR:
        raise InputError(
            "With this graph and these covariates, spatial dependence cannot be told from noise, "
            "and the prior on tau vanishes. That happens on a nearly complete graph, and on a "
            "star whose hub has an indicator of its own. Link only nearby regions, or drop the "
            "indicator."
        )
    return float(density.max())


def trace_log_prior(tau: Floats, spectrum: Spectrum) -> Floats:
    """Ferreira's (2026) trace form, for the model with all the spectrum's columns.

    The paper's r is replaced by g, an affine function of it that has a spread of order one
    for every tau, and is centred: as printed, the traces cancel in both tails.
    """
    axis = spectrum.axis
    rho = axis.rho(tau)
    mean, squares = spectrum.slopes(rho)
    freedom = spectrum.rank - spectrum.data.shape[1]
    for i, stretch in enumerate(axis.stretch(rho, spectrum.ritz)):
        g = np.exp(rho[i]) * axis.position(spectrum.ritz) / stretch - mean[i]
        basis = np.linalg.qr(spectrum.data / np.sqrt(stretch)[:, None])[0]
        moved = g[:, None] * basis
        inner = basis.T @ moved
        squares[i] += (inner**2).sum() - 2 * (moved**2).sum() - inner.trace() ** 2 / freedom
    return np.log(np.maximum(squares, 1e-300)) / 2 + axis.log_slope(tau)


class KffPrior:
    """The eigenvalue form of Keefe, Ferreira and Franck (2019): a decomposition for each model.

    It is the witness to the trace form, so it starts again from H and X.
    """

    def __init__(self, network: Network, covariates: Floats) -> None:
        self.require_memory(network)
        pieces = np.eye(network.n_pieces)[network.piece]
        self._levels = network.observed_root[:, None] * pieces / np.sqrt(network.piece_masses)
        self._covariates = covariates
        laplacian = network.dense()
        scale = laplacian.diagonal().max()
        null = self._levels @ self._levels.T
        self._pseudo_inverse = np.linalg.inv(laplacian + scale * null) - null / scale

    @staticmethod
    def require_memory(network: Network) -> None:
        memory.require(
            8.0 * 9 * network.size**2,
            f"The KFF prior on {network.size:,} regions",
            'Use prior="trace" (--prior trace), which is the same prior.',
        )

    def for_models(self, columns: Bools) -> Callable[[Floats], Floats]:
        """log pi(tau) as (models, tau), for the models that have these columns."""
        spectra = [self._eigenvalues(chosen) for chosen in columns]
        return lambda tau: np.array([_log_prior(tau, values) for values in spectra])

    def _eigenvalues(self, chosen: Bools) -> Floats:
        design = np.hstack([self._levels, self._covariates[:, chosen]])
        complement = np.linalg.qr(design, mode="complete")[0][:, design.shape[1] :]
        return np.linalg.eigvalsh(complement.T @ self._pseudo_inverse @ complement)


def _log_prior(tau: Floats, eigenvalues: Floats) -> Floats:
    # r = lambda / (tau + lambda) and 1 - r have one spread; use whichever is far from 1.
    # Each is divided by its size first, so that no square underflows.
    column, middle = tau[:, None], np.median(eigenvalues)
    small = column < middle
    r = np.where(small, middle, eigenvalues) * ((column + middle) / (column + eigenvalues))
    spread = np.sqrt(((r - r.mean(axis=1, keepdims=True)) ** 2).sum(axis=1))
    return np.log(spread) - np.log(tau + middle) - np.log(np.maximum(tau, middle))
