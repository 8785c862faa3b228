"""Each region's posterior, and its prediction from the other regions."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..distributions.mixtures import StudentMixture
from ..marginal.chebyshev import Chebyshev
from ..marginal.quadrature import condensed
from ..runner import Runner, cores, single_threaded_blas
from ..spectral.solvers import Smoother
from .posterior import Conditional, Posterior

_CHUNK = 2000  # regions
# A short rule serves a region whose distribution moves less than this over its nodes: in scales,
# plus twice the log of the scale. Its distribution function is then right to about 1e-9.
_SHORT_RULE, _STABLE = 8, 2.0


@dataclass(frozen=True)
class Smooth:
    """Functions of rho that are smooth enough to interpolate, as (nodes, regions).

    With C = (O + tau H)^-1, A = X - C O X and h = A (X' Omega^-1 X)^-1 A':
    """

    grid: Chebyshev
    direct: Bools  # the regions that have a response, and covariates that were not changed
    centre: Floats  # direct: the residual Qy, over t; others: the prediction
    spread: Floats  # direct: diag Q = 1 - C - h, over t; others: C + h, times t


def smooth_parts(
    posterior: Posterior,
    solver: Smoother,
    raw: Floats,
    grid: Chebyshev,
    runner: Runner,
    change: Floats | None = None,
) -> Smooth:
    """`change` is added to the covariates at which regions are predicted, but not fitted."""
    network, scaling, axis = solver.network, posterior.scaling, posterior.axis
    observed = network.observed
    tau, t = axis.tau(grid.nodes), axis.t(grid.nodes)
    # Observed rows are centred within pieces; a missing row loses its piece's mean likewise.
    columns = np.nan_to_num((raw - scaling.means) / scaling.scales) * network.root[:, None]
    levels = network.levels(columns[observed])
    columns -= levels
    columns[~observed, -1] = 0
    given = network.pad(columns[observed])
    direct = observed if change is None else observed & ~change.any(axis=1)

    def at(node: int, solved: Floats, diagonal: Floats) -> tuple[Floats, Floats]:
        left = columns - solved
        fitted = Conditional.from_gram((given.T @ left)[None], np.ones(1))
        if change is not None:
            left[:, :-1] += change / scaling.scales[:-1] * network.root[:, None]
        residual = left[:, -1] - left[:, :-1] @ fitted.slopes[0]
        variance = diagonal + ((left[:, :-1] @ fitted.root[0]) ** 2).sum(axis=1)
        return (
            np.where(direct, residual / t[node], levels[:, -1] + columns[:, -1] - residual),
            np.where(direct, (1 - variance) / t[node], variance * t[node]),
        )

    def work(nodes: Ints) -> None:
        for node, solved, diagonal in zip(nodes, *solver.smooth(tau[nodes], given), strict=True):
            centre[node], spread[node] = at(node, solved, diagonal)

    centre, spread = np.empty((2, grid.size, network.size))
    with single_threaded_blas():
        list(runner.map_here(work, solver.batches(grid.size), "Smoothing", 2))
    return Smooth(grid, direct, centre, spread)


@dataclass(frozen=True)
class _Rule:
    """Nodes in rho. But for the weights, each is a row."""

    weights: Floats
    t: Floats
    value: Floats  # interpolates a `Smooth`
    variance: Floats  # S^2 over its degrees of freedom


def chunks_of(size: int) -> list[Ints]:
    return np.array_split(np.arange(size), ceil(size / _CHUNK))


class Regions:
    """The posterior of X beta + phi in every region: a mixture over rho of Student t.

    With Q the precision of y once beta is projected out, an observed region has mean y - Qy and
    variance sigma^2 (1 - Q_ii). `raw` is (regions, columns), with the response last, and `change`
    is added to its covariates for a prediction. Method: Computation, "Fitting".
    """

    def __init__(
        self,
        posterior: Posterior,
        solver: Smoother,
        raw: Floats,
        runner: Runner,
        change: Floats | None = None,
    ) -> None:
        self._posterior, self._network = posterior, solver.network
        self._smooth = smooth_parts(
            posterior, solver, raw, posterior.grid(whole=False), runner, change
        )
        self._response = raw[:, -1]
        rho, weights = posterior.rule(128 if solver.network.size < 1000 else 64)
        used = weights > 1e-13
        rho, weights = rho[used], weights[used] / weights[used].sum()
        self._rule = self._rule_at(rho, weights)
        self._short_rule: _Rule | None = None
        # Near tau = 0 scales go as sqrt(t), which no short polynomial follows.
        if len(rho) > 2 * _SHORT_RULE and np.ptp(rho) < min(
            posterior.axis.length - weights @ rho, 3
        ):
            self._short_rule = self._rule_at(*condensed(rho, weights, _SHORT_RULE))

    def mean(self) -> Floats:
        chunks = chunks_of(self._network.size)
        return np.concatenate([self._mixture(rows, noise=0).mean() for rows in chunks])

    def exceedance(self, thresholds: Floats) -> Floats:
        """P(value > threshold), for a threshold in each region."""
        chunks = chunks_of(self._network.size)
        below = [self._mixture(rows, noise=0).cdf(thresholds[rows]) for rows in chunks]
        return np.clip(1 - np.concatenate(below), 0, 1)

    def summary(self, level: float, runner: Runner) -> Floats:
        """Columns: mean, sd, limits, and for missing regions the limits of a new observation."""

        def summarise(rows: Ints) -> Floats:
            table = np.full((len(rows), 6), np.nan)
            stable, missing = self._are_stable(rows), ~self._network.observed[rows]
            for part, rule in ((stable, self._short_rule), (~stable, self._rule)):
                if not part.any():
                    continue
                value = self._mixture(rows[part], 0, rule)
                table[part, 0], table[part, 1] = value.mean(), value.sd()
                new = self._mixture(rows[part & missing], 1, rule)
                for column, tail in enumerate(((1 - level) / 2, (1 + level) / 2)):
                    table[part, 2 + column] = value.quantile(tail)
                    table[part & missing, 4 + column] = new.quantile(tail)
            return table

        chunks = chunks_of(self._network.size)
        return np.vstack(list(runner.map_here(summarise, chunks, "Regions", cores())))

    def _rule_at(self, rho: Floats, weights: Floats) -> _Rule:
        posterior = self._posterior
        variance = posterior.given(rho).rss[:, None] / posterior.freedom
        value = self._smooth.grid.matrices(rho)[0].T
        return _Rule(weights, posterior.axis.t(rho)[:, None], value, variance)

    def _are_stable(self, rows: Ints) -> Bools:
        if self._short_rule is None:
            return np.zeros(len(rows), bool)
        mixture = self._mixture(rows, 0, self._short_rule)
        least, most = mixture.scale.min(axis=0), mixture.scale.max(axis=0)
        return np.ptp(mixture.location, axis=0) / least + 2 * np.log(most / least) < _STABLE

    def _mixture(self, rows: Ints, noise: int, rule: _Rule | None = None) -> StudentMixture:
        scaling, smooth, rule = self._posterior.scaling, self._smooth, rule or self._rule
        t, direct = rule.t, smooth.direct[rows]
        centre, spread = rule.value @ smooth.centre[:, rows], rule.value @ smooth.spread[:, rows]
        unit = scaling.scales[-1] / self._network.root[rows]
        # Direct: mean y - Qy, variance sigma^2 (1 - Q_ii). Others: variance sigma^2 (C + h).
        location = np.where(
            direct, self._response[rows] - unit * t * centre, scaling.means[-1] + unit * centre
        )
        variance = rule.variance * (np.where(direct, 1 - t * spread, spread / t) + noise)
        freedom = np.full(len(t), float(self._posterior.freedom))
        return StudentMixture(rule.weights, freedom, location, unit * np.sqrt(variance))
