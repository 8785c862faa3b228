"""The model with all the covariates, at weighted points of the variances.

Every point is first weighed with the mode's sites, which takes one factorisation. For counts, a
subsample then gets sites of its own, and a regression carries what that changes to the other
points. See "Sites at the points" in docs/panels-method.md.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import softmax

from ...errors import NumericalError
from ..arrays import Bools, Columns, Floats, Ints
from ..latent.likelihood import Normal
from ..runner import Runner
from .emulator import Weights
from .mode import Mode, find_mode
from .model import PanelModel
from .points import Points, Student, calibrated, effective_size, with_funnels
from .regression import Evidence
from .solver import BROKEN, Keep, Solver, joined

Aim = Callable[[Evidence, Floats], Floats]  # from those and the log weights, a log-likelihood

STANDARD_ERRORS = 3  # in a numerical error
OF_SITES = 0.01  # the error of expectation propagation itself
_ROUND, _MOST_POINTS = 32, 8192
_MOST_SECONDS = 600.0  # of factorisations, past the first thousand points
_NEXT_TO_NOTHING = 0.05  # seconds of factorisations
_MOST_BROKEN = 0.1  # of the points
_MOST_UNSEEN = 0.02


def failure() -> NumericalError:
    return NumericalError(
        "The integral over the variances did not become accurate, though more points were taken, "
        "so there is no result. The usual cause is too little data for the model: use fewer "
        "covariates, pool the periods, or leave out the groups."
    )


@dataclass(frozen=True)
class Posterior:
    """Of the spatial model or of the independent one. Each step of refinement makes a new one."""

    solver: Solver
    mode: Mode
    points: Points
    shared: Evidence  # at every point, with the mode's sites
    keep: Keep | None = None  # what to take from the subsample's cells
    aim: Aim | None = None  # whose posterior the points follow, if not this model's
    own: Mapping[int, Columns] = field(default_factory=dict)  # by point, with its own sites
    chances: Floats = field(default_factory=lambda: np.zeros(0))  # of being among those
    scores: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # predict what they change

    @classmethod
    def of(cls, model: PanelModel, spatial: bool, runner: Runner) -> "Posterior":
        """A first round of points, around the mode."""
        unknowns, prior = model.unknowns(spatial), model.prior(spatial)
        mode = find_mode(model, unknowns, prior, runner)
        whole = Student(1.0, mode.coordinates, np.linalg.inv(mode.precision).astype(float))
        mixture = with_funnels(prior, [whole], whole, 0.35)
        points = Points.of(prior, mixture, _ROUND * (1 + (prior.size > 5)), 0)
        solver = Solver(model, unknowns, prior, points.coordinates)
        return cls(solver, mode, points, joined(_weigh(solver, mode, 0, runner)))

    def restricted(self, model: PanelModel, columns: Bools) -> "Posterior":
        """Of `model`, which has these of the covariates, at the same points and shared sites."""
        shared = self.shared.given_zero(np.append(~columns, [False] * model.effects.n_periods))
        return Posterior(replace(self.solver, model=model), self.mode, self.points, shared)

    @property
    def model(self) -> PanelModel:
        return self.solver.model

    @property
    def can_grow(self) -> bool:
        drawn, seconds = self.points.drawn, self.solver.seconds
        return drawn < 1024 or (drawn < _MOST_POINTS and drawn * seconds < _MOST_SECONDS)

    @property
    def ample(self) -> tuple[int, int]:
        """How many points, and how large a subsample, cost next to nothing.

        Few of them show their own error only roughly, above all when the data are few.
        """
        affordable = _NEXT_TO_NOTHING / self.solver.seconds
        return int(min(2 * affordable, 256)), int(min(affordable, 64))

    def is_spread(self, wanted: float) -> bool:
        """Whether there are so many effective points, and they reach all over the posterior."""
        weights = self.weights
        return bool(effective_size(weights.posterior) >= wanted and weights.unseen < _MOST_UNSEEN)

    def with_more_points(self, runner: Runner, toward: Floats | None = None) -> "Posterior":
        """A quarter to a half as many again. The subsample keeps its size.

        Some of them follow the log-likelihood `toward`, if it is given.
        """
        weights, drawn = self.weights, self.points.drawn
        mixtures = [weights.cloud.mixture]
        if drawn > 2 * _ROUND and effective_size(weights.posterior) < 0.15 * drawn:
            mixtures.append(self.points.fitted(weights.posterior))  # the emulator may mislead
        if toward is not None:
            mixtures.append(Weights.of(self.model.effects, self.points, toward).cloud.mixture)
        mixture = [replace(p, share=p.share / len(mixtures)) for parts in mixtures for p in parts]
        size = max(_ROUND, 2 ** int(np.log2(self.points.drawn / 2)))
        points = self.points.extended(mixture, size)
        solver = replace(self.solver, coordinates=points.coordinates)
        shared = joined([self.shared, *_weigh(solver, self.mode, len(self.points), runner)])
        if (shared.log_likelihood == BROKEN).mean() > _MOST_BROKEN:
            raise failure()
        grown = replace(self, solver=solver, points=points, shared=shared)
        if not self.own:
            return grown
        # The new points need scores, and their chance to have sites of their own.
        bare = replace(grown, own={}).weights
        return grown._with_own(bare, len(self.own) / 2, runner)

    def with_subsample(self, size: float, runner: Runner) -> "Posterior":
        """With own sites, and what `keep` takes, at so many of the points or more."""
        if self.keep is None and self.model.likelihood.is_normal:
            return self
        return self._with_own(self.weights, size, runner)

    def _with_own(self, weights: Weights, size: float, runner: Runner) -> "Posterior":
        chances = self.points.chances(weights.posterior, size)
        # A point that has its own sites keeps them, so its chance never falls.
        earlier = len(self.chances)
        chances[:earlier] = np.maximum(chances[:earlier], self.chances)
        new = np.setdiff1d(np.flatnonzero(self.points.ranks < chances), list(self.own))
        own = dict(self.own)
        if len(new):
            task = partial(self.solver.with_own_sites, self.mode.sites, self.keep)
            batches = self.solver.run(task, new, runner, "Matching the data")
            own |= zip(new.tolist(), (one for batch in batches for one in batch), strict=True)
        changed = replace(
            self, own=dict(sorted(own.items())), chances=chances, scores=weights.scores
        )
        if self.model.likelihood.is_normal:  # the sites change nothing, so nor do the weights
            vars(changed)["weights"] = weights
        return changed

    @property
    def subsample(self) -> Ints:
        return np.array(list(self.own), int)

    @property
    def can_subsample_more(self) -> bool:
        return bool(self.own) and bool(((self.chances > 0) & (self.chances < 1)).any())

    def subsample_weights(self) -> Floats:
        """With these the subsample stands for the posterior."""
        chosen, weights = self.subsample, self.weights
        return calibrated(weights.posterior, self.chances, weights.scores, chosen)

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
    def weights(self) -> Weights:
        return Weights.of(self.model.effects, self.points, self._aimed(self.evidence))

    def _aimed(self, evidence: Evidence) -> Floats:
        if self.aim is None:
            return evidence.log_likelihood
        return self.aim(evidence, self.points.log_weights())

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
        chances = self.chances[self.subsample]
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

        weights = softmax(self.points.log_weights() + self._aimed(shared))
        scores = np.column_stack([np.ones(len(weights)), self.scores])
        trust = weights[chosen] / self.chances[chosen]
        trust *= effective_size(trust / trust.sum()) / trust.sum()
        rows = scores[chosen]
        ridge = np.diag(np.append(0, np.ones(self.scores.shape[1])))
        gain = np.linalg.solve((rows.T * trust) @ rows + ridge, rows.T * trust)
        predicted = scores @ (gain @ changes)
        leverage = np.minimum((rows * gain.T).sum(axis=1, keepdims=True), 0.99)
        without = changes - (changes - predicted[chosen]) / (1 - leverage)
        predicted[chosen] = changes
        return changed(shared, predicted), changed(before, without)


def _weigh(solver: Solver, mode: Mode, first: int, runner: Runner) -> list[Evidence]:
    task = partial(solver.with_shared_sites, mode.sites)
    return solver.run(
        task, np.arange(first, len(solver.coordinates)), runner, "Weighing the variances"
    )
