"""The data of a model with periods or groups, laid out by region and period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...errors import InputError
from .. import memory
from ..arrays import Floats, Ints
from ..cache import Cache
from ..latent.known_errors import KnownErrors
from ..latent.likelihood import Likelihood
from ..linalg.block_factors import BlockFronts
from ..linalg.ordering import fill_reducing_order
from ..runner import single_threaded_blas
from .covariance import Cells, Effects
from .prior import Prior, TauPrior

_FACTORISATIONS = 450  # what a selection and a fit of a large table cost, in factorisations
_MOST_HOURS = 3.0  # on one core
_POOL = (
    "The work grows with the cube of the number of periods. Pool the periods (months into years, "
    "or years into spans of five), or keep fewer of them."
)


@dataclass(frozen=True)
class PlainResponse:
    """A response that is eta itself. Its noise is the independent term of the passing part."""

    values: Floats  # (rows,), NaN where missing
    precision: Floats | None = None  # in any unit; it may be NaN where the response is


@dataclass(frozen=True)
class Unknowns:
    """The effects that regions share: blocks of T numbers, and the plan of their elimination.

    A spatial model has a block for each region, and then one for each piece of the map. The groups'
    blocks come last.
    """

    plan: BlockFronts
    first_group: int

    @classmethod
    def of(cls, effects: Effects, spatial: bool, block: int) -> "Unknowns":
        n, groups = effects.n_regions, effects.n_groups
        if not spatial:
            # Links of zero let many small groups share a front.
            chain = np.arange(groups - 1)
            row, column = np.r_[:groups, chain, chain + 1], np.r_[:groups, chain + 1, chain]
            fixed = sparse.coo_array(((row == column) * 1.0, (row, column)), shape=(groups, groups))
            none, order = np.zeros((2, 0), int), np.arange(groups)
            return cls(BlockFronts(fixed, none, order, order < 0, block), 0)

        field = effects.spatial
        pieces, laplacian = len(field.sizes), field.network.laplacian.tocoo()
        size, first_group = n + pieces + groups, n + pieces
        # On a piece C^-1 = H + u u', which is what is left of [[H, u], [u', -1]].
        regions, level, others = np.arange(n), n + field.piece, np.arange(n, size)
        u = 1 / (field.g**0.5 * field.sizes[field.piece])
        fixed = sparse.coo_array(
            (
                np.r_[laplacian.data, u, u, np.where(others < first_group, -1.0, 1.0)],
                (
                    np.r_[laplacian.row, regions, level, others],
                    np.r_[laplacian.col, level, regions, others],
                ),
            ),
            shape=(size, size),
        )
        members = effects.members if groups else regions[:0]
        links = np.array([members, first_group + effects.group[members]])
        ends = np.hstack([[laplacian.row, laplacian.col], links, links[::-1]])
        pattern = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
        rank = np.argsort(fill_reducing_order(size * sparse.eye_array(size) - pattern)) * 1.0
        # H is singular on a piece, so its level must go just before its last region.
        rank[n:first_group] = -1
        np.maximum.at(rank, level, rank[:n] - 0.5)
        negative = (np.arange(size) >= n) & (np.arange(size) < first_group)
        plan = BlockFronts(fixed, links, np.argsort(rank), negative, block)
        return cls(plan, first_group)


@dataclass(frozen=True)
class PanelModel:
    """eta = offset + level of the period + x'beta + lasting + passing, beneath a likelihood.

    Inside, the covariates are centred in each period and scaled, and the coefficients are their
    slopes and then the periods' levels.
    """

    likelihood: Likelihood
    is_plain: bool  # then the likelihood has errors of zero
    effects: Effects
    tau: TauPrior
    covariates: Floats  # (rows, columns), centred and scaled
    means: Floats  # (periods, columns): what was taken off
    scales: Floats  # (columns,)
    offset: Floats  # (rows,)
    rough: Floats  # coefficients that are taken off first, so that sums of squares do not cancel

    @classmethod
    @single_threaded_blas()
    def of(
        cls,
        data: Likelihood | PlainResponse,
        cells: Cells,
        laplacian: sparse.csr_array,
        covariates: Floats,
        offset: Floats,
        cache: Cache | None = None,
    ) -> "PanelModel":
        """`covariates` is (rows, columns), without an intercept. Every period needs a response."""
        likelihood, precision = (
            (data, None) if not isinstance(data, PlainResponse) else _exact(data)
        )
        observed, periods = likelihood.observed, len(cells.times)
        require_room(laplacian.shape[0], periods, covariates.shape[1])
        effects = Effects(cells, laplacian, precision, cache)

        def period_means(values: Floats) -> Floats:
            return np.array(
                [values[observed & (cells.period == t)].mean(0) for t in range(periods)]
            )

        means = period_means(covariates)
        centred = covariates - means[cells.period]
        scales = np.abs(centred[observed]).max(axis=0)
        values = likelihood.first_sites().mean - offset
        levels = period_means(values) if likelihood.is_normal else np.median(values[observed])
        slopes = np.zeros(len(scales))
        if likelihood.is_normal:
            slopes = np.linalg.lstsq((centred / scales)[observed], values[observed], rcond=None)[0]
        return cls(
            likelihood,
            isinstance(data, PlainResponse),
            effects,
            TauPrior(effects.spatial.network),
            centred / scales,
            means,
            scales,
            offset,
            np.append(slopes, np.broadcast_to(levels, periods)),
        )

    @property
    def n(self) -> int:
        """The regions that have a response."""
        return len(np.unique(self.effects.cells.region[self.likelihood.observed]))

    @property
    def width(self) -> int:
        return len(self.scales)

    @property
    def n_coefficients(self) -> int:
        return len(self.rough)

    def tail(self, width: int) -> int:
        """With so many slopes, a coefficient's posterior has Student's tail of this freedom."""
        return int(self.likelihood.informative().sum()) - width - self.effects.n_periods

    def without(self, row: int) -> "PanelModel":
        """With one response missing."""
        return replace(self, likelihood=self.likelihood.without(row))

    def prior(self, spatial: bool) -> Prior:
        effects, observed = self.effects, self.likelihood.observed
        with np.errstate(divide="ignore"):  # an exact response has no sampling variance
            precisions = 1 / self.likelihood.sampling_variances()
        regions = effects.cells.region[observed]
        typical = np.median(1 / np.bincount(regions, precisions)[np.unique(regions)])
        tau = self.tau if spatial else None
        return Prior(
            effects.n_periods > 1, effects.n_groups > 0, tau, effects.spatial.g, float(typical)
        )

    def unknowns(self, spatial: bool) -> Unknowns | None:
        """None if regions share no effect. Work that cannot be done is refused here."""
        effects = self.effects
        if not spatial and not effects.n_groups:
            return None
        # A plain response with each region whole, or wholly missing, falls apart over the periods.
        scales = effects.on_cells(self.likelihood.observed.astype(float), 0.0) * effects.noise_scale
        splits = self.is_plain and bool((scales == scales[:, :1]).all())
        unknowns = Unknowns.of(effects, spatial, 1 if splits else effects.n_periods)
        require_room(effects.n_regions, effects.n_periods, self.width, unknowns)
        return unknowns

    def level_rows(self) -> Floats:
        """(periods, coefficients): gives each period's level when the covariates are zero."""
        return np.hstack([-self.means / self.scales, np.eye(self.effects.n_periods)])

    def standard_rows(self, rows: Floats, columns: Ints) -> Floats:
        """From weights on (intercept, the slopes of these columns) to ones on the coefficients."""
        found = np.outer(rows[:, 0], self.level_rows().mean(axis=0))
        found[:, columns] += rows[:, 1:] / self.scales[columns]
        return found

    @cached_property
    def design(self) -> Floats:
        """(regions, periods, coefficients)."""
        effects = self.effects
        slopes = np.moveaxis(effects.on_cells(self.covariates.T, 0.0), 0, 2)
        levels = np.broadcast_to(np.eye(effects.n_periods), (*slopes.shape[:2], effects.n_periods))
        return np.concatenate([slopes, levels], axis=2)

    @property
    def design_by_row(self) -> Floats:
        """(rows, coefficients)."""
        return self.effects.on_rows(self.design[None])[0]

    @cached_property
    def baseline(self) -> Floats:
        """(rows,): the offset, and what the rough coefficients give."""
        return self.offset + self.design_by_row @ self.rough


def _exact(response: PlainResponse) -> tuple[Likelihood, Floats | None]:
    """Its likelihood, and its precision with mean 1 over the observed rows."""
    likelihood = KnownErrors(response.values, np.zeros(len(response.values)))
    if response.precision is None:
        return likelihood, None
    precision = response.precision / response.precision[likelihood.observed].mean()
    return likelihood, np.where(precision > 0, precision, 1.0)


def seconds_a_point(regions: int, periods: int, width: int, unknowns: Unknowns | None) -> float:
    """Roughly what one factorisation takes. It is a formula, so no result depends on a clock."""
    columns = periods + width + 1
    in_regions = regions * (1500 + periods * (30 * periods + 15 * columns + 0.6 * periods**2))
    if unknowns is None:
        return in_regions / 1e9
    plan = unknowns.plan
    return (in_regions + 0.1 * plan.n_numbers * columns * periods / plan.block) / 1e9 + plan.seconds


def bytes_a_point(regions: int, periods: int, width: int, unknowns: Unknowns | None) -> float:
    """Roughly what one factorisation and the cells' posterior take."""
    in_regions = regions * periods * (12 * periods + 7 * (2 * periods + width))
    in_factors = unknowns.plan.n_numbers + 6 * unknowns.plan.widest**2 if unknowns else 0
    return 8.0 * (in_regions + in_factors)


def require_room(regions: int, periods: int, width: int, unknowns: Unknowns | None = None) -> None:
    """Refuse work past the limits of time and memory. Without `unknowns` it counts only a part."""
    work = f"A model of {regions:,} regions in {periods:,} periods"
    hours = _FACTORISATIONS * seconds_a_point(regions, periods, width, unknowns) / 3600
    if hours > _MOST_HOURS:
        raise InputError(
            f"{work} would take {'about' if unknowns else 'over'} {hours:,.1f} hours on one "
            f"core, and the limit is {_MOST_HOURS:g}. {_POOL}"
        )
    memory.require(bytes_a_point(regions, periods, width, unknowns), work, _POOL)
