"""The posterior of sigma^2 and kappa: a fine table of it, and a few points that stand for it."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...distributions.mixtures import Distribution, find_roots
from .integral import Grid, gauss_rule
from .interpolation import Rectangle

_CELLS, _BALANCES = 400, 256


@dataclass(frozen=True)
class Variances:
    """The full model's posterior, in cells of the log total variance at each of many balances."""

    grid: Grid
    edges: Floats  # of equal cells of the log total variance
    balances: Floats
    widths: Floats  # that the balances stand for
    masses: Floats  # (balances, cells)

    @classmethod
    def of(cls, grid: Grid) -> "Variances":
        rectangle = grid.rectangle
        edges = np.linspace(rectangle.first.start, rectangle.first.stop, _CELLS + 1)
        totals, (balances, log_widths) = _middles(edges), gauss_rule(rectangle.second, _BALANCES)
        kernel = grid.kernel_of(np.ones((1, grid.model.width), bool))
        values = rectangle.on_grid(kernel, totals, balances)[0].T + log_widths[:, None]
        values += grid.log_prior(totals[None], balances[:, None])
        masses = np.exp(np.maximum(values - values.max(), -100))
        return cls(grid, edges, balances, np.exp(log_widths), masses / masses.sum())

    def distributions(self) -> dict[str, Distribution]:
        sigma2, kappa = self.grid.variances(np.zeros(len(self.balances)), self.balances)
        tail = self.grid.model.tail(self.grid.model.width) / 2
        distributions: dict[str, Distribution] = {
            "sigma2": _Part(self.edges, self.masses, sigma2, tail)
        }
        if self.grid.spatial:
            distributions["kappa"] = _Part(self.edges, self.masses, kappa, tail)
        return distributions

    def at_ranks(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """sigma^2 and kappa, at these quantiles of the balance (second) and the total given it."""
        cumulative = np.append(0, np.cumsum(self.masses.sum(axis=1)))
        ends = self.grid.rectangle.second.start + np.append(0, np.cumsum(self.widths))
        rows = np.minimum(np.searchsorted(cumulative[1:], second), len(self.balances) - 1)
        totals = np.empty(len(first))
        for row in np.unique(rows):
            given = np.append(0, np.cumsum(self.masses[row]))
            totals[rows == row] = np.interp(first[rows == row] * given[-1], given, self.edges)
        return self.grid.variances(totals, np.interp(second, cumulative, ends))

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        """Of log tau, for tau = s / kappa. The posterior is a histogram."""
        prior = self.grid.model.prior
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


@dataclass(frozen=True)
class VariancePoints:
    """A few values of the variances that stand for their posterior."""

    weights: Floats
    first: Floats  # on the grid's axes; they increase, the first within each second
    second: Floats
    rectangle: Rectangle

    def basis(self) -> Floats:
        """(points, nodes): interpolates from the grid's nodes."""
        return self.rectangle.basis(self.first, self.second).T

    @classmethod
    def of(cls, grid: Grid, columns: Bools, extra: int = 0) -> "VariancePoints":
        """Gauss's rule for the balance's posterior, and for the total's given the balance."""
        kernel, points = grid.kernel_of(columns[None]), grid.points
        table = grid.weights(kernel).reshape(len(points.first), -1)
        margin = table.sum(axis=1)
        sd = np.sqrt(margin @ (points.first - margin @ points.first) ** 2)
        size = (
            ceil(min(3.5 + 10 * sd, 10) * (1.8 if grid.model.likelihood.is_normal else 1)) + extra
        )
        balances, shares = _gauss(points.second, table.sum(axis=0)[None], size)
        totals = np.broadcast_to(points.first, (balances.size, len(points.first)))
        log_density = grid.rectangle.on_grid(kernel, points.first, balances[0])[0].T
        log_density += grid.log_prior(totals, balances.T) + points.first_log_widths
        density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
        totals, weights = _gauss(points.first, density, size)
        weights = (weights * shares.T).ravel()
        used = weights > (1e-12 if extra else grid.model.tolerance / 1000)
        first, second = totals.ravel(), np.repeat(balances[0], totals.shape[1])
        return cls(weights[used] / weights[used].sum(), first[used], second[used], grid.rectangle)

    def at_ranks(self, first: Floats, second: Floats) -> Ints:
        """The points at these quantiles of the balance (second), and of the total given it."""
        column = np.unique(self.second, return_inverse=True)[1]
        shares = np.bincount(column, self.weights)
        starts = np.cumsum(shares) - shares
        chosen = np.searchsorted(starts, second, side="right") - 1
        ranks = starts[chosen] + first * shares[chosen]
        return np.minimum(np.searchsorted(np.cumsum(self.weights), ranks), len(column) - 1)


def _gauss(points: Floats, masses: Floats, size: int) -> tuple[Floats, Floats]:
    """Nodes and weights of Gauss's rule for each row of masses, by Lanczos's recurrence."""
    size = min(size, max(len(points) * 2 // 3, 1))
    vectors = np.zeros((len(masses), size, len(points)))
    vector = np.sqrt(masses + 1e-40)
    for j in range(size):
        for _ in range(2):
            vector = vector - (vectors.swapaxes(1, 2) @ (vectors @ vector[:, :, None]))[:, :, 0]
        vectors[:, j] = vector / np.linalg.norm(vector, axis=1, keepdims=True)
        vector = vectors[:, j] * points
    nodes, rotation = np.linalg.eigh((vectors * points) @ vectors.swapaxes(1, 2))
    return nodes, rotation[:, 0] ** 2
