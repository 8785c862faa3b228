"""What a fit takes from the cells' posterior at a batch of points.

Each function gives arrays whose first axis runs over the points, and can be sent to an executor.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Columns, Floats
from ..distributions.skewed import SkewMixture, bend, hermite
from ..interface import Deletions
from ..latent.leave_one_out import PREDICTABLE
from .covariance import GROUPS, SPATIAL
from .regression import CellPosterior

CUMULANTS = "mean", "variance", "third"
CHECKED = "fitted", "change", "group"  # their means and variances decide when sampling ends


def usual(cells: CellPosterior) -> Columns:
    """By row, by group, and the change from the first period to the last."""
    fit = cells.regression
    effects, fitted = fit.model.effects, cells.on_rows(cells.fitted)
    found = {
        "cavity_mean": cells.cavity.mean,
        "cavity_variance": cells.cavity.variance,
        "fitted_mean": fitted.mean,
        "fitted_variance": fitted.variance,
        "unexplained": cells.unexplained,
        "spatial_effect": np.zeros(fitted.mean.shape),
    }
    if fit.spatial:
        effect = cells.effect(SPATIAL)
        found["spatial_effect"] = effects.on_rows(effect - effect.mean(axis=1, keepdims=True))
    if effects.n_groups:
        root, loadings = fit.roots[GROUPS], cells.unknowns_loadings(GROUPS)
        covariance = cells.blocks[GROUPS, GROUPS] + loadings @ loadings.swapaxes(2, 3)
        found["group_mean"] = cells.effect(GROUPS)
        found["group_variance"] = ((root @ covariance) * root).sum(axis=3)
    return found | (changes(0, effects.n_periods - 1, cells) if effects.n_periods > 1 else {})


def changes(start: int, end: int, cells: CellPosterior) -> Columns:
    """The cumulants of each region's change, and of that less the change in the periods' levels.

    The skew is what the region's own cells pass on, and the others by way of the levels.
    """
    fit, target = cells.regression, cells.fitted
    model, effects = fit.model, fit.model.effects
    step = np.eye(effects.n_periods)[end] - np.eye(effects.n_periods)[start]
    mean = (target.mean + effects.on_cells(model.baseline, 0.0)) @ step
    with_cells = target.covariance @ step
    levels, evidence = step @ model.level_rows(), fit.evidence()
    with_levels = cells.with_coefficients(target) @ levels
    of_levels = ((levels @ evidence.root) ** 2).sum(axis=1, keepdims=True)
    own = np.zeros(with_cells.shape)  # each cell's third cumulant, over its variance cubed
    if not model.likelihood.is_normal:
        tilted = model.likelihood.tilt(cells.cavity)
        own = effects.on_cells(tilted.third / tilted.variance**3, 0.0)
    from_others = (own * with_levels**3).sum(axis=(1, 2))[:, None] - (own * with_levels**3).sum(2)
    on_levels = (with_levels @ step) / of_levels  # the change's regression on that of the levels
    return {
        "change_mean": mean,
        "change_variance": np.maximum(with_cells @ step, 0),
        "change_third": (own * with_cells**3).sum(axis=2) + on_levels**3 * from_others,
        "relative_mean": mean - (evidence.mean @ levels)[:, None],
        "relative_variance": np.maximum((with_cells - 2 * with_levels) @ step + of_levels, 0),
        "relative_third": (own * (with_cells - with_levels) ** 3).sum(axis=2)
        + (on_levels - 1) ** 3 * from_others,
    }


def shifts(moved: Floats, cells: CellPosterior) -> Columns:
    """The fields of a `Shift`, if the scaled covariates moved by (rows, columns)."""
    fit, width = cells.regression, moved.shape[1]
    evidence, variance = fit.evidence(), cells.on_rows(cells.fitted).variance
    covariance = fit.model.effects.on_rows(cells.with_coefficients(cells.fitted)[..., :width])
    return {
        "mean": evidence.mean[:, :width] @ moved.T,
        "variance": ((moved @ evidence.root[:, :width, :width]) ** 2).sum(axis=2),
        "on_eta": (covariance * moved).sum(axis=2) / np.where(variance > 0, variance, np.inf),
    }


def residuals(cells: CellPosterior) -> Floats:
    """(rows,), at one point: each site less its shared part, over the sd of the rest."""
    fit = cells.regression
    sds = np.sqrt(np.einsum("...ii->...i", fit.within) + fit.noise)
    return fit.model.effects.on_rows(np.where(fit.seen, cells.errors / sds, np.nan))[0]


def deletions(cells: CellPosterior) -> Deletions:
    """At one point. A cell is predicted from all the others, its region's other periods too."""
    fit, model = cells.regression, cells.regression.model
    effects, width = model.effects, model.width
    known = model.likelihood.observed & (cells.unexplained[0] > PREDICTABLE)
    per_sd = np.where(model.likelihood.observed, cells.precision[0], np.nan) ** -0.5
    root = fit.root[0, :width]
    sds, slopes = np.linalg.norm(root, axis=1), model.rough[:width] + fit.mean[0, :width]
    on_coefficients = fit.weights[0] @ cells.loadings[0]  # V^-1 X, times their root

    def score(columns: Floats) -> tuple[Floats, Floats]:
        table = np.moveaxis(effects.on_cells(columns.T, 0.0), 0, 2)
        cross = columns.T @ effects.on_rows(on_coefficients[None])[0]
        information = columns.T @ effects.on_rows(fit.whitened(table[None]))[0] - cross @ cross.T
        return effects.on_rows(cells.residuals)[0] @ columns, information

    sums = fit.weights[0].sum(axis=2)
    whole = sums.sum(axis=1)
    left = whole - np.einsum("is,ist,it->i", sums, cells.shared[0], sums)  # 1'Q1 in each region
    of_region = np.where(left > PREDICTABLE * whole, left, np.nan) ** -0.5
    by_region = (
        cells.residuals[0].sum(axis=1) * of_region,
        on_coefficients.sum(axis=1) @ root.T / sds * of_region[:, None],
    )
    return Deletions(
        model.baseline + model.design_by_row @ fit.mean[0],
        np.where(known, cells.cavity.mean[0], np.nan),
        np.where(known, per_sd * effects.on_rows(cells.residuals)[0], np.nan),
        slopes / sds,
        effects.on_rows(on_coefficients[None])[0] @ root.T / sds * per_sd[:, None],
        model.likelihood.chances(cells.cavity[0], known),
        score,
        by_region if effects.n_periods > 1 else None,
    )


def moments(mixture: SkewMixture, value: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """The mean and sd of a function of each of the mixture's quantities."""
    nodes, weights = hermite(20)
    values = value(mixture.location + mixture.scale * bend(nodes[:, None, None], mixture.skewness))
    mean = mixture.weights @ np.tensordot(weights, values, 1)
    return mean, np.sqrt(mixture.weights @ np.tensordot(weights, (values - mean) ** 2, 1))
