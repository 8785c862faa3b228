"""Each region's posterior, and its prediction from the other regions."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.special import logsumexp

from .arrays import Floats, Ints
from .chebyshev import Chebyshev
from .mixtures import StudentMixture, student_log_density
from .posterior import Conditional, Posterior
from .runner import Runner, cores
from .solver import Smoother

_CHUNK = 2000  # regions
_UNPREDICTABLE = 1e-9


@dataclass(frozen=True)
class _Smooth:
    """Functions of rho that are smooth enough to interpolate, as (nodes, regions).

    With C = (O + tau H)^-1, A = X - C O X and h = A (X' Omega^-1 X)^-1 A':
    """

    grid: Chebyshev
    centre: Floats  # observed: the residual Qy, over t; missing: the prediction
    spread: Floats  # observed: diag Q = 1 - C - h, over t; missing: C + h, times t


def _smooth(
    posterior: Posterior, solver: Smoother, raw: Floats, grid: Chebyshev, runner: Runner
) -> _Smooth:
    network, scaling, axis = solver.network, posterior.scaling, posterior.axis
    observed = network.observed
    tau, t = axis.tau(grid.nodes), axis.t(grid.nodes)
    spread = solver.diagonal(tau, runner)
    # Observed rows are centred within pieces; a missing row loses its piece's mean likewise.
    columns = np.nan_to_num((raw - scaling.means) / scaling.scales)
    levels = network.levels(columns[observed])
    columns -= levels
    columns[~observed, -1] = 0
    given = network.pad(columns[observed])

    def at(node: int) -> tuple[Floats, Floats]:
        left = columns - solver.solve(tau[node : node + 1], given)
        fitted = Conditional.from_gram((given.T @ left)[None], np.ones(1))
        residual = left[:, -1] - left[:, :-1] @ fitted.slopes[0]
        variance = spread[node] + ((left[:, :-1] @ fitted.root[0]) ** 2).sum(axis=1)
        return (
            np.where(observed, residual / t[node], levels[:, -1] - residual),
            np.where(observed, (1 - variance) / t[node], variance * t[node]),
        )

    centre = np.empty_like(spread)
    threads = 2 if network.size > _CHUNK else 1
    for node, result in enumerate(runner.map_here(at, range(grid.size), "Smoothing", threads)):
        centre[node], spread[node] = result
    return _Smooth(grid, centre, spread)


def _chunks(size: int) -> list[Ints]:
    return np.array_split(np.arange(size), ceil(size / _CHUNK))


class Regions:
    """The posterior of X beta + phi in every region."""

    def __init__(self, posterior: Posterior, solver: Smoother, raw: Floats, runner: Runner) -> None:
        self._posterior, self._network = posterior, solver.network
        self._smooth = _smooth(posterior, solver, raw, posterior.grid(whole=False), runner)
        self._response = raw[:, -1]
        rho, weights = posterior.rule(256 if solver.network.size < 1000 else 64)
        used = weights > 1e-13
        self._rho, self._weights = rho[used], weights[used] / weights[used].sum()
        self._variance = posterior.given(self._rho).rss[:, None] / posterior.freedom

    def summary(self, level: float, runner: Runner) -> Floats:
        """Columns: mean, sd, limits, and for missing regions the limits of a new observation."""

        def summarise(rows: Ints) -> Floats:
            table = np.full((len(rows), 6), np.nan)
            value, missing = self._mixture(rows, noise=0), ~self._network.observed[rows]
            table[:, 0], table[:, 1] = value.mean(), value.sd()
            new = self._mixture(rows[missing], noise=1)
            for column, tail in enumerate(((1 - level) / 2, (1 + level) / 2)):
                table[:, 2 + column] = value.quantile(tail)
                table[missing, 4 + column] = new.quantile(tail)
            return table

        chunks = _chunks(self._network.size)
        return np.vstack(list(runner.map_here(summarise, chunks, "Regions", cores())))

    def _mixture(self, rows: Ints, noise: int) -> StudentMixture:
        scaling, smooth = self._posterior.scaling, self._smooth
        t, observed = self._posterior.axis.t(self._rho)[:, None], self._network.observed[rows]
        value = smooth.grid.matrices(self._rho)[0].T
        centre, spread = value @ smooth.centre[:, rows], value @ smooth.spread[:, rows]
        unit = scaling.scales[-1]
        location = np.where(
            observed, self._response[rows] - unit * t * centre, scaling.means[-1] + unit * centre
        )
        variance = self._variance * (np.where(observed, 1 - t * spread, spread / t) + noise)
        freedom = np.full(len(t), float(self._posterior.freedom))
        return StudentMixture(self._weights, freedom, location, unit * np.sqrt(variance))


def leave_one_out(posterior: Posterior, solver: Smoother, raw: Floats, runner: Runner) -> Floats:
    """Columns: residual, its predictive sd, and the log predictive density.

    The row is NaN for a region with no response, or one that the others cannot predict.
    Leaving out an outlier can move tau far from its posterior, so all of rho is covered.
    """
    axis, network, freedom = posterior.axis, solver.network, posterior.freedom - 1
    smooth = _smooth(posterior, solver, raw, posterior.grid(whole=True), runner)
    rho, log_weights = posterior.whole_rule()
    value = smooth.grid.matrices(rho)[0].T
    t, rss = axis.t(rho)[:, None], posterior.given(rho).rss[:, None]
    unit = posterior.scaling.scales[-1]

    def check(rows: Ints) -> Floats:
        table = np.full((len(rows), 3), np.nan)
        known = network.observed[rows] & (smooth.spread[:, rows].max(axis=0) > _UNPREDICTABLE)
        precision = t * (value @ smooth.spread[:, rows[known]])
        residual = t * (value @ smooth.centre[:, rows[known]]) / precision
        square = np.maximum(rss / precision - residual**2, 1e-300) / freedom
        log_density = student_log_density(residual / np.sqrt(square), freedom) - np.log(square) / 2
        without = log_weights[:, None] - log_density
        total = logsumexp(without, axis=0)
        weights = np.exp(without - total)
        mean = (weights * residual).sum(axis=0)
        inflation = freedom / (freedom - 2) if freedom > 2 else np.inf
        variance = inflation * (weights * square).sum(axis=0)
        variance += (weights * (residual - mean) ** 2).sum(axis=0)
        table[known] = np.column_stack([unit * mean, unit * variance**0.5, -total - np.log(unit)])
        return table

    chunks = _chunks(network.size)
    return np.vstack(list(runner.map_here(check, chunks, "Leaving one out", cores())))
