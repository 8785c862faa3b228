"""The model with all the covariates, at weighted points of the variances.

Every point is first weighed with the mode's sites, which takes one factorisation. For counts, a
subsample then gets sites of its own, and a regression carries what that changes to the other
points. See "Sites at the points" in docs/panels-method.md.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import ceil
from typing import TypeVar

import numpy as np
from scipy.special import softmax

from ...errors import NumericalError
from .. import memory
from ..arrays import Columns, Floats, Ints
from ..latent.expectation_propagation import Sweep, iterate_sites
from ..latent.likelihood import Normal
from ..runner import Runner, cores
from .mode import Mode, find_mode
from .model import PanelModel, Unknowns, bytes_a_point, seconds_a_point
from .points import Points, calibrated, effective_size, standard_scores
from .regression import CellPosterior, Evidence, Regression

Found = TypeVar("Found")
Keep = Callable[[CellPosterior], Columns]  # arrays whose first axis runs over a batch of points

FAILURE = NumericalError(
    "The integral over the variances did not become accurate, though more points were taken, so "
    "there is no result. The usual cause is too little data for the model: use fewer covariates, "
    "pool the periods, or leave out the groups."
)
_FIRST_POINTS, _MOST_POINTS = 32, 16384
_MOST_SECONDS = 600.0  # of factorisations, past the first thousand points
_MISMATCH = 0.005  # it is about twice the error of a log-likelihood
_BATCH_BYTES, _LARGEST_BATCH = 6e7, 32


@dataclass(frozen=True)
class Solver:
    """The work at some points. It can be pickled, for an executor."""

    model: PanelModel
    unknowns: Unknowns | None
    points: Points

    def regression(self, chosen: Ints, sites: Normal, keep: bool = True) -> Regression:
        variances = self.points.prior.variances(self.points.coordinates[chosen])
        return Regression(self.model, self.unknowns, variances, sites, keep)

    def with_shared_sites(self, sites: Normal, chosen: Ints) -> Evidence:
        return self.regression(chosen, sites, keep=False).evidence()

    def with_own_sites(self, start: Normal, keep: Keep | None, chosen: Ints) -> list[Columns]:
        """For each point its `Evidence`, its sites, and what `keep` takes."""

        def condition(active: Ints, sites: Normal) -> CellPosterior:
            return CellPosterior(self.regression(chosen[active], sites))

        likelihood, found = self.model.likelihood, {}
        shape = len(chosen), len(start.mean)
        sites = Normal(*(np.broadcast_to(part, shape) for part in (start.mean, start.variance)))
        for active, sweep in iterate_sites(likelihood, condition, sites, _MISMATCH):
            done = (
                np.ones(len(active), bool) if likelihood.is_normal else sweep.mismatch() < _MISMATCH
            )
            if done.any():
                arrays = _of_sweep(sweep) | (keep(sweep.gaussian) if keep else {})
                for j in np.flatnonzero(done):
                    found[active[j]] = {name: values[j] for name, values in arrays.items()}
            sweep.gaussian.release()
        return [found[j] for j in range(len(chosen))]

    @property
    def seconds(self) -> float:
        return seconds_a_point(*self._sizes)

    def run(
        self, task: Callable[[Ints], Found], chosen: Ints, runner: Runner, label: str
    ) -> list[Found]:
        """The task on batches of these points. The batches do not depend on the workers."""
        needs = bytes_a_point(*self._sizes)
        size = int(np.clip(_BATCH_BYTES / needs, 1, min(_LARGEST_BATCH, ceil(len(chosen) / 2))))
        batches = np.array_split(chosen, ceil(len(chosen) / size))
        threads = cores() if needs < 1e8 else int(np.clip(memory.available() / needs, 1, cores()))
        return list(runner.map(task, batches, label, threads))

    @property
    def _sizes(self) -> tuple[int, int, int, Unknowns | None]:
        effects = self.model.effects
        return effects.n_regions, effects.n_periods, self.model.width, self.unknowns


def _of_sweep(sweep: Sweep[CellPosterior]) -> Columns:
    if sweep.likelihood.is_normal:
        return {}
    evidence = sweep.gaussian.regression.evidence(sweep.correction())
    return vars(evidence) | {"site_mean": sweep.sites.mean, "site_variance": sweep.sites.variance}


@dataclass(frozen=True)
class Posterior:
    """Of the spatial model or of the independent one. Each step of refinement makes a new one."""

    solver: Solver
    mode: Mode
    shared: Evidence  # at every point, with the mode's sites
    keep: Keep | None
    size: float = 0.0  # of the subsample
    own: Mapping[int, Columns] = field(default_factory=dict)  # by point, with its own sites
    own_chances: Floats = field(default_factory=lambda: np.zeros(0))  # the points' when chosen

    @classmethod
    def of(cls, model: PanelModel, spatial: bool, keep: Keep | None, runner: Runner) -> "Posterior":
        """A first round of points."""
        unknowns, prior = model.unknowns(spatial), model.prior(spatial)
        mode = find_mode(model, unknowns, prior, runner)
        covariance = np.linalg.inv(mode.precision).astype(float)
        points = Points.around(prior, mode.coordinates, covariance, _FIRST_POINTS)
        solver = Solver(model, unknowns, points)
        return cls(solver, mode, _joined(_weigh(solver, mode, 0, runner)), keep)

    @property
    def model(self) -> PanelModel:
        return self.solver.model

    @property
    def points(self) -> Points:
        return self.solver.points

    @property
    def can_grow(self) -> bool:
        drawn = self.points.drawn
        return drawn < 1024 or (
            drawn < _MOST_POINTS and drawn * self.solver.seconds < _MOST_SECONDS
        )

    def with_more_points(self, weights: Floats, runner: Runner) -> "Posterior":
        """A quarter to a half as many again, near the posterior that these weights describe."""
        size = max(_FIRST_POINTS, 2 ** int(np.log2(self.points.drawn / 2)))
        solver = replace(self.solver, points=self.points.extended(weights, size))
        shared = _joined([self.shared, *_weigh(solver, self.mode, len(self.points), runner)])
        return replace(self, solver=solver, shared=shared)

    def with_effective_size(self, wanted: float, runner: Runner) -> "Posterior":
        posterior = self
        while effective_size(posterior.weights) < wanted and posterior.can_grow:
            posterior = posterior.with_more_points(posterior.weights, runner)
        return posterior

    def with_subsample(self, weights: Floats, size: float, runner: Runner) -> "Posterior":
        """With own sites, and what `keep` takes, for a subsample of about this size."""
        if self.keep is None and self.model.likelihood.is_normal:
            return self
        chances = self.points.chances(weights, size)
        # A point that has its own sites keeps them, so its chance never falls.
        earlier = len(self.own_chances)
        chances[:earlier] = np.maximum(chances[:earlier], self.own_chances)
        new = np.setdiff1d(np.flatnonzero(self.points.ranks < chances), list(self.own))
        own = dict(self.own)
        if len(new):
            task = partial(self.solver.with_own_sites, self.mode.sites, self.keep)
            batches = self.solver.run(task, new, runner, "Matching the data")
            own |= zip(new.tolist(), (one for batch in batches for one in batch), strict=True)
        return replace(self, size=size, own=dict(sorted(own.items())), own_chances=chances)

    @property
    def subsample(self) -> Ints:
        return np.array(list(self.own), int)

    def subsample_weights(self) -> Floats:
        """With these the subsample stands for the posterior."""
        chosen, scores = self.subsample, self.points.scores(self.weights)
        gaps = scores[chosen] - self.weights @ scores
        return calibrated(np.maximum(self.weights[chosen], 1e-300), self.own_chances[chosen], gaps)

    def kept(self, name: str) -> Floats:
        """An array of `keep`, as (the subsample's points, ...)."""
        return np.array([arrays[name] for arrays in self.own.values()])

    def sites(self, chosen: Ints) -> Normal:
        """Of some points of the subsample."""
        if self.model.likelihood.is_normal:
            return self.mode.sites
        names = "site_mean", "site_variance"
        return Normal(*(np.array([self.own[j][name] for j in chosen.tolist()]) for name in names))

    @cached_property
    def log_weights(self) -> Floats:
        """Of the points, before any likelihood."""
        return self.points.log_weights()

    @cached_property
    def weights(self) -> Floats:
        """The posterior of the variances, with the coefficients integrated out."""
        return softmax(self.log_weights + self.evidence.log_likelihood)

    @property
    def evidence(self) -> Evidence:
        """At every point, as if it had its own sites."""
        return self._imputed[0]

    @property
    def left_out(self) -> Evidence:
        """At each point of the subsample, what the regression would give had it not been in."""
        return self._imputed[1]

    def sites_error(self, influence: Floats) -> Floats:
        """The standard error that the regression adds to a sum over all the points.

        `influence` is (..., subsample): what each point's term would change by if it were
        `left_out`. This is Horvitz and Thompson's variance, for independent inclusions.
        """
        chances = self.own_chances[self.subsample]
        return np.sqrt(influence**2 @ ((1 - chances) / chances**2))

    @cached_property
    def _imputed(self) -> tuple[Evidence, Evidence]:
        shared, chosen = self.shared, self.subsample
        if self.model.likelihood.is_normal or not len(chosen):
            return shared, shared[chosen]
        size = shared.mean.shape[1]
        own, before = Evidence(*map(self.kept, vars(shared))), shared[chosen]
        # The changes are in sds, and the roots' are factors, so that any blend of them is valid.
        moves = np.concatenate([(own.mean - before.mean)[..., None], own.root], axis=2)
        changes = np.column_stack(
            [
                own.log_likelihood - before.log_likelihood,
                np.linalg.solve(before.root, moves).reshape(len(chosen), -1),
            ]
        )

        def changed(evidence: Evidence, by: Floats) -> Evidence:
            moves = evidence.root @ by[:, 1:].reshape(-1, size, size + 1)
            factors = np.abs(np.einsum("bii->bi", moves[..., 1:]))
            np.einsum("bii->bi", moves[..., 1:])[:] = factors
            return Evidence(
                evidence.log_likelihood + by[:, 0], evidence.mean + moves[..., 0], moves[..., 1:]
            )

        weights = softmax(self.log_weights + shared.log_likelihood)
        predictors = np.column_stack([self.points.coordinates, shared.log_likelihood])
        scores = np.column_stack([np.ones(len(weights)), standard_scores(predictors, weights)])
        trust = weights[chosen] / self.own_chances[chosen]
        trust *= effective_size(trust / trust.sum()) / trust.sum()
        rows = scores[chosen]
        ridge = np.diag(np.append(0, np.ones(predictors.shape[1])))
        gain = np.linalg.solve((rows.T * trust) @ rows + ridge, rows.T * trust)
        predicted = scores @ (gain @ changes)
        leverage = np.minimum((rows * gain.T).sum(axis=1, keepdims=True), 0.99)
        without = changes - (changes - predicted[chosen]) / (1 - leverage)
        predicted[chosen] = changes
        return changed(shared, predicted), changed(before, without)


def _weigh(solver: Solver, mode: Mode, first: int, runner: Runner) -> list[Evidence]:
    task = partial(solver.with_shared_sites, mode.sites)
    return solver.run(task, np.arange(first, len(solver.points)), runner, "Weighing the variances")


def _joined(parts: Sequence[Evidence]) -> Evidence:
    return Evidence(
        *(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0]))
    )
