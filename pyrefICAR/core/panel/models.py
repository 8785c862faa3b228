"""Every subset of the columns, with and without the spatial effect, for periods or groups.

    log marginal = lgamma((n - p)/2) - lgamma((nb - p)/2) + (1 - b) log of the mean of L(theta)

L has the levels integrated out and the slopes at their best, and its mean is over the prior. All
models share the points. See "Selection" in docs/panels-method.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import gammaln, softmax

from ..arrays import Bools, Floats, Ints
from ..distributions.mixtures import Mixture, log_sums
from ..marginal.evidence import Marginals
from ..marginal.integrand import Eliminated, eliminate
from ..runner import Runner, single_threaded_blas
from ..subsets.models import Models, ModelSpace, Outcome
from ..subsets.search import explore, preview
from .coefficients import Coefficients
from .model import PanelModel
from .points import calibrated, effective_size, standard_scores
from .posterior import OF_SITES, STANDARD_ERRORS, Posterior, failure
from .regression import Evidence

# The errors that end the sampling: of a log Bayes factor, an inclusion and the spatial probability.
_OF_LOG, _OF_INCLUSION, _OF_SPATIAL = 0.2, 0.016, 0.05
_WORST = 0.45  # of a log Bayes factor, if no more points can be had
_LEADING = 1e-3  # the probability of a model, or of a kind, that matters
_POSSIBLE = 1e-5  # a model that seems this improbable may only lack points: get it within 1
_MOST_REVIEWED, _QUICKLY_LISTED = 100, 12  # models, and terms
# Effective points: for a kind of model that holds probability; for any kind; for a model's log
# marginal to be within 1.
_ENOUGH, _FEW, _FEWEST = 24, 14, 8
_FIRST_SUBSAMPLE, _FIRST_THINNED = 4, 48
_DEAR = 0.02  # seconds a point. With less, a fit starts afresh, and has the digits of `fit`
_MOST_CHECKED = 2**20  # models times points


@dataclass
class _Scorer:
    """The nodes are the independent models' points, then the spatial ones'."""

    gram: Floats
    log_weights: tuple[Floats, Floats]  # with the full model's L
    n: int
    b: float
    thinned: "_Scorer | None" = None
    is_slow = False

    def for_many(self) -> "_Scorer":
        return self.thinned or self

    def marginals(self, models: Eliminated, columns: Bools) -> Marginals:
        """Errors are measured afterwards, on the models that turn out to matter."""
        p = models.slopes + 1
        penalty = gammaln((self.n - p) / 2) - gammaln((self.n * self.b - p) / 2)
        losses = np.split(_losses(models), [len(self.log_weights[0])], axis=1)
        means = [log_sums(own - loss) for own, loss in zip(self.log_weights, losses, strict=True)]
        return Marginals(penalty[:, None] + (1 - self.b) * np.column_stack(means), 0.0)


def _losses(models: Eliminated) -> Floats:
    """(models, points): how far a model's log L is below the full model's."""
    return np.expm1(models.log_rss) / 2


def _profile(evidence: Evidence, width: int) -> tuple[Floats, Floats]:
    """The full model's log L, and Gram matrices whose Schur complements are 1 + 2 losses."""
    root = evidence.root[:, :width, :width]
    inverse = np.linalg.inv(root)
    columns = np.concatenate([inverse, inverse @ evidence.mean[:, :width, None]], axis=2)
    gram = columns.swapaxes(1, 2) @ columns
    gram[:, -1, -1] += 1
    spread = np.log(np.sqrt(2 * np.pi) * np.einsum("bii->bi", root)).sum(axis=1)
    return evidence.log_likelihood - spread, gram


def _log_likelihoods(evidence: Evidence, columns: Bools) -> Floats:
    """(models, points): log L."""
    full, gram = _profile(evidence, columns.shape[1])
    return full - _losses(eliminate(gram, columns))


def _average(columns: Bools, shares: Floats, evidence: Evidence, log_weights: Floats) -> Floats:
    """A log-likelihood whose posterior is the average of some models', for the points to follow."""
    values = _log_likelihoods(evidence, columns)
    return log_sums(values.T + np.log(shares) - log_sums(values + log_weights))


def _log_terms(posterior: Posterior, columns: Bools) -> Floats:
    """(models, points): they sum to each model's mean of L."""
    return posterior.weights.log + _log_likelihoods(posterior.evidence, columns)


def _nodes(posterior: Posterior, size: int | None) -> tuple[Floats, Floats]:
    """The points' log weights with the full model's L, and their Gram matrices.

    With `size`, for a subsample on which each column's evidence has its mean over all the points.
    """
    weights, evidence, width = posterior.weights, posterior.evidence, posterior.model.width
    full, gram = _profile(evidence, width)
    if size is None or size >= len(full):
        return weights.log + full, gram
    wald = evidence.mean[:, :width] ** 2 / (evidence.root[:, :width] ** 2).sum(axis=2)
    scores = np.hstack([weights.scores, standard_scores(wald, weights.posterior)])
    chances = posterior.points.chances(weights.posterior, size)
    chosen = np.flatnonzero(posterior.points.ranks < chances)
    ratios = calibrated(weights.posterior, chances, scores, chosen) / weights.posterior[chosen]
    return (weights.log + full)[chosen] + np.log(ratios), gram[chosen]


@dataclass(frozen=True)
class _Review:
    """Some models, and how the answers depend on their log marginals."""

    models: Models
    columns: Bools
    # (answers, models). The answers are each model's log Bayes factor against the first, if it
    # has probability; then the probabilities of the terms and of the spatial effect.
    derivatives: Floats
    limits: Floats  # of the answers' errors

    @classmethod
    def of(cls, models: Models, space: ModelSpace, b: float) -> "_Review":
        models = models.thinned(_MOST_REVIEWED)
        shares, holds, size = models.probability, models.indicators, len(models.spatial)
        factors = (np.eye(size) - np.eye(size)[0]) * (shares > _POSSIBLE)[:, None]
        derivatives = np.vstack([factors, (shares[:, None] * (holds - shares @ holds)).T])
        limits = np.r_[
            np.where(shares > _LEADING, _OF_LOG, 1), np.full(space.size, _OF_INCLUSION), _OF_SPATIAL
        ]
        return cls(models, space.columns(models.included), (1 - b) * derivatives, limits)

    def holds(self, spatial: bool) -> bool:
        """Whether that kind of model has probability."""
        return bool(self.models.probability @ (self.models.spatial == spatial) > _LEADING)

    def aimed(self, posterior: Posterior, spatial: bool) -> Posterior:
        """To follow the variances' posterior, averaged over that kind's models."""
        if not self.holds(spatial):
            return posterior
        shares = self.models.probability * (self.models.spatial == spatial)
        own = shares > _LEADING * shares.max()
        return replace(posterior, aim=partial(_average, self.columns[own], shares[own]))

    def errors(self, posterior: Posterior, spatial: bool) -> Floats:
        """(answers, 2): what that kind's points add to the errors, and what its sites do."""
        own, chosen = self.models.spatial == spatial, posterior.subsample
        derivatives, columns = self.derivatives[:, own], self.columns[own]
        if not own.any():
            return np.zeros((len(derivatives), 2))
        log_terms = _log_terms(posterior, columns)
        shares = softmax(log_terms, axis=1)
        imputed = posterior.weights.log[chosen] + _log_likelihoods(posterior.left_out, columns)
        moved = shares[:, chosen] * (imputed - log_terms[:, chosen])
        # A model that few points serve has a bias as well, which its standard error understates.
        sparse = 1 / effective_size(shares) - 1 / effective_size(posterior.weights.posterior)
        bias = derivatives @ (1.5 * np.maximum(sparse, 0))
        of_points = np.hypot(posterior.weights.standard_error(derivatives @ shares), bias)
        of_sites = posterior.sites_error(derivatives @ moved)
        return STANDARD_ERRORS * np.column_stack([of_points, of_sites])

    def improved(self, kinds: list[Posterior], runner: Runner) -> list[Posterior] | None:
        """One step toward accurate answers; None if they are, or if nothing more can be done."""
        errors = [self.errors(kind, bool(j)) for j, kind in enumerate(kinds)]
        squares = (np.array(errors) / self.limits[:, None]) ** 2
        answer = int(squares.sum(axis=(0, 2)).argmax())
        worst = squares[:, answer]  # (kinds, points or sites)
        costs = np.sqrt([kind.solver.seconds for kind in kinds])
        found = list(kinds)
        for j, (kind, (of_points, of_sites)) in enumerate(zip(kinds, worst, strict=True)):
            # The cheaper kind should have the smaller part of the error.
            matters = worst.sum() > 1 and of_points + of_sites > costs[j] / costs.sum()
            holds, (points, subsample) = self.holds(bool(j)), kind.ample
            thin = holds and (kind.points.drawn < points or not kind.is_spread(_ENOUGH))
            if (thin or (matters and of_points > of_sites)) and kind.can_grow:
                toward = None
                if not thin:  # those models' variances may lie apart from the others'
                    sway = np.abs(self.derivatives[answer]) * (self.models.spatial == j)
                    sway[0] *= sway[1:].max(initial=0) < 0.01 * sway[0]
                    own = sway > 0.01 * sway.max()
                    raw = kind.points.log_weights()
                    toward = _average(self.columns[own], sway[own], kind.evidence, raw)
                found[j] = kind.with_more_points(runner, toward)
            elif kind.can_subsample_more:
                if holds and len(kind.own) < (least := max(subsample, 2 * _FIRST_SUBSAMPLE)):
                    found[j] = kind.with_subsample(least, runner)
                elif matters and of_sites > of_points / 4:
                    found[j] = kind.with_subsample(2 * len(kind.own), runner)
        return None if all(old is new for old, new in zip(kinds, found, strict=True)) else found


class PanelModels:
    """A `ModelSet`. Points are added until the answers are accurate, and kept for later calls."""

    def __init__(self, model: PanelModel, kinds: Sequence[Posterior] = ()) -> None:
        """`kinds` are the independent models' posterior, and the spatial models'."""
        self._model, self._kinds, self.n = model, list(kinds), model.n
        self._coefficients = [Coefficients(kind) for kind in kinds]

    @single_threaded_blas()
    def weigh(
        self, space: ModelSpace, b: float, search: str, seed: int | None, runner: Runner
    ) -> tuple[Outcome, "PanelModels"]:
        kinds, thinned = self._kinds, _FIRST_THINNED + 2 * self._model.width
        if not kinds:  # the spatial models first, since only they can be too large
            kinds = [self._first(spatial, runner) for spatial in (True, False)][::-1]
            scorer = self._scorer(kinds, b, thinned)
            if space.size > _QUICKLY_LISTED:
                rough = preview(scorer, space, runner)
            else:
                rough = explore(scorer, space, "all", None, runner).representative
            kinds = _refined(kinds, _Review.of(rough, space, b), runner)
        while True:
            outcome = explore(self._scorer(kinds, b, thinned), space, search, seed, runner)
            review = _Review.of(outcome.representative, space, b)
            missed = self._missed(kinds, b, review)
            if improved := review.improved(kinds, runner):
                kinds = _refined(improved, review, runner)
            elif missed > 2 * _OF_INCLUSION and thinned < max(len(kind.points) for kind in kinds):
                thinned *= 2
            else:
                break
        errors = np.hstack([review.errors(kind, bool(j)) for j, kind in enumerate(kinds)])
        error = float(np.linalg.norm(errors[review.limits < 1], axis=1).max()) + missed + OF_SITES
        thin = [
            review.holds(bool(j)) and not kind.is_spread(_FEWEST) for j, kind in enumerate(kinds)
        ]
        if any(thin) or not error < _WORST:
            raise failure()
        outcome = replace(outcome, error=error + outcome.error)
        rough_ones = _too_rough(kinds, outcome.models, space)
        return outcome.withheld(rough_ones), PanelModels(self._model, kinds)

    @single_threaded_blas()
    def coefficients(self, columns: Bools, spatial: bool, rows: Floats) -> Mixture:
        return self._coefficients[spatial].of_submodel(columns, rows)

    @single_threaded_blas()
    def head_start(self, model: PanelModel, columns: Bools, spatial: bool) -> Posterior | None:
        """For the fit of one of the models: these points, if they are dear and they cover it."""
        if self._kinds[spatial].solver.seconds < _DEAR:
            return None
        posterior = self._kinds[spatial].restricted(model, columns)
        return posterior if posterior.is_spread(_FEWEST) else None

    def _first(self, spatial: bool, runner: Runner) -> Posterior:
        full = np.ones((1, self._model.width), bool)
        posterior = Posterior.of(self._model, spatial, runner)
        posterior = replace(posterior, aim=partial(_average, full, np.ones(1)))
        while not posterior.is_spread(_FEW) and posterior.can_grow:
            posterior = posterior.with_more_points(runner)
        return posterior.with_subsample(_FIRST_SUBSAMPLE, runner)

    def _scorer(self, kinds: list[Posterior], b: float, thinned: int | None) -> _Scorer:
        def of(size: int | None, thinner: _Scorer | None) -> _Scorer:
            (first, early), (second, late) = (_nodes(kind, size) for kind in kinds)
            return _Scorer(np.concatenate([early, late]), (first, second), self.n, b, thinner)

        return of(None, of(thinned, None) if thinned else None)

    def _missed(self, kinds: list[Posterior], b: float, review: _Review) -> float:
        """The error in a log Bayes factor if, with many models, fewer points were used."""
        scorer, models = self._scorer(kinds, b, None), review.models
        values = scorer.marginals(eliminate(scorer.gram, review.columns), review.columns).values
        gaps = np.where(models.spatial, values[:, 1], values[:, 0]) - models.log_marginal
        return float(np.abs(gaps - gaps[0])[models.probability > _LEADING].max(initial=0))


def _refined(kinds: list[Posterior], review: _Review, runner: Runner) -> list[Posterior]:
    kinds = [review.aimed(kind, bool(j)) for j, kind in enumerate(kinds)]
    while improved := review.improved(kinds, runner):
        kinds = improved
    return kinds


def _too_rough(kinds: list[Posterior], models: Models, space: ModelSpace) -> Bools:
    """The models whose variances lie beyond the points. They fit far worse than the best."""
    rough = models.probability < 1e-6  # of those that there is no time to look at
    for spatial, kind in enumerate(kinds):
        own: Ints = np.flatnonzero(models.spatial == spatial)
        own = own[: _MOST_CHECKED // (len(kind.points) * (1 + space.size // 10) ** 2)]
        shares = softmax(_log_terms(kind, space.columns(models.included[own])), axis=1)
        rough[own] = effective_size(shares) < _FEWEST
    return rough
