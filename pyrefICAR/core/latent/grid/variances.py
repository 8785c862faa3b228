"""The posterior of sigma^2 and kappa, on a fine table over the grid's rectangle."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...distributions.mixtures import Distribution, find_roots
from .integral import Grid, gauss_rule

_CELLS, _BALANCES = 400, 256


@dataclass(frozen=True)
class Variances:
    grid: Grid
    edges: Floats  # of equal cells of the log total variance
    balances: Floats
    widths: Floats  # that the balances stand for
    masses: Floats  # (balances, cells)

    @classmethod
    def of(cls, grid: Grid) -> "Variances":
        surface = grid.surface
        edges = np.linspace(surface.first.start, surface.first.stop, _CELLS + 1)
        totals, (balances, log_widths) = _middles(edges), gauss_rule(surface.second, _BALANCES)
        kernel = grid.kernel_of(np.ones((1, grid.layer.width), bool))
        values = surface.on_grid(kernel, totals, balances)[0].T + log_widths[:, None]
        values += grid.log_prior(totals[None], balances[:, None])
        masses = np.exp(np.maximum(values - values.max(), -100))
        return cls(grid, edges, balances, np.exp(log_widths), masses / masses.sum())

    def laws(self) -> dict[str, Distribution]:
        sigma2, kappa = self.grid.variances(np.zeros(len(self.balances)), self.balances)
        tail = self.grid.layer.tail(self.grid.layer.width) / 2
        laws: dict[str, Distribution] = {"sigma2": _Part(self.edges, self.masses, sigma2, tail)}
        if self.grid.spatial:
            laws["kappa"] = _Part(self.edges, self.masses, kappa, tail)
        return laws

    def at_ranks(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """sigma^2 and kappa, at these quantiles of the balance (second) and the total given it."""
        cumulative = np.append(0, np.cumsum(self.masses.sum(axis=1)))
        ends = self.grid.surface.second.start + np.append(0, np.cumsum(self.widths))
        rows = np.minimum(np.searchsorted(cumulative[1:], second), len(self.balances) - 1)
        totals = np.empty(len(first))
        for row in np.unique(rows):
            given = np.append(0, np.cumsum(self.masses[row]))
            totals[rows == row] = np.interp(first[rows == row] * given[-1], given, self.edges)
        return self.grid.variances(totals, np.interp(second, cumulative, ends))

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        """Of log tau, for tau = s / kappa. The posterior is a histogram."""
        prior = self.grid.layer.prior
        sigma2, kappa = self.grid.variances(_middles(self.edges)[None], self.balances[:, None])
        log_tau = np.log((sigma2 + prior.typical) / kappa)
        mean = (self.masses * log_tau).sum()
        sd = np.sqrt((self.masses * (log_tau - mean) ** 2).sum())
        near = mean + sd * np.linspace(-6, 6, 73)
        far = np.arange(np.log(prior.near) - 4, np.log(prior.far) + 4, 0.2)
        bins = np.concatenate([far[far < near[0] - 0.1], near, far[far > near[-1] + 0.1]])
        tau = np.exp(_middles(bins))
        posterior = np.histogram(log_tau, bins, weights=self.masses)[0] / np.diff(bins)
        return tau, prior.log_tau_density(tau), posterior


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


@dataclass(frozen=True)
class _Part:
    """A variance that is the total times a factor, one for each balance."""

    edges: Floats
    masses: Floats
    factors: Floats
    tail: float  # the total's density falls as this power of it, and lacks this moment

    def mean(self) -> Floats:
        return np.array([self._moment(1) * np.exp(self.edges[-1])])

    def sd(self) -> Floats:
        if self.tail <= 2:
            return np.array([np.inf])
        return np.sqrt([self._moment(2) - self._moment(1) ** 2]) * np.exp(self.edges[-1])

    def quantile(self, probability: float) -> Floats:
        if not 0 < probability < 1:
            return np.array([np.inf if probability else 0.0])
        width, logs = self.edges[1] - self.edges[0], np.log(self.factors)
        below, rows = np.cumsum(self.masses, axis=1) - self.masses, np.arange(len(logs))

        def excess(x: Floats, _: Ints) -> tuple[Floats, Floats]:
            place = np.clip((x - logs - self.edges[0]) / width, 0, _CELLS)
            cell = np.minimum(place.astype(int), _CELLS - 1)
            masses = self.masses[rows, cell]
            value = (below[rows, cell] + (place - cell) * masses).sum() - probability
            return np.array([value]), np.array([masses.sum() / width])

        low, high = self.edges[:1] + logs.min(), self.edges[-1:] + logs.max()
        start = np.array([(self.masses * np.add.outer(logs, _middles(self.edges))).sum()])
        return np.exp(find_roots(excess, start, low, high, np.array([width])))

    def _moment(self, power: int) -> float:
        """In units of the rectangle's largest total, with the tail beyond it."""
        if self.tail <= power:
            return np.inf
        inside = self.masses @ np.exp(power * (_middles(self.edges) - self.edges[-1]))
        last = self.masses[:, -1] / (self.edges[1] - self.edges[0])
        total = 1 + last.sum() / self.tail
        return float(self.factors**power @ (inside + last / (self.tail - power)) / total)
