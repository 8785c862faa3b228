"""Every subset of the covariates, for counts or known errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats
from ...distributions.mixtures import Mixture
from ...runner import Runner, single_threaded_blas
from ...subsets.models import Models, ModelSpace, Outcome
from ...subsets.search import explore
from . import fraction
from . import integral as grid
from .mode import find_mode
from .model import LatentModel
from .own_sites import with_own_sites
from .posterior import Mixing, coefficient_laws
from .scorer import Integrals, LatentScorer
from .surface import unresolved
from .working_model import Anchor, Departures

_MOST_CHECKED = 48  # models
_MOST_ROUNDS = 6
_MOST_KEPT = 10**7  # numbers


@dataclass(frozen=True)
class _Kind:
    """The models with the spatial effect, or those without it."""

    grid: grid.Grid
    anchor: Anchor
    plane: fraction.Plane


@dataclass(frozen=True)
class LatentModels:
    layer: LatentModel
    kinds: tuple[_Kind, ...]  # independent, then spatial

    @classmethod
    def of(cls, layer: LatentModel, runner: Runner) -> "LatentModels":
        with single_threaded_blas():
            plain = find_mode(layer, False)
            modes = plain, find_mode(layer, True, plain)
            grids = [grid.first_grid(layer, mode, runner) for mode in modes]
            anchors = [Anchor.of(each) for each in grids]
            sites, total = anchors[1].sites, anchors[1].total + layer.prior.typical
            planes = [fraction.first_plane(layer, sites, total, g.spatial, runner) for g in grids]
        return cls(layer, tuple(map(_Kind, grids, anchors, planes)))

    @property
    def n(self) -> int:
        return self.layer.n

    def weigh(
        self, space: ModelSpace, b: float, search: str, seed: int | None, runner: Runner
    ) -> tuple[Outcome, "LatentModels"]:
        """The grids first serve the full model. If the best models need more, all is done again."""
        ends = space.columns(np.array([[True], [False]]).repeat(space.size, axis=1))
        with single_threaded_blas():
            full = ends[:1], np.ones(1)
            integrals = [_integrals(kind, b, ends, *full, runner) for kind in self.kinds]
            models = self._on(integrals)
            for _ in range(_MOST_ROUNDS):
                outcome = explore(LatentScorer(*integrals), space, search, seed, runner)
                wanted = _leading(outcome.models, space)
                errors = [_error(own, *some) for own, some in zip(integrals, wanted, strict=True)]
                if max(errors) <= 10 * self.layer.tolerance:
                    outcome = replace(outcome, error=sum(errors))
                    grids = [own.grid for own in integrals]
                    return with_own_sites(outcome, space, grids, runner), models
                for j in np.flatnonzero(np.array(errors) > 10 * self.layer.tolerance):
                    integrals[j] = _integrals(models.kinds[j], b, ends, *wanted[j], runner)
                models = self._on(integrals)
        raise unresolved()

    def coefficients(self, columns: Bools, spatial: bool, rows: Floats) -> Mixture:
        kind = self.kinds[spatial]
        key = columns.tobytes(), spatial
        parts = self._kept.get(key) or (
            Mixing.of(kind.grid, columns),
            kind.anchor.departures(columns),
        )
        if len(self._kept) * self.n * (self.layer.width + 2) < _MOST_KEPT:
            self._kept[key] = parts
        return coefficient_laws(kind.grid, columns, *parts, rows)

    @cached_property
    def _kept(self) -> dict[tuple[bytes, bool], tuple[Mixing, Departures]]:
        """Coefficients, effects and curves all average over the same models."""
        return {}

    def _on(self, integrals: list[Integrals]) -> "LatentModels":
        kinds = [
            _Kind(own.grid, kind.anchor, own.fraction.plane)
            for own, kind in zip(integrals, self.kinds, strict=True)
        ]
        return replace(self, kinds=tuple(kinds))


def _leading(models: Models, space: ModelSpace) -> list[tuple[Bools, Floats]]:
    """For each kind, some models' columns and their importance, which stand for all the models."""
    cumulative = np.cumsum(models.probability) / models.probability.sum()
    # Half are the best, and half are spread evenly through the probability that those leave.
    best = min(_MOST_CHECKED // 2, len(cumulative))
    rest = max(1 - cumulative[best - 1], 0)
    spread = np.searchsorted(cumulative, 1 - rest * (np.arange(best) + 0.5) / best)
    chosen = np.append(np.arange(best), np.minimum(spread, len(cumulative) - 1))
    importance = np.append(np.diff(cumulative[:best], prepend=0), np.full(best, rest / best))
    columns, spatial = space.columns(models.included[chosen]), models.spatial[chosen]
    matters = importance > 1e-9
    return [(columns[own], importance[own]) for own in (matters & ~spatial, matters & spatial)]


def _integrals(
    kind: _Kind, b: float, ends: Bools, columns: Bools, importance: Floats, runner: Runner
) -> Integrals:
    """`ends` are the full and the least model, between which the rules must reach."""
    own = grid.serving(kind.grid, columns, importance, runner)
    centre = float(np.log(kind.anchor.total))
    probes, weights = np.vstack([ends, columns]), np.r_[0.3, 0.01, importance]
    part = fraction.serving(kind.plane, b, centre, probes, weights, runner)
    whole = fraction.rule_for(part.plane, 1.0, centre, ends, np.ones(2))
    working = whole.log_integral(*whole.parts_of(ends[:1]), ends[:1].sum(axis=1))
    gap = own.log_integral(own.kernel_of(ends[:1]))[0] - working
    return Integrals(own, part, whole, float(gap[0]))


def _error(integrals: Integrals, columns: Bools, importance: Floats) -> float:
    if not len(columns):
        return 0.0
    rough, cut = integrals.grid.errors(integrals.grid.kernel_of(columns))
    errors = np.hstack([rough, cut, integrals.fraction.errors(columns)])
    return float(importance @ errors.sum(axis=1)) + importance.sum() * integrals.fraction.error
