"""Region by region: fitted values, leaving one out, and what the checks read.

See "Fitting" and "Prediction" in docs/counts-method.md.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Columns, Floats
from ...interface import Change, Deletions
from ...runner import SERIAL, Runner
from ..fitted import FittedValues, Shift
from ..leave_one_out import PREDICTABLE, leave_one_out_table, predict_left_out, weights_without
from ..likelihood import Normal, Tilted
from .coefficients import CentralFit, Departures, level_and_covariates
from .integral import Grid, first_grid
from .mode import find_mode
from .regression import FullRegression
from .sites import FullSweep, last_sweeps
from .variances import VariancePoints

_EXTRA_POINTS = 3  # on each axis, since leaving a region out moves the variances' posterior
_FARTHEST = 20.0  # mean squared ratio of the posteriors without and with it: a shift of 1.7 sd


@dataclass(frozen=True)
class Regions:
    """The regions' posteriors, mixed over some values of the variances."""

    fitted: FittedValues
    log_normaliser: Floats  # (points, regions)
    predictable: Bools  # from the other regions
    spatial_effect: Floats  # its posterior mean

    @classmethod
    def of(
        cls,
        grid: Grid,
        points: VariancePoints,
        runner: Runner,
        departures: Departures | None = None,
        change: Change | None = None,
    ) -> "Regions":
        """With `change`, eta is shifted by the change in the offset and in X beta.

        Without the full model's `departures`, only the cavities can be relied on.
        """
        model = grid.model
        moved = None if change is None else change.covariates / model.scales

        def keep(sweep: FullSweep) -> list[Floats]:
            given, tilted = sweep.gaussian.conditional, sweep.tilted
            linear = given.mean[:, :1] + given.mean[:, 1:] @ model.covariates.T + model.offset
            phi = sweep.sites.mean - given.residual - linear
            kept = [given.cavity.mean, given.cavity.variance, given.unexplained, phi]
            kept += [tilted.log_normaliser, tilted.mean, tilted.variance, tilted.third]
            if moved is not None:
                # The change times beta: its mean, its variance, and its regression on eta.
                loadings = moved @ given.root[:, 1:]
                kept += [given.mean[:, 1:] @ moved.T, (loadings**2).sum(axis=2)]
                kept.append((loadings * given.pull).sum(axis=2))
            return kept

        where = points.first, points.second
        sigma2, kappa = grid.variances(*where)
        kept, sites = last_sweeps(model, sigma2, kappa, grid.sites_near(*where), keep, runner)
        cavity, (unexplained, phi) = Normal(*kept[:2]), kept[2:4]
        tilted, shift, rows = Tilted(kept[4], kept[5], kept[6], kept[7], sites), None, np.zeros(1)
        if change is not None and moved is not None and departures is not None:
            rows = np.column_stack([np.zeros(len(moved)), moved])
            shift = Shift(
                kept[8] + change.offset, kept[9], kept[10], departures.skewness_of_many(rows)
            )
        fitted = FittedValues.of(model.likelihood, points.weights, cavity, tilted, shift)
        if departures is not None:
            design = level_and_covariates(model, np.ones(model.width, bool))
            fitted = fitted.with_few_events(departures.few_events, tilted, design, sigma2, rows)
        return cls(
            fitted,
            tilted.log_normaliser,
            unexplained.max(axis=0) > PREDICTABLE,
            points.weights @ phi if grid.spatial else np.zeros(phi.shape[1]),
        )


def leave_one_out(grid: Grid, runner: Runner) -> Columns:
    """The columns of `Fit.leave_one_out`. A region that moves the variances far is refitted."""
    model, likelihood = grid.model, grid.model.likelihood
    regions = _on_more_points(grid, runner)
    weights = weights_without(regions.fitted.weights, regions.log_normaliser)
    predictions = predict_left_out(likelihood, weights, regions.fitted.cavity, runner)
    known = likelihood.observed & regions.predictable
    if model.tail(model.width) < 2:  # then the posterior needs every informative region
        known &= ~likelihood.informative()

    def refit(region: int) -> Floats:
        without = model.without(region)
        rest = first_grid(without, find_mode(without, grid.spatial), SERIAL)
        others, own = _on_more_points(rest, SERIAL).fitted, np.array([region])
        shares, cavity = others.weights[:, None], others.cavity[:, own]
        row = predict_left_out(likelihood.take(own), shares, cavity, SERIAL)[:, 0]
        # Its density comes from the far tail of the variances, so take p(y) / p(the others).
        row[2] = _log_evidence(grid) - _log_evidence(rest)
        return row

    far = np.flatnonzero(known & ((1 / regions.fitted.weights) @ weights**2 > _FARTHEST))
    for region, row in zip(far, runner.map_here(refit, far.tolist(), "Refitting"), strict=True):
        predictions[:, region] = row
    return leave_one_out_table(likelihood, predictions, known)


def _log_evidence(grid: Grid) -> float:
    return float(grid.log_integral(grid.kernel_of(np.ones((1, grid.model.width), bool)))[0][0])


def _on_more_points(grid: Grid, runner: Runner) -> Regions:
    return Regions.of(
        grid, VariancePoints.of(grid, np.ones(grid.model.width, bool), _EXTRA_POINTS), runner
    )


def deletions(central: CentralFit) -> Deletions:
    """From the cavities, with the variances fixed at their central values."""
    model, variances = central.model, np.array([[central.sigma2], [central.kappa]])
    regression = FullRegression(model, variances[0], variances[1], central.sites)
    given, observed = regression.conditional, model.likelihood.observed
    unexplained, root = given.unexplained[0], given.root[0, 1:]
    known = observed & (unexplained > PREDICTABLE)
    per_sd = np.where(observed, np.sqrt(regression.weights[0] / unexplained), np.nan)
    sds = np.linalg.norm(root, axis=1)

    def score(columns: Floats) -> tuple[Floats, Floats]:
        pulled = regression.weights[0] * given.residual[0]  # Qz
        return pulled @ columns, regression.projected_gram(columns[None])[0]

    return Deletions(
        model.offset + model.covariates @ given.mean[0, 1:],
        np.where(known, given.cavity.mean[0], np.nan),
        np.where(known, per_sd * given.residual[0], np.nan),
        given.mean[0, 1:] / sds,
        given.loadings[0] @ root.T / sds * per_sd[:, None],
        model.likelihood.chances(given.cavity[0], known),
        score,
    )
