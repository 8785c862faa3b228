"""Every subset of the covariates, for counts or known errors.

See "All models" in docs/counts-method.md.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ....errors import NumericalError
from ...arrays import Bools, Floats
from ...distributions.mixtures import Mixture
from ...marginal.evidence import Marginals
from ...marginal.integrand import Eliminated, eliminate
from ...runner import SERIAL, Runner, single_threaded_blas
from ...subsets.models import Models, ModelSpace, Outcome
from ...subsets.search import explore, preview
from .coefficients import CentralFit, Departures, coefficient_mixture
from .fraction import Fraction, WorkingModel, first_working_model, refined_fraction, rule_for
from .integral import Grid, first_grid, refined_grid
from .interpolation import unresolved
from .mode import find_mode
from .model import LatentModel
from .refinement import refined
from .variances import VariancePoints

_MOST_CHECKED = 48  # models
_MOST_ROUNDS = 6
_PREVIEW_FROM = 15  # terms
_MOST_KEPT = 10**7  # numbers


@dataclass(frozen=True)
class _Kind:
    """The models with the spatial effect, or those without it."""

    grid: Grid
    central: CentralFit
    working: WorkingModel


@dataclass(frozen=True)
class Integrals:
    """log I(1) - log I(b), for the models with the spatial effect or for those without it."""

    grid: Grid
    fraction: Fraction
    whole: Fraction  # the working model at f = 1
    gap: float  # from its integral to the true I(1), for the full model

    def log_marginals(
        self, columns: Bools, on_grid: Eliminated, in_working: Eliminated, in_prior: Eliminated
    ) -> Floats:
        whole = self.log_whole(columns, on_grid, in_working, in_prior)
        parts = self.fraction.parts(columns, in_working, in_prior)
        return whole - self.fraction.log_integral(*parts, in_working.slopes)

    def log_whole(
        self, columns: Bools, on_grid: Eliminated, in_working: Eliminated, in_prior: Eliminated
    ) -> Floats:
        """log I(1)."""
        values, beyond = self.grid.log_integral(self.grid.kernel(columns, on_grid, in_prior))
        # A model that fits far worse than the best has its variances outside the grid. It has no
        # probability, and the working model gives its log marginal roughly: see `refinement`.
        cut = self.grid.is_cut(beyond)
        if cut.any():
            parts = self.whole.parts(columns[cut], in_working[cut], in_prior[cut])
            rough = self.whole.log_integral(*parts, in_working.slopes[cut]) + self.gap
            values[cut] = np.maximum(values[cut], rough)
        return values


class LatentScorer:
    """Scores batches of models, from one elimination of all the Gram matrices."""

    def __init__(self, independent: Integrals, spatial: Integrals) -> None:
        self._kinds, prior = (independent, spatial), spatial.grid.model.prior
        grams = [prior.gram]
        for kind in self._kinds:
            grams += [kind.grid.nodes.sums.gram, kind.fraction.working.gram]
        self.gram = np.concatenate(grams)
        self.is_slow = prior.kff is not None
        self._ends = np.cumsum([0, *map(len, grams)])

    def for_many(self) -> "LatentScorer":
        """In single precision, if its rounding is far below the tolerance."""
        model, b = self._kinds[0].grid.model, self._kinds[0].fraction.f
        if 1e-6 * max(model.n * b, 10) > model.tolerance / 10:
            return self
        return LatentScorer(
            *(
                replace(
                    kind,
                    grid=kind.grid.in_single_precision(),
                    fraction=kind.fraction.in_single_precision(),
                )
                for kind in self._kinds
            )
        )

    def marginals(self, models: Eliminated, columns: Bools) -> Marginals:
        """Errors are measured afterwards, on the models that turn out to matter."""
        in_prior, *parts = (
            Eliminated(models.log_det[:, start:stop], models.log_rss[:, start:stop], models.slopes)
            for start, stop in zip(self._ends[:-1], self._ends[1:], strict=True)
        )
        values = [
            kind.log_marginals(columns, parts[2 * j], parts[2 * j + 1], in_prior)
            for j, kind in enumerate(self._kinds)
        ]
        return Marginals(np.column_stack(values), 0.0)


@dataclass(frozen=True)
class LatentModels:
    """The `ModelSet`. At each node of the variances, all models share the full model's sites."""

    model: LatentModel
    kinds: tuple[_Kind, ...]  # independent, then spatial
    _refitted: dict[tuple[bytes, bool], float] = field(default_factory=dict)  # log I(1), for any b

    @classmethod
    def of(cls, model: LatentModel, runner: Runner) -> "LatentModels":
        with single_threaded_blas():
            plain = find_mode(model, False)
            modes = plain, find_mode(model, True, plain)
            grids = [first_grid(model, mode, runner) for mode in modes]
            centrals = [CentralFit.of(each) for each in grids]
            sites, total = centrals[1].sites, centrals[1].total + model.prior.typical
            working_models = [
                first_working_model(model, sites, total, g.spatial, runner) for g in grids
            ]
        return cls(model, tuple(map(_Kind, grids, centrals, working_models)))

    @property
    def n(self) -> int:
        return self.model.n

    def weigh(
        self, space: ModelSpace, b: float, search: str, seed: int | None, runner: Runner
    ) -> tuple[Outcome, "LatentModels"]:
        """The grids first serve the full model. If the best models need more, all is done again.

        So among many models, a short search first shows which are the best.
        """
        ends = space.columns(np.array([[True], [False]]).repeat(space.size, axis=1))
        with single_threaded_blas():
            full = ends[:1], np.ones(1)
            integrals = [_integrals(kind, b, ends, *full, runner) for kind in self.kinds]
            models = self._on(integrals)
            for attempt in range(-1 if space.size >= _PREVIEW_FROM else 0, _MOST_ROUNDS):
                scorer = LatentScorer(*integrals)
                if attempt < 0:
                    best, most = preview(scorer, space, runner), 5 * self.model.tolerance
                else:
                    outcome = explore(scorer, space, search, seed, runner)
                    best, most = outcome.representative, 10 * self.model.tolerance
                wanted = _leading(best, space)
                errors = [_error(own, *some) for own, some in zip(integrals, wanted, strict=True)]
                if attempt >= 0 and max(errors) <= most:
                    outcome = replace(outcome, error=sum(errors))
                    grids, refit = [own.grid for own in integrals], partial(self._refit, integrals)
                    return refined(outcome, space, grids, refit, runner), models
                for j in np.flatnonzero(np.array(errors) > most):
                    integrals[j] = _integrals(models.kinds[j], b, ends, *wanted[j], runner)
                models = self._on(integrals)
        raise unresolved()

    def coefficients(self, columns: Bools, spatial: bool, rows: Floats) -> Mixture:
        kind = self.kinds[spatial]
        key = columns.tobytes(), spatial
        parts = self._kept.get(key) or (
            VariancePoints.of(kind.grid, columns),
            kind.central.departures(columns),
        )
        if len(self._kept) * self.n * (self.model.width + 2) < _MOST_KEPT:
            self._kept[key] = parts
        return coefficient_mixture(kind.grid, columns, *parts, rows)

    @cached_property
    def _kept(self) -> dict[tuple[bytes, bool], tuple[VariancePoints, Departures]]:
        """Coefficients, effects and curves all average over the same models."""
        return {}

    def _refit(self, integrals: list[Integrals], columns: Bools, spatial: bool) -> float:
        """What a grid and sites of one model's own change in its log marginal; NaN if they fail."""
        if (key := (columns.tobytes(), spatial)) not in self._refitted:
            model = self.model.restricted(columns)
            try:
                plain = find_mode(model, False)
                grid = first_grid(
                    model, find_mode(model, True, plain) if spatial else plain, SERIAL
                )
                self._refitted[key] = grid.log_integral(grid.kernel_of(columns[None, columns]))[0][
                    0
                ]
            except (NumericalError, np.linalg.LinAlgError):
                self._refitted[key] = np.nan
        own = integrals[spatial]
        grams = own.grid.nodes.sums.gram, own.fraction.working.gram, self.model.prior.gram
        shared = own.log_whole(columns[None], *(eliminate(gram, columns[None]) for gram in grams))
        return self._refitted[key] - float(shared[0])

    def _on(self, integrals: list[Integrals]) -> "LatentModels":
        kinds = [
            _Kind(own.grid, kind.central, own.fraction.working)
            for own, kind in zip(integrals, self.kinds, strict=True)
        ]
        return replace(self, kinds=tuple(kinds))


def _leading(models: Models, space: ModelSpace) -> list[tuple[Bools, Floats]]:
    """For each kind, some models' columns and their importance, which stand for all the models."""
    few = models.thinned(_MOST_CHECKED)
    columns, matters = space.columns(few.included), few.probability > 1e-9
    kinds = matters & ~few.spatial, matters & few.spatial
    return [(columns[own], few.probability[own]) for own in kinds]


def _integrals(
    kind: _Kind, b: float, ends: Bools, columns: Bools, importance: Floats, runner: Runner
) -> Integrals:
    """`ends` are the full and the least model, between which the rules must reach."""
    own = refined_grid(kind.grid, columns, importance, runner)
    centre = float(np.log(kind.central.total))
    probes, weights = np.vstack([ends, columns]), np.r_[0.3, 0.01, importance]
    part = refined_fraction(kind.working, b, centre, probes, weights, runner)
    whole = rule_for(part.working, 1.0, centre, ends, np.ones(2))
    rough = whole.log_integral(*whole.parts_of(ends[:1]), ends[:1].sum(axis=1))
    gap = own.log_integral(own.kernel_of(ends[:1]))[0] - rough
    if 1e-6 * own.model.n < own.model.tolerance:
        whole = whole.in_single_precision()
    return Integrals(own, part, whole, float(gap[0]))


def _error(integrals: Integrals, columns: Bools, importance: Floats) -> float:
    if not len(columns):
        return 0.0
    rough, cut = integrals.grid.errors(integrals.grid.kernel_of(columns))
    errors = np.hstack([rough, cut, integrals.fraction.errors(columns)])
    return float(importance @ errors.sum(axis=1)) + importance.sum() * integrals.fraction.error
