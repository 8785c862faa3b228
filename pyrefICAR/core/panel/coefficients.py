"""The coefficients' posterior in any submodel, from that of the model with all the covariates.

At each point it is normal, and leaving a column out is conditioning on a slope of 0. Counts add a
skew, which is found once, at the mode.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ..arrays import Bools, Floats
from ..distributions.skewed import SkewMixture
from ..latent.expectation_propagation import Sweep, iterate_sites
from ..latent.few_events import FewEvents
from ..latent.likelihood import Normal, Tilted
from .mode import Mode
from .posterior import Posterior
from .regression import CellPosterior, Regression
from .solver import Solver

_BINS = 16  # components that stand for the points in an average over many models


def sweep_at_mode(solver: Solver, mode: Mode) -> Sweep[CellPosterior]:
    """The last sweep of expectation propagation there."""
    variances = solver.prior.variances(mode.coordinates[None])

    def condition(_: object, sites: Normal) -> CellPosterior:
        return CellPosterior(Regression(solver.model, solver.unknowns, variances, sites))

    sweeps = iterate_sites(solver.model.likelihood, condition, mode.sites[None], solver.mismatch)
    return deque(sweeps, maxlen=1)[0][1]


@dataclass(frozen=True)
class _AtMode:
    """What the coefficients' shape needs of the sweep at the mode."""

    covariance: Floats  # of the coefficients
    pull: Floats  # (rows, coefficients): their regression on each row's eta; 0 if it is missing
    sites: Normal
    cavity: Normal
    tilted: Tilted


@dataclass(frozen=True)
class Coefficients:
    posterior: Posterior

    def of_all(self, rows: Floats) -> SkewMixture:
        """Of rows @ coefficients, for those of `PanelModel`, in the model with every column."""
        posterior = self.posterior
        evidence, model = posterior.evidence, posterior.model
        used = posterior.weights.posterior > 1e-9
        variance = ((rows @ evidence.root[used]) ** 2).sum(axis=2)
        full, weights = np.ones(model.width, bool), posterior.weights.posterior[used]
        mean, skewness = evidence.mean[used] @ rows.T, self.skewness(rows, full)
        mixture = SkewMixture.of(
            weights / weights.sum(), mean, variance, skewness, model.tail(model.width)
        )
        return self._shaped(mixture, rows, full)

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
        mixture = SkewMixture.of(np.full(_BINS, 1 / _BINS), mean, variance, skewness, tail)
        return self._shaped(mixture, rows, columns)

    def skewness(self, rows: Floats, columns: Bools) -> Floats:
        """Each cell's tilted distribution passes its third cumulant on to rows @ coefficients."""
        if self.posterior.model.likelihood.is_normal:
            return np.zeros(len(rows))
        rows, sds = self._given(rows, columns)
        along = self._at_mode.pull @ (rows.T / sds)
        return self._at_mode.tilted.third[0] @ (along * along * along)

    @cached_property
    def few_events(self) -> FewEvents | None:
        """None unless some combination of the coefficients rests on few events."""
        model = self.posterior.model
        return (
            None if model.likelihood.is_normal else self._few(np.ones(model.n_coefficients, bool))
        )

    def _few(self, kept: Bools) -> FewEvents | None:
        model, found = self.posterior.model, self._at_mode
        design = model.design_by_row[:, kept]
        return FewEvents.of(model.likelihood, design, 0.0, found.sites, found.cavity, found.tilted)

    def _shaped(self, mixture: SkewMixture, rows: Floats, columns: Bools) -> SkewMixture:
        """With the full shape, for those of rows @ coefficients that rest on few events."""
        few, kept = self.few_events, np.append(columns, np.ones(rows.shape[1] - len(columns), bool))
        if few is not None and not columns.all():
            few = self._few(kept)
        if few is None:
            return mixture
        return few.refined(mixture, rows[:, kept], self._given(rows, columns)[1])

    def _given(self, rows: Floats, columns: Bools) -> tuple[Floats, Floats]:
        """What is left of rows @ coefficients once the other slopes are known, and its sd."""
        covariance, out, rows = self._at_mode.covariance, np.flatnonzero(~columns), rows.copy()
        rows[:, out] -= np.linalg.solve(covariance[np.ix_(out, out)], covariance[out] @ rows.T).T
        return rows, np.sqrt(np.maximum(((rows @ covariance) * rows).sum(axis=1), 1e-300))

    @cached_property
    def _at_mode(self) -> _AtMode:
        model = self.posterior.model
        sweep = sweep_at_mode(self.posterior.solver, self.posterior.mode)
        cells, root = sweep.gaussian, sweep.gaussian.regression.evidence().root[0]
        with_eta = model.effects.on_rows(cells.with_coefficients(cells.eta))[0]
        pull = with_eta * (model.likelihood.observed / sweep.tilted.variance[0])[:, None]
        return _AtMode(root @ root.T, pull, sweep.sites, cells.cavity, sweep.tilted)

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
