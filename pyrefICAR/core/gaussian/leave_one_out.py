"""Each response against its prediction from the others, without refitting."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from ..arrays import Floats, Ints
from ..distributions.mixtures import student_log_density
from ..runner import Runner, cores
from ..spectral.solvers import Smoother
from .posterior import Posterior
from .regions import chunks_of, smooth_parts

_UNPREDICTABLE = 1e-10  # of Q's diagonal, which is 0 for an island
_DOMINANT = 0.99  # of S^2; past that, too few digits are left for the other regions' share


def leave_one_out(
    posterior: Posterior,
    smoother: Smoother,
    raw: Floats,
    refit: Callable[[Floats], Posterior],
    runner: Runner,
) -> Floats:
    """Columns: the prediction, its sd, and the log predictive density of the response.

    The row is NaN for a region with no response, or one that the others cannot predict.
    """
    table = _predict(posterior, smoother, raw, raw[:, -1], runner)
    # A prediction ignores the region's own response, so a gross outlier can be set aside exactly.
    for region in np.flatnonzero(table[:, 3] > _DOMINANT):
        replaced = raw.copy()
        replaced[region, -1] = table[region, 0]
        table[region] = _predict(refit(replaced), smoother, replaced, raw[:, -1], runner)[region]
    return table[:, :3]


def _predict(
    posterior: Posterior, smoother: Smoother, raw: Floats, actual: Floats, runner: Runner
) -> Floats:
    """As above, for the `actual` responses, and the largest share of S^2 that the region has.

    Leaving out an outlier can move tau far from its posterior, so all of rho is covered.
    """
    network, freedom = smoother.network, posterior.freedom - 1
    smooth = smooth_parts(posterior, smoother, raw, posterior.grid(whole=True), runner)
    rho, log_weights = posterior.whole_rule()
    value = smooth.grid.matrices(rho)[0].T
    t, rss = posterior.axis.t(rho)[:, None], posterior.given(rho).rss[:, None]
    known = network.observed & (smooth.spread[0] > _UNPREDICTABLE) & (smooth.spread.min(axis=0) > 0)

    def predict(rows: Ints) -> Floats:
        unit = posterior.scaling.scales[-1] / network.root[rows]
        # Uneven weights make Q's diagonal span many orders, so its log is interpolated.
        precision = t * np.exp(value @ np.log(smooth.spread[:, rows]))
        residual = value @ (smooth.centre[:, rows] / smooth.spread[:, rows])
        # Given tau, the residual is Student t with squared scale (S^2 - r^2 Q_ii) / (df Q_ii).
        share = residual**2 * precision / rss
        scale = np.sqrt(np.maximum(1 - share, 1e-12) * rss / precision / freedom)

        def log_density(error: Floats) -> Floats:
            return student_log_density(error / scale, freedom) - np.log(scale)

        # The posterior of tau without the region: the full one over the region's own density.
        without = log_weights[:, None] - log_density(residual)
        without -= logsumexp(without, axis=0)
        weights = np.exp(without)
        mean = (weights * residual).sum(axis=0)
        inflation = freedom / (freedom - 2) if freedom > 2 else np.inf
        variance = inflation * (weights * scale**2).sum(axis=0)
        variance += (weights * (residual - mean) ** 2).sum(axis=0)
        error = residual + (actual[rows] - raw[rows, -1]) / unit
        density = logsumexp(without + log_density(error), axis=0) - np.log(unit)
        return np.column_stack(
            [raw[rows, -1] - unit * mean, unit * variance**0.5, density, share.max(axis=0)]
        )

    table = np.full((network.size, 4), np.nan)
    chunks = [rows[known[rows]] for rows in chunks_of(network.size)]
    table[known] = np.vstack(list(runner.map_here(predict, chunks, "Leaving one out", cores())))
    return table
