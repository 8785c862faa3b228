"""The lasting and the passing effects. See "Model" in docs/panels-method.md.

Each part has three terms: independent (sigma^2 I), spatial (kappa C) and by group (gamma Z Z').
Over periods a lasting term has the covariance 1 1', and a passing one R, the powers of rho.
Arrays over cells are (regions, periods, columns).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..cache import Cache
from ..latent.spatial_effect import SpatialEffect
from ..linalg.batch_factors import BatchFactors

TERMS = "sigma2", "kappa", "gamma"
NAMES = *TERMS, *(f"{term}_lasting" for term in TERMS)
INDEPENDENT, SPATIAL, GROUPS = range(3)
JITTER = 1e-12  # of a variance: keeps a covariance definite in spite of rounding


@dataclass(frozen=True)
class Cells:
    """Where each row lies. No two rows share a region and a period."""

    region: Ints  # (rows,): index into the Laplacian
    period: Ints  # (rows,): index into `times`
    times: Floats  # (periods,), increasing
    group: Ints | None  # (rows,), from 0; the same in all rows of a region


@dataclass(frozen=True)
class Variances:
    """A batch of values of theta."""

    passing: Floats  # (batch, terms)
    lasting: Floats
    rho: Floats  # (batch,)

    def by_name(self) -> dict[str, Floats]:
        values = *self.passing.T, *self.lasting.T
        return dict(zip(NAMES, values, strict=True)) | {"rho": self.rho}


class Effects:
    """What the effects' covariance needs of the map, the periods and the groups.

    `precision` is (rows,), with mean 1. It divides the variance of the passing independent term.
    """

    def __init__(
        self,
        cells: Cells,
        laplacian: sparse.csr_array,
        precision: Floats | None = None,
        cache: Cache | None = None,
    ) -> None:
        self.cells, self.spatial = cells, SpatialEffect(laplacian, cache)
        self.n_regions, self.n_periods = int(laplacian.shape[0]), len(cells.times)
        gap = np.median(np.diff(cells.times)) if self.n_periods > 1 else 1.0
        self.lags: Floats = np.abs(cells.times[:, None] - cells.times) / gap
        self.has_precision = precision is not None
        weights = np.ones(len(cells.region)) if precision is None else precision
        self.noise_scale: Floats = self.on_cells(weights**-0.5, 1.0)
        self.members: Ints = np.unique(cells.region)  # the other regions have no known group
        self.group: Ints = np.zeros(self.n_regions, int)
        self.n_groups = 0
        if cells.group is not None:
            self.group[cells.region], self.n_groups = cells.group, int(cells.group.max()) + 1
        self._tied = BatchFactors(self.spatial.elimination, self.spatial.ties[None], np.ones(1))

    def on_cells(self, values: Floats, fill: float) -> Floats:
        """From (..., rows) to (..., regions, periods)."""
        table = np.full((*values.shape[:-1], self.n_regions, self.n_periods), fill)
        table[..., self.cells.region, self.cells.period] = values
        return table

    def on_rows(self, table: Floats) -> Floats:
        """From (batch, regions, periods, ...) to (batch, rows, ...)."""
        flat = table.reshape(len(table), -1, *table.shape[3:])
        return flat.take(self.cells.region * self.n_periods + self.cells.period, axis=1)

    def group_sums(self, table: Floats) -> Floats:
        """From (batch, regions, ...) to (batch, groups, ...)."""
        sums = [self._indicators @ values.reshape(self.n_regions, -1) for values in table]
        return np.reshape(sums, (len(table), self.n_groups, *table.shape[2:]))

    def correlation(self, rho: Floats) -> Floats:
        """R, as (batch, periods, periods)."""
        return rho[:, None, None] ** self.lags

    def root(self, variances: Variances, term: int) -> Floats:
        """(batch, periods, periods): L, with L L' = lasting 1 1' + passing R for one term.

        It is B times a diagonal matrix, where B B' = R and B's first column is constant. So one B
        makes the matrices of all the terms diagonal.
        """
        lower = np.linalg.cholesky(self.correlation(variances.rho))
        ones = np.linalg.solve(lower, np.ones((len(lower), self.n_periods, 1)))
        length = np.linalg.norm(ones, axis=1)
        mirror = ones / length[:, None] + np.eye(self.n_periods, 1)  # Householder's
        basis = lower - (lower @ mirror) * (mirror / mirror[:, :1]).swapaxes(1, 2)
        first = np.eye(1, self.n_periods) * length**2 * variances.lasting[:, term, None]
        return basis * np.sqrt(variances.passing[:, term, None] + first)[:, None]

    def within_regions(self, variances: Variances) -> Floats:
        """A: the covariance of a region's two independent terms.

        It is (batch, regions, periods, periods), or with equal precision (batch, 1, ...).
        """
        passing = variances.passing[:, INDEPENDENT, None, None] * self.correlation(variances.rho)
        scales = self.noise_scale[: None if self.has_precision else 1]
        scaled = passing[:, None] * (scales[:, :, None] * scales[:, None, :])
        return variances.lasting[:, INDEPENDENT, None, None, None] + scaled

    def times(self, variances: Variances, table: Floats) -> Floats:
        """Each effect's covariance times a table over cells.

        The result is (batch, 6, regions, periods, columns), in the order of `NAMES`.
        """
        scale, shared = self.noise_scale[:, :, None], [table, 0 * table, 0 * table]
        if variances.passing[:, SPATIAL].any():
            flat = table.reshape(self.n_regions, -1)
            within = self._solve_tied(self.spatial.network.centre(flat))
            levels = self.spatial.g * self.spatial.sums(flat[None])[0][self.spatial.piece]
            shared[SPATIAL] = (within + levels).reshape(table.shape)
        if self.n_groups:
            shared[GROUPS] = self.group_sums(table[None])[0][self.group]
        correlation = self.correlation(variances.rho)[:, None]
        found = np.empty((len(correlation), 6, *table.shape))
        found[:, INDEPENDENT] = scale * (correlation @ (scale * table))
        for term, values in enumerate(shared):
            if term != INDEPENDENT:
                found[:, term] = correlation @ values
            found[:, 3 + term] = values.sum(axis=1, keepdims=True)
        found *= np.hstack([variances.passing, variances.lasting])[:, :, None, None, None]
        return found

    def draw(self, variances: Variances, size: int, rng: np.random.Generator) -> Floats:
        """(6, regions, periods, draws) from the effects' prior, for a batch of one."""
        n, periods = self.n_regions, self.n_periods
        standard = np.zeros((3, n, periods + 1, size))  # the last period is the lasting part
        standard[INDEPENDENT] = rng.standard_normal(standard.shape[1:])
        if variances.passing[0, SPATIAL] or variances.lasting[0, SPATIAL]:
            spatial, width = self.spatial, (periods + 1) * size
            levels = rng.standard_normal((len(spatial.sizes), width))[spatial.piece]
            fields = self._solve_tied(spatial.network.noise(rng, width)) + spatial.g**0.5 * levels
            standard[SPATIAL] = fields.reshape(standard.shape[1:])
        if self.n_groups:
            standard[GROUPS] = rng.standard_normal((self.n_groups, periods + 1, size))[self.group]
        root = np.linalg.cholesky(self.correlation(variances.rho)[0] + JITTER * np.eye(periods))
        found = np.empty((6, n, periods, size))
        found[:3], found[3:] = root @ standard[:, :, :-1], standard[:, :, -1:]
        found[INDEPENDENT] *= self.noise_scale[:, :, None]
        found *= np.sqrt(np.append(variances.passing, variances.lasting))[:, None, None, None]
        return found

    def _solve_tied(self, columns: Floats) -> Floats:
        """H^+ times (regions, columns) that sum to zero in each piece."""
        return self.spatial.network.centre(self._tied.solve(columns[None])[0])

    @cached_property
    def _indicators(self) -> sparse.csr_array:
        entries = np.ones(len(self.members)), (self.group[self.members], self.members)
        return sparse.csr_array(entries, shape=(self.n_groups, self.n_regions))
