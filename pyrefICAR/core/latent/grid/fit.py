"""The posterior of one model, for counts or known errors."""

from functools import cached_property

import numpy as np

from ...arrays import Columns, Floats
from ...distributions.mixtures import Distribution, Mixture
from ...interface import Change, Deletions
from ...runner import Runner, single_threaded_blas
from ..likelihood import Normal
from .coefficients import CentralFit, Departures, coefficient_mixture
from .draws import draw
from .integral import first_grid
from .mode import find_mode
from .model import LatentModel
from .regions import Regions, deletions, leave_one_out
from .sites import FullSweep, last_sweeps
from .variances import VariancePoints, Variances


class LatentFit:
    """The `ModelFit`: the posterior given the variances, mixed over a few values of them.

    `error` estimates the numerical error of log I(1). See "Fitting" in docs/counts-method.md.
    """

    @single_threaded_blas()
    def __init__(self, model: LatentModel, spatial: bool, runner: Runner) -> None:
        self._model, self._full = model, np.ones(model.width, bool)
        self._plain = find_mode(model, False)
        mode = find_mode(model, True, self._plain) if spatial else self._plain
        self._grid = first_grid(model, mode, runner)
        self._central, self._points = (
            CentralFit.of(self._grid),
            VariancePoints.of(self._grid, self._full),
        )
        self._regions: Regions | None = None
        errors = self._grid.errors(self._grid.kernel_of(self._full[None]))
        self.error = float(sum(error.sum() for error in errors))

    def coefficients(self, rows: Floats) -> Mixture:
        return coefficient_mixture(self._grid, self._full, self._points, self._departures, rows)

    def variances(self) -> dict[str, Distribution]:
        return self._variances.distributions()

    @single_threaded_blas()
    def regions(
        self, level: float, link: bool, runner: Runner, change: Change | None = None
    ) -> Columns:
        if change is None:
            found = self._unchanged(runner)
        else:
            found = Regions.of(self._grid, self._points, runner, self._departures, change)
        tail = self._model.tail(self._model.width)
        return found.fitted.table(level, link, found.spatial_effect, tail, runner)

    @single_threaded_blas()
    def exceedance(self, threshold: float, runner: Runner) -> Floats:
        return self._unchanged(runner).fitted.exceedance(threshold)

    @single_threaded_blas()
    def leave_one_out(self, runner: Runner) -> Columns:
        return leave_one_out(self._grid, runner)

    def deletions(self) -> Deletions:
        return deletions(self._central)

    @single_threaded_blas()
    def residuals(self, runner: Runner) -> Columns:
        """Of the sites from X beta + phi, each over its sd."""

        def keep(sweep: FullSweep) -> list[Floats]:
            return [sweep.gaussian.conditional.residual * np.sqrt(sweep.gaussian.weights)]

        def at(sigma2: float, kappa: float, start: Normal) -> Floats:
            variances = np.array([sigma2]), np.array([kappa])
            values = last_sweeps(self._model, *variances, start, keep, runner)[0][0][0]
            return np.where(self._model.likelihood.observed, values, np.nan)

        plain, central = self._plain, self._central
        residuals = {"without spatial effect": at(np.exp(plain.logs[0]), 0, plain.sites)}
        if self._grid.spatial:
            residuals["with spatial effect"] = at(central.sigma2, central.kappa, central.sites)
        return residuals

    @single_threaded_blas()
    def draw(self, size: int, rng: np.random.Generator, regions: bool, runner: Runner) -> Columns:
        draws = draw(self._variances, self._departures, size, rng, regions, runner)
        with np.errstate(divide="ignore"):
            return draws | {"tau": (draws["sigma2"] + self._model.prior.typical) / draws["kappa"]}

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        return self._variances.tau_densities()

    @cached_property
    def _departures(self) -> Departures:
        return self._central.departures(self._full)

    @cached_property
    def _variances(self) -> Variances:
        return Variances.of(self._grid)

    def _unchanged(self, runner: Runner) -> Regions:
        if self._regions is None:
            self._regions = Regions.of(self._grid, self._points, runner, self._departures)
        return self._regions
