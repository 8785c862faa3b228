"""The model without a spatial effect, as the limit tau = infinity."""

import numpy as np

from ..arrays import Floats
from ..distributions.mixtures import InverseGammaMixture
from ..marginal.chebyshev import Chebyshev
from ..runner import Runner
from ..spectral.network import Network
from .spatial_model import Conditional, Posterior


class IndependentPosterior(Posterior):
    """All its mass is at rho = 0."""

    def rule(self, size: int) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)

    def whole_rule(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.zeros(1)

    def grid(self, whole: bool) -> Chebyshev:
        return Chebyshev(-1, 1, 1)

    def given(self, rho: Floats) -> Conditional:
        gram = np.repeat(self.integrand.gram[-1:], len(rho), axis=0)
        return Conditional.from_gram(gram, np.ones(len(rho)))

    def sigma2(self) -> InverseGammaMixture:
        rss = self.given(np.zeros(1)).rss * self.scaling.scales[-1] ** 2
        return InverseGammaMixture(np.ones(1), self.freedom / 2, rss / 2)

    def draw_rho(self, size: int, rng: np.random.Generator) -> Floats:
        return np.zeros(size)


class LevelSmoother:
    """(O + tau H)^-1 in that limit, where only each piece's level is left."""

    def __init__(self, network: Network) -> None:
        self.network = network

    def solve(self, tau: Floats, columns: Floats) -> Floats:
        return self.network.levels(columns[self.network.observed])

    def diagonal(self, tau: Floats, runner: Runner) -> Floats:
        network = self.network
        return np.tile(network.root**2 / network.piece_masses[network.piece_of_all], (len(tau), 1))
