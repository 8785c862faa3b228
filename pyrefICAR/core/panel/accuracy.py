"""How many points a fit needs, and its numerical error: see docs/panels-method.md."""

import numpy as np

from ..arrays import Floats
from ..runner import Runner
from .cells import CHECKED
from .posterior import OF_SITES, STANDARD_ERRORS, Posterior, failure

_LIMITS = np.array([[0.08], [0.13]])  # the errors that end the sampling: coefficients', cells'
_WORST = 0.3  # if no more points can be had
_ENOUGH, _FEW = 24, 8  # effective points
_FIRST_SUBSAMPLE = 14
_MANY_POINTS, _FEW_GROUPS = 128, 6
_LEAST_LEFT = (
    3.5  # over the subsample's size: the least share of a variance that calibration leaves
)
_EXACT = 1e-8  # of a typical value: an sd below this is that of a cell with no error


def made_accurate(posterior: Posterior, runner: Runner) -> tuple[Posterior, float]:
    """With more points or a larger subsample, until the errors are small; and the largest.

    The errors are those of posterior means and sds, in sds.
    """
    # Points are cheaper than the subsample, so first take those that the coefficients need.
    least = max(posterior.ample[0], 2 * _MANY_POINTS * _has_few_groups(posterior))
    while posterior.can_grow and (
        posterior.points.drawn < least
        or not posterior.is_spread(_ENOUGH)
        or _of_coefficients(posterior)[0] > 0.8 * _LIMITS[0, 0]
    ):
        posterior = _grown(posterior, runner)
    posterior = posterior.with_subsample(max(posterior.ample[1], _FIRST_SUBSAMPLE), runner)
    while True:
        errors = np.array([_of_coefficients(posterior), _of_cells(posterior)])
        squares = (errors / _LIMITS) ** 2
        of_points, of_subsample = squares[squares.sum(axis=1).argmax()]
        inaccurate = of_points + of_subsample > 1
        if posterior.can_grow and (
            not posterior.is_spread(_ENOUGH) or (inaccurate and of_points > 0.5)
        ):
            posterior = _grown(posterior, runner)
        elif inaccurate and of_subsample > 0.2 and posterior.can_subsample_more:
            posterior = posterior.with_subsample(1.5 * len(posterior.own), runner)
        else:
            break
    error = float(np.linalg.norm(errors, axis=1).max()) + OF_SITES
    if not (posterior.is_spread(_FEW) and error < _WORST):
        raise failure()
    return posterior, error


def _has_few_groups(posterior: Posterior) -> bool:
    return 0 < posterior.model.effects.n_groups <= _FEW_GROUPS


def _grown(posterior: Posterior, runner: Runner) -> Posterior:
    """An sd may rest on rare, large values of v or of the noise. So seek those too."""
    if posterior.points.drawn < _MANY_POINTS and not _has_few_groups(posterior):
        return posterior.with_more_points(runner)
    coordinates, weights = posterior.points.coordinates, posterior.weights.posterior
    variances = np.array(
        [np.exp(coordinates[:, 0]), posterior.points.prior.variances(coordinates).passing[:, 0]]
    )
    leaning = np.log((1 / (variances @ weights)) @ variances)
    return posterior.with_more_points(runner, posterior.evidence.log_likelihood + leaning)


def _influence(weights: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """For (points, quantities): how each point moves their means and their sds, in sds, as
    (points, twice the quantities); and those sds.
    """
    gap = mean - weights @ mean
    squares = gap**2 + variance
    total = weights @ squares + _EXACT**2 * (mean**2).mean() + 1e-300
    return np.hstack([gap / np.sqrt(total), (squares / total - 1) / 2]), np.sqrt(total)


def _of_coefficients(posterior: Posterior) -> Floats:
    """The largest error from the points, and from the sites, over the slopes and the levels."""
    model, weights, chosen = posterior.model, posterior.weights.posterior, posterior.subsample
    rows = np.vstack([np.eye(model.width, model.n_coefficients), model.level_rows()])
    (mean, variance), (other_mean, other_variance) = (
        (evidence.mean @ rows.T, ((rows @ evidence.root) ** 2).sum(axis=2))
        for evidence in (posterior.evidence, posterior.left_out)
    )
    influence, sds = _influence(weights, mean, variance)
    heavier = posterior.left_out.log_likelihood - posterior.evidence.log_likelihood[chosen]
    moved = np.hstack(
        [(other_mean - mean[chosen]) / sds, (other_variance - variance[chosen]) / sds**2 / 2]
    )
    moved += heavier[:, None] * influence[chosen]
    # With a heavy tail the sds have no standard error.
    used = slice(len(rows) if model.tail(model.width) <= 4 else None)
    of_points = posterior.weights.standard_error(weights * influence.T[used])
    of_sites = posterior.sites_error(weights[chosen] * moved.T[used])
    return STANDARD_ERRORS * np.array([of_points.max(), of_sites.max()])


def _of_cells(posterior: Posterior) -> Floats:
    """The largest error from the points, and from the subsample, over the cells and changes."""
    chosen, weights, whole = posterior.subsample, posterior.subsample_weights(), posterior.weights
    # Calibration takes out what is linear in the scores, so only the rest of an influence counts.
    scores = whole.scores[chosen] - weights @ whole.scores[chosen]
    ridge = np.eye(scores.shape[1]) / len(chosen)
    gain = np.linalg.solve((scores.T * weights) @ scores + ridge, scores.T * weights)
    leverage = np.minimum((scores * gain.T).sum(axis=1) + weights, 0.9)
    of_scores = whole.standard_error(whole.posterior * whole.scores.T)
    worst = np.zeros(2)
    for name in CHECKED:
        if f"{name}_mean" in posterior.own[int(chosen[0])]:
            mean, variance = (
                posterior.kept(f"{name}_{part}").reshape(len(chosen), -1)
                for part in ("mean", "variance")
            )
            influence = _influence(weights, mean, variance)[0]
            slopes = gain @ influence
            rest = influence - scores @ slopes
            of_points = of_scores**2 @ slopes**2 + (weights * whole.posterior[chosen]) @ rest**2
            left_to_chance = weights**2 * (1 - posterior.chances[chosen])
            of_subsample = np.maximum(
                left_to_chance / (1 - leverage) @ rest**2,
                _LEAST_LEFT / len(chosen) * left_to_chance @ influence**2,
            )
            worst = np.maximum(worst, [of_points.max(), of_subsample.max()])
    return STANDARD_ERRORS * np.sqrt(worst)
