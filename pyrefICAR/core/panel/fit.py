"""The posterior of one model with periods or groups. See "Fitting" in docs/panels-method.md.

The coefficients and the variances use every point. What belongs to the cells uses a subsample.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Columns, Floats, Ints
from ..distributions.mixtures import Distribution, Mixture, log_sums
from ..distributions.skewed import SkewMixture
from ..interface import Change, Deletions
from ..latent.fitted import FittedValues, Shift
from ..latent.known_errors import KnownErrors
from ..latent.leave_one_out import (
    PREDICTABLE,
    leave_one_out_table,
    predict_left_out,
    weights_without,
)
from ..latent.likelihood import Normal
from ..runner import SERIAL, Runner, single_threaded_blas
from . import cells as in_cells
from .accuracy import made_accurate
from .coefficients import Coefficients, sweep_at_mode
from .draws import Sampler
from .mode import find_mode
from .model import PanelModel
from .posterior import Posterior
from .regression import CellPosterior
from .solver import Keep, Solver
from .variances import VariancePosterior

_SECONDS_TO_LEAVE_OUT, _MOST_TO_LEAVE_OUT = 1.0, 128  # of factorisations, and points
_FARTHEST = 1.4  # sds that leaving a row out may move the variances, before it is refitted


class PanelFit:
    """A `ModelFit` whose arrays run over rows. `error` is in posterior sds, of any mean or sd."""

    @single_threaded_blas()
    def __init__(
        self, model: PanelModel, spatial: bool, runner: Runner, start: Posterior | None = None
    ) -> None:
        """`start` is from `PanelModels.head_start`."""
        self._model, self._spatial = model, spatial
        posterior = replace(start or Posterior.of(model, spatial, runner), keep=in_cells.usual)
        self._posterior, self.error = made_accurate(posterior, runner)
        self._weights = self._posterior.subsample_weights()
        self._coefficients = Coefficients(self._posterior)

    @single_threaded_blas()
    def coefficients(self, rows: Floats) -> Mixture:
        """The intercept is the mean of the periods' levels."""
        model = self._model
        return self._coefficients.of_all(model.standard_rows(rows, np.arange(model.width)))

    def variances(self) -> dict[str, Distribution]:
        return dict(self._variances.distributions)

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        return self._variances.tau_densities()

    @single_threaded_blas()
    def periods(self, level: float, link: bool) -> Columns:
        """Each period's level, with the covariates and the offset at their overall means."""
        model, likelihood = self._model, self._model.likelihood
        observed = likelihood.observed
        rows = model.level_rows()
        rows[:, : model.width] -= rows[model.effects.cells.period[observed], : model.width].mean(0)
        mixture = self._coefficients.of_all(rows)
        mixture = replace(mixture, location=mixture.location + model.offset[observed].mean())
        lower, upper = (mixture.quantile(p) for p in _tails(level))
        if link or likelihood.is_normal:
            return {"level": mixture.mean(), "sd": mixture.sd(), "lower": lower, "upper": upper}
        mean, sd = in_cells.moments(mixture, likelihood.value)
        return {
            "level": mean,
            "sd": sd,
            "lower": likelihood.value(lower),
            "upper": likelihood.value(upper),
        }

    def groups(self, level: float) -> Columns:
        """(groups, periods): the groups' lasting and passing terms together."""
        mean, variance = self._kept("group_mean"), self._kept("group_variance")
        flat = len(mean), -1
        mixture = SkewMixture.of(self._weights, mean.reshape(flat), variance.reshape(flat), 0.0)
        table = _summary(mixture, level)
        table["effect"] = table.pop("mean")
        return {
            name: table[name].reshape(mean.shape[1:]) for name in ("effect", "sd", "lower", "upper")
        }

    @single_threaded_blas()
    def change(self, start: int, end: int, relative: bool, level: float, runner: Runner) -> Columns:
        """(regions,): eta in the period `end` less eta in `start`; NaN without both rows."""
        effects = self._model.effects
        names = [f"{'relative' if relative else 'change'}_{name}" for name in in_cells.CUMULANTS]
        if (start, end) == (0, effects.n_periods - 1):
            mean, variance, third = map(self._kept, names)
        else:
            again = self._again(partial(in_cells.changes, start, end), runner)
            mean, variance, third = (again[name] for name in names)
        has_row = effects.on_cells(np.ones(len(effects.cells.region)), 0)
        present = has_row[:, start] * has_row[:, end] > 0
        variance = np.where(present, variance, 1)
        skewness = third / np.maximum(variance**1.5, 1e-300)
        mixture = SkewMixture.of(self._weights, mean, variance, skewness)
        if (few := self._coefficients.few_events) is not None:
            design, levels = self._model.design, self._model.level_rows()
            rows = design[:, end] - design[:, start] - relative * (levels[end] - levels[start])
            sds = np.sqrt(self._weights @ variance)
            mixture = few.refined(mixture, rows * present[:, None], sds)
        table = _summary(mixture, level) | {"positive": np.clip(mixture.mirrored().cdf(0), 0, 1)}
        return {name: np.where(present, values, np.nan) for name, values in table.items()}

    @single_threaded_blas()
    def regions(
        self, level: float, link: bool, runner: Runner, change: Change | None = None
    ) -> Columns:
        model, spatial_effect = self._model, self._weights @ self._kept("spatial_effect")
        fitted = self._fitted if change is None else self._changed(change, runner)
        table = fitted.table(level, link, spatial_effect, model.tail(model.width), runner)
        if model.is_plain:
            table["observed"] = model.likelihood.raw_values()
            missing = np.flatnonzero(~model.likelihood.observed)
            if change is None and len(missing):
                new = _cavities(self._posterior)[:, missing]
                mixture = SkewMixture.of(self._weights, new.mean, new.variance, 0.0)
                for name, tail in zip(("new_lower", "new_upper"), _tails(level), strict=True):
                    table[name][missing] = mixture.quantile(tail)
        return table

    @single_threaded_blas()
    def exceedance(self, threshold: float, runner: Runner) -> Floats:
        return self._fitted.exceedance(threshold)

    @single_threaded_blas()
    def leave_one_out(self, runner: Runner) -> Columns:
        """One cell is left out at a time: its region's other periods stay."""
        model, likelihood = self._model, self._model.likelihood
        # The sum of the log densities depends on the variances' spread, which needs more points.
        size = min(_SECONDS_TO_LEAVE_OUT / self._posterior.solver.seconds, _MOST_TO_LEAVE_OUT)
        posterior = self._posterior.with_subsample(max(size, 1), runner)
        shares, cavities = posterior.subsample_weights(), _cavities(posterior)
        log_densities = likelihood.tilt(cavities).log_normaliser
        table = predict_left_out(
            likelihood, weights_without(shares, log_densities), cavities, runner
        )
        known = likelihood.observed & (self._kept("unexplained").max(axis=0) > PREDICTABLE)
        if model.tail(model.width) < 2:  # then the posterior needs every informative row
            known &= ~likelihood.informative()

        def refit(row: int) -> Floats:
            rest, own = PanelFit(model.without(row), self._spatial, SERIAL), np.array([row])
            cavity = _cavities(rest._posterior)[:, own]
            found = predict_left_out(likelihood.take(own), rest._weights[:, None], cavity, SERIAL)
            # Its density comes from the far tail of the variances, so take p(y) / p(the others).
            found[2] = self._log_evidence - rest._log_evidence
            return found[:, 0]

        # Without an outlier, the variances may lie beyond the points.
        shift = shares @ (log_densities - shares @ log_densities) ** 2
        far = np.flatnonzero(known & (shift > _FARTHEST**2))
        for row, found in zip(far, runner.map_here(refit, far.tolist(), "Refitting"), strict=True):
            table[:, row] = found
        return leave_one_out_table(likelihood, table, known)

    @single_threaded_blas()
    def deletions(self) -> Deletions:
        """Not kept, since it holds a factorisation."""
        return in_cells.deletions(self._at_mode())

    @single_threaded_blas()
    def residuals(self, runner: Runner) -> Columns:
        """Of the sites from their shared part, each over its sd."""
        if not self._spatial:
            return {"without spatial effect": self._residuals}
        model, unknowns, prior = self._model, self._model.unknowns(False), self._model.prior(False)
        mode = find_mode(model, unknowns, prior, runner)
        plain = sweep_at_mode(Solver(model, unknowns, prior, np.empty(0)), mode).gaussian
        return {
            "without spatial effect": in_cells.residuals(plain),
            "with spatial effect": self._residuals,
        }

    @single_threaded_blas()
    def draw(self, size: int, rng: np.random.Generator, regions: bool, runner: Runner) -> Columns:
        """Beside the usual arrays: the periods' `levels`, and each of `variances`."""
        return self._sampler.draw(size, rng, regions, runner)

    @single_threaded_blas()
    def variation(self, size: int, rng: np.random.Generator, runner: Runner) -> Columns:
        """Draws of each term's variance over the observed rows, about its mean in each period."""
        return self._sampler.variation(size, rng, runner)

    def _at_mode(self) -> CellPosterior:
        return sweep_at_mode(self._posterior.solver, self._posterior.mode).gaussian

    def _kept(self, name: str) -> Floats:
        return self._posterior.kept(name)

    def _again(self, keep: Keep, runner: Runner) -> Columns:
        """More arrays from the subsample, for one factorisation at each point."""
        posterior = self._posterior

        def task(chosen: Ints) -> Columns:
            return keep(CellPosterior(posterior.solver.regression(chosen, posterior.sites(chosen))))

        parts = posterior.solver.run(
            task, posterior.subsample, replace(runner, executor=None), "Cells"
        )
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _values(self, shift: Shift | None, moved: Floats | float = 0.0) -> FittedValues:
        likelihood, cavity = self._model.likelihood, _cavities(self._posterior)
        if self._model.is_plain:  # its fitted values are normal, with nothing left to tilt them
            unknown = np.full(len(likelihood.observed), np.nan)
            likelihood = KnownErrors(unknown, unknown)
            cavity = Normal(self._kept("fitted_mean"), self._kept("fitted_variance"))
        tilted, few = likelihood.tilt(cavity), self._coefficients.few_events
        values = FittedValues.of(likelihood, self._weights, cavity, tilted, shift)
        if few is None:
            return values
        design = self._model.design_by_row
        return values.with_few_events(few, tilted, design, 0 * self._weights, moved)

    def _changed(self, change: Change, runner: Runner) -> FittedValues:
        model = self._model
        moved = change.covariates / model.scales
        found = self._again(partial(in_cells.shifts, moved), runner)
        rows = np.hstack([moved, np.zeros((len(moved), model.effects.n_periods))])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        full = np.ones(model.width, bool)
        parts = np.array_split(distinct, 1 + len(distinct) * len(rows) // 2**22)
        skewness = np.concatenate([self._coefficients.skewness(part, full) for part in parts])
        mean, variance, on_eta = (found[name] for name in ("mean", "variance", "on_eta"))
        return self._values(
            Shift(mean + change.offset, variance, on_eta, skewness[which.ravel()]), rows
        )

    @cached_property
    def _fitted(self) -> FittedValues:
        return self._values(None)

    @property
    def _log_evidence(self) -> float:
        posterior = self._posterior
        return float(log_sums((posterior.weights.log + posterior.evidence.log_likelihood)[None])[0])

    @cached_property
    @single_threaded_blas()
    def _residuals(self) -> Floats:
        return in_cells.residuals(self._at_mode())

    @cached_property
    @single_threaded_blas()
    def _variances(self) -> VariancePosterior:
        return VariancePosterior.of(self._posterior)

    @property
    def _sampler(self) -> Sampler:
        return Sampler(self._posterior, self._weights, self._coefficients, self._variances)


def _cavities(posterior: Posterior) -> Normal:
    return Normal(posterior.kept("cavity_mean"), posterior.kept("cavity_variance"))


def _tails(level: float) -> tuple[float, float]:
    return (1 - level) / 2, (1 + level) / 2


def _summary(mixture: SkewMixture, level: float) -> Columns:
    lower, upper = (mixture.quantile(p) for p in _tails(level))
    return {"mean": mixture.mean(), "sd": mixture.sd(), "lower": lower, "upper": upper}
