"""One model's posterior of the variances, and its coefficients as mixtures over them."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...distributions.skewed import SkewMixture
from .integral import Grid
from .surface import Surface
from .working_model import Departures


@dataclass(frozen=True)
class Mixing:
    """A few values of the variances that stand for their posterior."""

    weights: Floats
    first: Floats  # on the grid's axes; they increase, the first within each second
    second: Floats
    surface: Surface

    def basis(self) -> Floats:
        """(points, nodes): interpolates from the grid's nodes."""
        return self.surface.basis(self.first, self.second).T

    @classmethod
    def of(cls, grid: Grid, columns: Bools, extra: int = 0) -> "Mixing":
        """Gauss's rule for the balance's posterior, and for the total's given the balance."""
        kernel, points = grid.kernel_of(columns[None]), grid.points
        table = grid.weights(kernel).reshape(len(points.first), -1)
        margin = table.sum(axis=1)
        sd = np.sqrt(margin @ (points.first - margin @ points.first) ** 2)
        size = ceil(min(3.5 + 10 * sd, 10) * (1.8 if grid.layer.family.is_normal else 1)) + extra
        balances, shares = _gauss(points.second, table.sum(axis=0)[None], size)
        totals = np.broadcast_to(points.first, (balances.size, len(points.first)))
        log_density = grid.surface.on_grid(kernel, points.first, balances[0])[0].T
        log_density += grid.log_prior(totals, balances.T) + points.first_log_widths
        density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
        totals, weights = _gauss(points.first, density, size)
        weights = (weights * shares.T).ravel()
        used = weights > (1e-12 if extra else grid.layer.tolerance / 1000)
        first, second = totals.ravel(), np.repeat(balances[0], totals.shape[1])
        return cls(weights[used] / weights[used].sum(), first[used], second[used], grid.surface)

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


def coefficient_laws(
    grid: Grid, columns: Bools, mixing: Mixing, departures: Departures, rows: Floats
) -> SkewMixture:
    """Of rows @ (intercept, slopes)."""
    rows = grid.layer.standard_rows(rows, columns)
    mean, root = grid.nodes.sums.coefficients(columns)
    basis = mixing.basis()
    variance = np.exp(basis @ np.log(((rows @ root) ** 2).sum(axis=2)))
    shift, skewness = departures.of_rows(rows)
    location = basis @ (mean @ rows.T) + shift * np.sqrt(variance)
    tail = grid.layer.tail(int(columns.sum()))
    return SkewMixture.of(mixing.weights, location, variance, skewness, tail)
