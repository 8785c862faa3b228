"""What leaving out each region would change, with the variances held at their estimates.

That takes one factorisation, where `leave_one_out` integrates over the variances with dozens.
With Q the precision of y once the coefficients are projected out, region i's prediction misses by
(Qy)_i / Q_ii, with variance 1 / Q_ii.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..interface import Deletions
from ..linalg.batch_factors import BatchFactors
from ..spectral.network import Network
from ..spectral.scaled_columns import Data
from ..spectral.solvers import LevelSmoother
from .posterior import Posterior

_LEAST_UNEXPLAINED = 1e-10


def gaussian_deletions(
    posterior: Posterior, network: Network, data: Data, offset: Floats
) -> Deletions:
    """At the posterior mean of rho. `offset` is (regions,)."""
    rho, weights = posterior.rule(64)
    tau = posterior.axis.tau(np.array([weights @ rho]))
    columns = network.pad(data.columns)
    smooth, diagonal = _smoother(network, tau)
    left = np.where(network.observed[:, None], columns - smooth(columns), 0)
    gram = columns.T @ left
    covariance = np.linalg.inv(gram[:-1, :-1])
    slopes, gain = covariance @ gram[:-1, -1], left[:, :-1] @ covariance
    pulled = left[:, -1] - left[:, :-1] @ slopes  # Qy
    sigma = np.sqrt(pulled @ columns[:, -1] / posterior.freedom)

    has_others = network.observed & (network.piece_sizes[network.piece_of_all] > 1)
    before = np.where(has_others, 1 - diagonal, np.nan)
    least = _LEAST_UNEXPLAINED * np.abs(before)
    precision = np.maximum(before - (gain * left[:, :-1]).sum(axis=1), least)  # Q_ii
    missed = np.where(precision > least, pulled / precision, np.nan)
    sds = np.sqrt(covariance.diagonal())
    scales, means = data.scaling.scales, data.scaling.means

    def score(others: Floats) -> tuple[Floats, Floats]:
        others = others * (network.root * network.observed)[:, None]
        explained = (others.T @ gain) @ (left[:, :-1].T @ others)
        return pulled @ others / sigma, others.T @ (others - smooth(others)) - explained

    return Deletions(
        offset + (data.raw[:, :-1] - means[:-1]) @ (slopes * scales[-1] / scales[:-1]),
        offset + data.raw[:, -1] - missed * scales[-1] / network.root,
        missed * np.sqrt(precision) / sigma,
        slopes / (sigma * sds),
        gain / sds / np.sqrt(precision)[:, None],
        score=score,
    )


def _smoother(network: Network, tau: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
    """(O + tau H)^-1 as a function, and its diagonal. A selection keeps no solver to ask."""
    if np.isinf(tau).all():
        levels = LevelSmoother(network)
        return lambda columns: levels.smooth(tau, columns)[0][0], levels.diagonal()
    mass = network.observed[None].astype(float)
    factors = BatchFactors(network.elimination(), mass, tau)
    return lambda columns: factors.solve(columns[None])[0], factors.inverse_diagonal()[0]
