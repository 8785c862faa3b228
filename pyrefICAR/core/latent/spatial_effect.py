"""The spatial effect, phi ~ N(0, kappa C), and its posterior given noisy values of it.

C = H^+ + g (1 where two regions share a piece). On a piece of m regions C^-1 = H + 11'/(g m^2),
so the posterior precision is sparse but for one rank in each piece.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..cache import Cache
from ..linalg.batch_factors import BatchFactors
from ..spectral.network import Network


class SpatialEffect:
    """What C needs of the map alone: its pieces, g = tr(H^+)/(n - pieces), and the ordering.

    See "Pieces" in docs/counts-method.md.
    """

    def __init__(self, laplacian: sparse.csr_array, cache: Cache | None = None) -> None:
        self.network = Network(laplacian, cache=cache)
        n, self.piece, self.sizes = self.network.size, self.network.piece, self.network.piece_sizes
        self.elimination = self.network.elimination()
        self._summer = sparse.csr_array((np.ones(n), (self.piece, np.arange(n))))
        # Tying one region of each piece to zero makes H invertible.
        weight = float(laplacian.diagonal().max())
        self.ties = np.zeros(n)
        self.ties[np.unique(self.piece, return_index=True)[1]] = weight
        key = "pseudo-inverse", self.network.key
        self.log_tied, pseudo_diagonal = self.network.cache.get(key, self._from_tied)
        self.g = float(pseudo_diagonal.sum() / self.network.rank)
        self.log_level = float(np.log(weight * self.g))
        self.variances: Floats = pseudo_diagonal + self.g  # the diagonal of C

    def _from_tied(self) -> tuple[float, Floats]:
        """log det(H + ties), and the diagonal of H^+, which is that inverse centred twice."""
        tied = BatchFactors(self.elimination, self.ties[None], np.ones(1))
        means = tied.solve((1 / self.sizes[self.piece])[None, :, None])[..., 0]
        overall = (self.sums(means) / self.sizes)[:, self.piece]
        return float(tied.log_determinant[0]), (tied.inverse_diagonal() - 2 * means + overall)[0]

    def sums(self, values: Floats, order: Ints | None = None) -> Floats:
        """Over each piece, along the second axis, which may have the regions in another order."""
        if len(self.sizes) == 1:
            return np.einsum("ij...->i...", values)[:, None]
        moved = np.moveaxis(values, 1, 0)
        summer = self._summer if order is None else self._summer[:, order]
        sums = summer @ moved.reshape(len(moved), -1)
        return np.moveaxis(sums.reshape(len(sums), *moved.shape[1:]), 0, 1)


@dataclass(frozen=True)
class Independent:
    """The model with kappa = 0. It offers what `Smoother` does."""

    weights: Floats
    smoothed: Floats

    @property
    def log_determinant(self) -> Floats:
        return np.zeros(len(self.weights))

    @property
    def unexplained_one(self) -> Floats:
        return np.ones(self.weights.shape)

    def times(self, columns: Floats) -> Floats:
        return np.zeros(columns.shape)

    def variances(self) -> Floats:
        return np.zeros(self.weights.shape)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return np.zeros((self.weights.shape[1], size))


class _Factorised:
    """Of A = kappa W + H, for a batch of W and kappa.

    With u = A^-1 1, S / kappa = A^-1 - u u' / total in each piece, where total = g m^2 + 1'u.
    """

    def __init__(
        self, effect: SpatialEffect, observed: Bools, weights: Floats, kappa: Floats
    ) -> None:
        self._effect, self._weights, self._kappa = effect, weights, kappa
        self._live = np.bincount(effect.piece, observed) > 0
        # In a piece with no response, phi keeps its prior.
        self._blind = ~self._live[effect.piece]
        mass = kappa[:, None] * weights + self._blind * effect.ties
        self._factors = BatchFactors(effect.elimination, mass, np.ones(len(kappa)))
        self._level = effect.g * effect.sizes.astype(float) ** 2

    def _log_determinant(self, total: Floats) -> Floats:
        """log |I + kappa C W|."""
        return (
            self._factors.log_determinant
            + np.log(total / self._level).sum(axis=1)
            - self._effect.log_tied
            + self._live.sum() * self._effect.log_level
        )


class QuadraticForms(_Factorised):
    """Sums over the regions alone, which need only half of `Smoother`'s solve."""

    def of(self, columns: Floats) -> tuple[Floats, Floats]:
        """The Gram matrix of (1, columns) in W - W S W, and log |I + kappa C W|.

        `columns` is (regions, columns).
        """
        effect, kappa, order = self._effect, self._kappa[:, None], self._factors.order
        columns, width = columns[order], columns.shape[1]
        x = np.empty((len(order), len(kappa), width + 1))
        np.multiply(self._weights.T[order, :, None], columns[:, None], out=x[:, :, 1:])
        x[:, :, 0] = ~self._blind[order, None]
        gram = np.empty((len(kappa), width + 1, width + 1))
        gram[:, :, 1:] = (x.reshape(len(x), -1).T @ columns).reshape(len(kappa), -1, width)

        scaled = self._factors.half_solve_in_order(x)
        forms = x.transpose(1, 2, 0) @ scaled.swapaxes(0, 1)
        by_piece = forms[:, :1]  # u' times 1 and W columns, as (batch, pieces, columns)
        if len(effect.sizes) > 1:
            scaled *= x[:, :, :1]
            by_piece = effect.sums(scaled.swapaxes(0, 1), order)
        total, pulls = self._level + by_piece[:, :, 0], by_piece[:, :, 1:]
        levels = (pulls / total[:, :, None]).swapaxes(1, 2) @ pulls
        gram[:, 1:, 1:] -= kappa[:, :, None] * (forms[:, 1:, 1:] - levels)
        # 1 - S W 1 is m u / total, and kappa u'W 1 is m, so this row needs no cancellation.
        shares = self._live * effect.sizes / total
        gram[:, 0, 0] = shares @ effect.sizes / self._kappa
        gram[:, 0, 1:] = gram[:, 1:, 0] = (shares[:, None] @ pulls)[:, 0]
        return gram, self._log_determinant(total)


class Smoother(_Factorised):
    """S = (W + C^-1/kappa)^-1, phi's covariance given beta, for a batch of W and kappa."""

    def __init__(
        self,
        effect: SpatialEffect,
        observed: Bools,
        weights: Floats,
        kappa: Floats,
        columns: Floats,
    ) -> None:
        """`smoothed` is S times `columns` less its last one, which is workspace."""
        super().__init__(effect, observed, weights, kappa)
        columns[:, :, -1] = ~self._blind
        solved = self._factors.solve(columns)
        self._u = solved[:, :, -1].copy()
        total = self._level + effect.sums(self._u)
        self._gain = self._u / total[:, effect.piece]
        self.log_determinant = self._log_determinant(total)
        # 1 - S W 1, without the cancellation.
        self.unexplained_one: Floats = self._gain * effect.sizes[effect.piece] + self._blind
        self.smoothed = self._with_levels(solved)[:, :, :-1]

    def times(self, columns: Floats) -> Floats:
        """S times (batch, regions, columns), which must be zero in pieces with no response."""
        return self._with_levels(self._factors.solve(columns))

    def _with_levels(self, solved: Floats) -> Floats:
        """From A^-1 times some columns to S times them, in place."""
        sums = self._effect.sums(solved)
        solved -= self._gain[:, :, None] * (
            sums if sums.shape[1] == 1 else sums[:, self._effect.piece]
        )
        solved *= self._kappa[:, None, None]
        return solved

    def variances(self) -> Floats:
        seen = self._factors.inverse_diagonal() - self._gain * self._u
        return self._kappa[:, None] * np.where(self._blind, self._effect.variances, seen)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """(regions, draws) from N(0, S), for a batch of one: S times a draw from N(0, S^-1)."""
        effect, kappa, blind = self._effect, self._kappa[0], self._blind[:, None]
        links = effect.network.noise(rng, size)
        levels = rng.standard_normal((len(effect.sizes), size))[effect.piece]
        noise = (
            links + levels / (np.sqrt(effect.g) * effect.sizes[effect.piece, None])
        ) / kappa**0.5
        noise += np.sqrt(self._weights.T) * rng.standard_normal(noise.shape)
        draws = self.times(np.where(blind, 0, noise)[None])[0]
        if blind.any():
            prior = effect.network.centre(self._factors.solve((links * blind)[None])[0])
            draws += blind * kappa**0.5 * (prior + np.sqrt(effect.g) * levels)
        return draws
