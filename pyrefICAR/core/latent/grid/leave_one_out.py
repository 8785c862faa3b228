"""Each response against its prediction from the others.

Given the variances that prediction is the cavity. Without region i, their posterior is the whole
one divided by Z_i, so the log density is minus the log of the posterior mean of 1 / Z_i.
"""

import numpy as np
from scipy.special import ndtri

from ...arrays import Columns, Floats, Ints
from ...runner import SERIAL, Runner, cores
from ..likelihood import Likelihood, Normal
from .integral import Grid, first_grid, log_sums
from .mode import find_mode
from .posterior import Mixing
from .regions import Regions

_EXTRA_POINTS = 3
_FARTHEST = 20.0  # mean squared ratio of the two posteriors: a shift of about 1.7 sd


def leave_one_out(grid: Grid, runner: Runner) -> Columns:
    layer, family = grid.layer, grid.layer.family
    regions = _regions(grid, runner)
    log_weights = np.log(regions.weights)[:, None] - regions.log_normaliser
    weights = np.exp(log_weights - log_sums(log_weights.T))

    def predict(rows: Ints) -> Floats:
        return _predict(family.take(rows), weights[:, rows], regions.cavity[:, rows])

    table = np.hstack(list(runner.map_here(predict, regions.chunks(), "Leaving one out", cores())))
    known = family.observed & regions.predictable
    if layer.tail(layer.width) < 2:  # then the posterior needs every informative region
        known &= ~family.informative()

    def refit(region: int) -> Floats:
        without = layer.without(region)
        rest = first_grid(without, find_mode(without, grid.spatial), SERIAL)
        others, own = _regions(rest, SERIAL), np.array([region])
        row = _predict(family.take(own), others.weights[:, None], others.cavity[:, own])[:, 0]
        # Its density comes from the far tail of the variances, so take p(y) / p(the others).
        row[2] = _log_evidence(grid) - _log_evidence(rest)
        return row

    # Without an outlier, the variances may lie outside the grid.
    far = np.flatnonzero(known & ((1 / regions.weights) @ weights**2 > _FARTHEST))
    for region, row in zip(far, runner.map_here(refit, far.tolist(), "Refitting"), strict=True):
        table[:, region] = row
    eta, sd, log_density, pit = np.where(known, table, np.nan)
    observed, predicted = family.raw_values(), family.value(eta)
    columns = {"observed": observed, "predicted": predicted, "residual": observed - predicted}
    if family.is_normal:
        columns |= {"sd": sd, "standardised": (observed - predicted) / sd}
    else:
        columns["standardised"] = ndtri(np.clip(pit, 1e-15, 1 - 1e-15))
    return columns | {"log_density": log_density, "pit": pit}


def _log_evidence(grid: Grid) -> float:
    return float(grid.log_integral(grid.kernel_of(np.ones((1, grid.layer.width), bool)))[0][0])


def _regions(grid: Grid, runner: Runner) -> Regions:
    return Regions.of(grid, Mixing.of(grid, np.ones(grid.layer.width, bool), _EXTRA_POINTS), runner)


def _predict(family: Likelihood, weights: Floats, cavity: Normal) -> Floats:
    """Rows: eta's mean, the sd of a normal response, the log density and the pit."""
    mean = (weights * cavity.mean).sum(axis=0)
    spread = cavity.variance + (cavity.mean - mean) ** 2 + family.noise_variance(mean)
    log_parts = np.log(np.maximum(weights, 1e-300)) + family.tilt(cavity).log_normaliser
    pit = np.clip((weights * family.share_below(cavity)).sum(axis=0), 0, 1)
    return np.vstack([mean, np.sqrt((weights * spread).sum(axis=0)), log_sums(log_parts.T), pit])
