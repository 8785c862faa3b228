"""The posterior of one model, for counts or known errors."""

from functools import cached_property

import numpy as np

from ...arrays import Columns, Floats
from ...distributions.mixtures import Distribution, Mixture
from ...interface import Change, Deletions
from ...runner import Runner, single_threaded_blas
from ..likelihood import Normal
from .deletions import deletions
from .draws import draw
from .integral import first_grid
from .leave_one_out import leave_one_out
from .mode import find_mode
from .model import LatentModel
from .posterior import Mixing, coefficient_laws
from .regions import Regions
from .sites import Sweep, last_sweeps
from .variances import Variances
from .working_model import Anchor, Departures


class LatentFit:
    @single_threaded_blas()
    def __init__(self, layer: LatentModel, spatial: bool, runner: Runner) -> None:
        self._layer, self._full = layer, np.ones(layer.width, bool)
        self._plain = find_mode(layer, False)
        mode = find_mode(layer, True, self._plain) if spatial else self._plain
        self._grid = first_grid(layer, mode, runner)
        self._anchor, self._mixing = Anchor.of(self._grid), Mixing.of(self._grid, self._full)
        self._regions: Regions | None = None
        errors = self._grid.errors(self._grid.kernel_of(self._full[None]))
        self.error = float(sum(error.sum() for error in errors))

    def coefficients(self, rows: Floats) -> Mixture:
        return coefficient_laws(self._grid, self._full, self._mixing, self._departures, rows)

    def variances(self) -> dict[str, Distribution]:
        return self._variances.laws()

    @single_threaded_blas()
    def regions(
        self, level: float, link: bool, runner: Runner, change: Change | None = None
    ) -> Columns:
        if change is None:
            return self._region_laws(runner).table(level, link, runner)
        changed = Regions.of(self._grid, self._mixing, runner, (change, self._departures))
        return changed.table(level, link, runner)

    @single_threaded_blas()
    def exceedance(self, threshold: float, runner: Runner) -> Floats:
        return self._region_laws(runner).exceedance(threshold)

    @single_threaded_blas()
    def leave_one_out(self, runner: Runner) -> Columns:
        return leave_one_out(self._grid, runner)

    def deletions(self) -> Deletions:
        return deletions(self._anchor)

    @single_threaded_blas()
    def residuals(self, runner: Runner) -> Columns:
        """Of the sites from X beta + phi, each over its sd."""

        def keep(sweep: Sweep) -> list[Floats]:
            return [sweep.conditional.residual * np.sqrt(sweep.regional.weights)]

        def at(sigma2: float, kappa: float, start: Normal) -> Floats:
            variances = np.array([sigma2]), np.array([kappa])
            values = last_sweeps(self._layer, *variances, start, keep, runner)[0][0][0]
            return np.where(self._layer.family.observed, values, np.nan)

        plain, anchor = self._plain, self._anchor
        residuals = {"without spatial effect": at(np.exp(plain.logs[0]), 0, plain.sites)}
        if self._grid.spatial:
            residuals["with spatial effect"] = at(anchor.sigma2, anchor.kappa, anchor.sites)
        return residuals

    @single_threaded_blas()
    def draw(self, size: int, rng: np.random.Generator, regions: bool, runner: Runner) -> Columns:
        draws = draw(self._variances, self._departures, size, rng, regions, runner)
        with np.errstate(divide="ignore"):
            return draws | {"tau": (draws["sigma2"] + self._layer.prior.typical) / draws["kappa"]}

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        return self._variances.tau_densities()

    @cached_property
    def _departures(self) -> Departures:
        return self._anchor.departures(self._full)

    @cached_property
    def _variances(self) -> Variances:
        return Variances.of(self._grid)

    def _region_laws(self, runner: Runner) -> Regions:
        if self._regions is None:
            self._regions = Regions.of(self._grid, self._mixing, runner)
        return self._regions
