"""The coefficients' posterior in any submodel, from that of the model with all the covariates.

At each point it is normal, and leaving a column out is conditioning on a slope of 0. Counts add a
skew, which is found once, at the mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ..arrays import Bools, Floats
from ..distributions.skewed import SkewMixture
from ..latent.expectation_propagation import Sweep, iterate_sites
from ..latent.likelihood import Normal
from .posterior import Posterior
from .regression import CellPosterior, Regression

_BINS = 16  # components that stand for the points in an average over many models


def sweep_at_mode(posterior: Posterior) -> Sweep[CellPosterior]:
    """The last sweep of expectation propagation there."""
    solver, mode = posterior.solver, posterior.mode
    variances = solver.prior.variances(mode.coordinates[None])

    def condition(_: object, sites: Normal) -> CellPosterior:
        return CellPosterior(Regression(solver.model, solver.unknowns, variances, sites))

    *_, (_, sweep) = iterate_sites(solver.model.likelihood, condition, mode.sites[None], 0.1)
    return sweep


@dataclass(frozen=True)
class Coefficients:
    posterior: Posterior

    def of_all(self, rows: Floats) -> SkewMixture:
        """Of rows @ coefficients, for those of `PanelModel`, in the model with every column."""
        posterior = self.posterior
        evidence, model = posterior.evidence, posterior.model
        used = posterior.weights.posterior > 1e-9
        variance = ((rows @ evidence.root[used]) ** 2).sum(axis=2)
        skewness = self.skewness(rows, np.ones(model.width, bool))
        weights, mean = posterior.weights.posterior[used], evidence.mean[used] @ rows.T
        return SkewMixture.of(
            weights / weights.sum(), mean, variance, skewness, model.tail(model.width)
        )

    def of_submodel(self, columns: Bools, rows: Floats) -> SkewMixture:
        """Of rows @ (intercept, slopes), with few components."""
        model = self.posterior.model
        rows = model.standard_rows(rows, np.flatnonzero(columns))
        precision, score, log_weights = self._natural
        inside = np.flatnonzero(np.append(columns, True))
        lower = np.linalg.cholesky(precision[:, inside[:, None], inside])
        on_own = np.column_stack([rows[:, : model.width], rows[:, model.width :].sum(axis=1)])
        sides = np.tile(np.column_stack([on_own[:, inside].T, inside * 0]), (len(score), 1, 1))
        sides[..., -1] = score[:, inside]
        solved = np.linalg.solve(lower, sides)
        loadings, scores = solved[..., :-1], solved[..., -1:]
        log_weights = log_weights + (scores**2).sum(axis=(1, 2)) / 2
        weights = softmax(log_weights - np.log(np.einsum("bii->bi", lower)).sum(axis=1))
        mean = (loadings * scores).sum(axis=1) + on_own[:, -1] * self._level
        mean, variance, third = _binned(weights, mean, (loadings**2).sum(axis=1))
        skewness = self.skewness(rows, columns) + third / variance**1.5
        tail = model.tail(int(columns.sum()))
        return SkewMixture.of(np.full(_BINS, 1 / _BINS), mean, variance, skewness, tail)

    def skewness(self, rows: Floats, columns: Bools) -> Floats:
        """Each cell's tilted distribution passes its third cumulant on to rows @ coefficients."""
        if self.posterior.model.likelihood.is_normal:
            return np.zeros(len(rows))
        covariance, pull, third = self.at_mode
        out = np.flatnonzero(~columns)
        held = np.linalg.solve(covariance[np.ix_(out, out)], covariance[out] @ rows.T)
        rows = rows.copy()
        rows[:, out] -= held.T  # what is left of the quantity once those slopes are known
        sds = np.sqrt(np.maximum(((rows @ covariance) * rows).sum(axis=1), 1e-300))
        along = pull @ (rows.T / sds)
        return third @ (along * along * along)

    @cached_property
    def at_mode(self) -> tuple[Floats, Floats, Floats]:
        """The coefficients' covariance; their regression on each observed row's eta, as
        (rows, coefficients); and the third cumulants of those rows.
        """
        sweep, model = sweep_at_mode(self.posterior), self.posterior.model
        cells, observed = sweep.gaussian, model.likelihood.observed
        root = cells.regression.evidence().root[0]
        with_eta = model.effects.on_rows(cells.with_coefficients(cells.eta))[0, observed]
        pull = with_eta / sweep.tilted.variance[0, observed, None]
        return root @ root.T, pull, sweep.tilted.third[0, observed]

    @cached_property
    def _level(self) -> float:
        """Near the mean level. It is taken off, so that sums of squares do not cancel."""
        posterior = self.posterior
        return float(
            posterior.weights.posterior
            @ posterior.evidence.mean[:, posterior.model.width :].mean(1)
        )

    @cached_property
    def _natural(self) -> tuple[Floats, Floats, Floats]:
        """For (slopes, mean level) at each point: the precision P; P times the mean; and the log
        weight times their density at zero.
        """
        posterior = self.posterior
        evidence, model = posterior.evidence, posterior.model
        reduce = np.eye(model.width + 1, model.n_coefficients)
        reduce[-1, model.width :] = 1 / model.effects.n_periods
        root, mean = reduce @ evidence.root, evidence.mean @ reduce.T
        mean[:, -1] -= self._level
        lower = np.linalg.cholesky(root @ root.swapaxes(1, 2))
        inverse = np.linalg.inv(lower)
        scores = inverse @ mean[..., None]
        at_zero = -(scores**2).sum(axis=(1, 2)) / 2 - np.log(np.einsum("bii->bi", lower)).sum(1)
        log_weights = posterior.weights.log + evidence.log_likelihood + at_zero
        back = inverse.swapaxes(1, 2)
        return back @ inverse, (back @ scores)[..., 0], log_weights


def _binned(weights: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Equally likely components with the same first three cumulants as (points, quantities) normal
    ones. Points of like variance go together, which keeps the mixture's tails.
    """
    centre, edges = weights @ mean, np.linspace(0, 1, _BINS + 1)
    gap = mean - centre
    raw = np.array([gap, gap**2 + variance, gap**3 + 3 * gap * variance])
    found = np.empty((3, _BINS, mean.shape[1]))
    for j in range(mean.shape[1]):
        order = np.argsort(variance[:, j])
        places = np.append(0, np.cumsum(weights[order]))
        for moment, values in zip(found, raw[:, order, j] * weights[order], strict=True):
            moment[:, j] = _BINS * np.diff(
                np.interp(edges, places, np.append(0, np.cumsum(values)))
            )
    first, second, third = found
    return centre + first, second - first**2, third - 3 * first * second + 2 * first**3
