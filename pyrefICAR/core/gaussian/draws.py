"""Independent draws from the posterior, and from the prior of the spatial effect."""

from math import ceil

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..linalg.factors import Factors
from ..runner import Runner
from ..spectral.network import Network
from ..spectral.solvers import Smoother
from .posterior import Posterior

_CHUNK = 2**22  # numbers
_LEAST_CHUNKS, _LEAST_DRAWS_PER_CHUNK = 8, 24


def draw_parameters(
    posterior: Posterior, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """beta (draws, columns), sigma^2 and tau."""
    scaling, rho = posterior.scaling, posterior.draw_rho(size, rng)
    # sigma^2 = S^2 / chi^2, and the slopes are normal with covariance sigma^2 R R'.
    sigma2 = 1 / rng.chisquare(posterior.freedom, size)
    slopes = np.empty((size, len(scaling.means) - 1))
    for part in np.array_split(np.arange(size), ceil(size * len(scaling.means) ** 2 / _CHUNK)):
        given = posterior.given(rho[part])
        sigma2[part] *= given.rss
        noise = (given.root @ rng.standard_normal((*given.slopes.shape, 1)))[:, :, 0]
        slopes[part] = given.slopes + np.sqrt(sigma2[part])[:, None] * noise
    slopes *= scaling.scales[-1] / scaling.scales[:-1]
    sigma2 *= scaling.scales[-1] ** 2
    level = scaling.means[-1] + np.sqrt(sigma2 / scaling.n_observed) * rng.standard_normal(size)
    beta = np.column_stack([level - slopes @ scaling.means[:-1], slopes])
    return beta, sigma2, posterior.axis.tau(rho)


def draw_effects(
    posterior: Posterior,
    solver: Smoother,
    raw: Floats,
    parameters: tuple[Floats, Floats, Floats],
    rng: np.random.Generator,
    runner: Runner,
) -> Floats:
    """phi, (draws, regions), from N(C O(y - X beta), sigma^2 C) for C = (O + tau H)^-1."""
    network, (beta, sigma2, tau) = solver.network, parameters
    centred = (raw[network.observed] - posterior.scaling.means) * network.observed_root[:, None]
    columns = network.pad(centred)
    shares = network.observed * network.root**2 / network.n_observed
    phi = np.empty((len(tau), network.size))

    def draw(task: tuple[Ints, np.random.Generator]) -> None:
        part, stream = task
        sigma = np.sqrt(sigma2[part])
        weights = np.vstack([-beta[part, 1:].T, np.ones(len(part))]) / sigma  # in units of sigma
        effect = solver.draw(tau[part], columns, weights, stream)
        if network.is_weighted:
            effect /= network.root
        effect -= (effect @ shares)[:, None]
        effect *= sigma[:, None]
        phi[part] = effect

    # Sorted by tau, a chunk needs few factorisations.
    each = max(min(3 * _CHUNK // network.size, len(tau) // _LEAST_CHUNKS), _LEAST_DRAWS_PER_CHUNK)
    parts = np.array_split(np.argsort(tau), ceil(len(tau) / each))
    # SFC64 is NumPy's quickest source of random numbers.
    streams = [np.random.default_rng(np.random.SFC64(rng.integers(2**63))) for _ in parts]
    tasks = list(zip(parts, streams, strict=True))
    for _ in runner.map_here(draw, tasks, "Drawing", 2):
        pass
    return phi


def draw_prior_effect(network: Network, rng: np.random.Generator) -> Floats:
    """One draw from N(0, H^+)."""
    if not network.rank:
        return np.zeros(network.size)
    tied = network.laplacian + sparse.diags_array(network.ties()[0])
    return network.centre(Factors(tied).solve(network.noise(rng, 1)))[:, 0]
