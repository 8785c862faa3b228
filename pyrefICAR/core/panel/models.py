"""Every subset of the columns, with and without the spatial effect, for periods or groups.

    log marginal = lgamma((n - p)/2) - lgamma((nb - p)/2) + (1 - b) log of the mean of L(theta)

L has the levels integrated out and the slopes at their best, and its mean is over the prior. All
models share the points. See "Selection" in docs/panels-method.md.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax

from ..arrays import Bools, Floats, Ints
from ..distributions.mixtures import Mixture, log_sums
from ..marginal.evidence import Marginals
from ..marginal.integrand import Eliminated, eliminate
from ..runner import Runner, single_threaded_blas
from ..subsets.models import Models, ModelSpace, Outcome
from ..subsets.search import explore
from .coefficients import Coefficients
from .model import PanelModel
from .points import effective_size, standard_scores
from .posterior import FAILURE, Posterior
from .regression import Evidence

_STANDARD_ERRORS = 3  # in an error
_OF_SITES = 0.01  # the error of expectation propagation itself
# The errors that end the sampling: of a log Bayes factor, an inclusion and the spatial probability.
_OF_LOG, _OF_INCLUSION, _OF_SPATIAL = 0.2, 0.012, 0.045
_WORST = 0.45  # of a log Bayes factor, if no more points can be had
_LEADING = 1e-3  # probability
_MOST_LEADING = 100
# Effective points: for a kind of model that holds probability; for any kind; for a model's log
# marginal to be within 1.
_ENOUGH, _FEW, _FEWEST = 40, 10, 5
_FIRST_SUBSAMPLE, _FIRST_THINNED = 8, 48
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


@dataclass(frozen=True)
class _Kind:
    """The spatial models, or the independent ones."""

    posterior: Posterior
    reference: Floats | None = None  # the points' weights under the models that matter

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """The points' log weights with the full model's L, and their Gram matrices."""
        log_likelihood, gram = _profile(self.posterior.evidence, self.posterior.model.width)
        return self.posterior.log_weights + log_likelihood, gram

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients(self.posterior)

    def log_terms(self, columns: Bools) -> Floats:
        """(models, points): they sum to each model's mean of L."""
        return self.nodes[0] - _losses(eliminate(self.nodes[1], columns))

    def sites_influence(self, columns: Bools, log_terms: Floats) -> Floats:
        """(models, subsample): the relative change in that sum, were a point's sites imputed."""
        posterior, chosen = self.posterior, self.posterior.subsample
        log_likelihood, gram = _profile(posterior.left_out, posterior.model.width)
        imputed = posterior.log_weights[chosen] + log_likelihood - _losses(eliminate(gram, columns))
        return softmax(log_terms, axis=1)[:, chosen] * (imputed - log_terms[:, chosen])

    def thinned(self, size: int) -> tuple[Floats, Floats]:
        """`nodes` for a subsample, on which each column's evidence has its mean over all points."""
        (log_weights, gram), points = self.nodes, self.posterior.points
        weights = softmax(log_weights) if self.reference is None else self.reference
        if size >= len(points):
            return self.nodes
        evidence, width = self.posterior.evidence, self.posterior.model.width
        wald = evidence.mean[:, :width] ** 2 / (evidence.root[:, :width] ** 2).sum(axis=2)
        scores = standard_scores(np.hstack([points.coordinates, wald]), weights)
        chosen, shares = points.subsample(weights, size, scores)
        return log_weights[chosen] + np.log(shares / weights[chosen]), gram[chosen]


@dataclass(frozen=True)
class _Review:
    """One kind's part in the errors of some models' log marginals."""

    weights: Floats  # the points', averaged over this kind's models
    excess: Floats  # (quantities, 2): errors from the points and from the sites, over their limits
    log_variance: Floats  # (models,): of the log Bayes factor against the first
    means: Floats  # of this kind's models: the log of the mean of L
    holds: bool  # whether this kind has probability

    @classmethod
    def of(
        cls, kind: _Kind, models: Models, space: ModelSpace, spatial: bool, b: float
    ) -> "_Review":
        """By the delta method, as if the points were independent. They are more even than that."""
        own, posterior = models.spatial == spatial, kind.posterior
        columns = space.columns(models.included[own])
        log_terms = kind.log_terms(columns)
        weights = softmax(log_terms, axis=1)
        shares = models.probability / models.probability.sum()
        # Each row gives one quantity's change, from the changes in the models' log marginals.
        holds = np.column_stack([models.included, models.spatial])
        probabilities = (shares[:, None] * (holds - shares @ holds)).T
        factors = (np.eye(len(own)) - np.eye(len(own))[0]) * (models.probability > _LEADING)[
            :, None
        ]
        rows = (1 - b) * np.vstack([factors, probabilities])[:, own]
        of_points = np.linalg.norm(rows @ (weights - 1 / posterior.points.drawn), axis=1)
        of_sites = posterior.sites_error(rows @ kind.sites_influence(columns, log_terms))
        errors = _STANDARD_ERRORS * np.column_stack([of_points, of_sites])
        limits = np.r_[np.full(len(own), _OF_LOG), np.full(space.size, _OF_INCLUSION), _OF_SPATIAL]
        average = softmax(np.log(shares[own] + 1e-300)) @ weights
        variance = (errors[: len(own)] ** 2).sum(axis=1)
        return cls(
            average,
            errors / limits[:, None],
            variance,
            log_sums(log_terms),
            shares[own].sum() > _LEADING,
        )


class PanelModels:
    """A `ModelSet`. Points are added until the answers are accurate, and kept for later calls."""

    def __init__(self, model: PanelModel, kinds: tuple[_Kind, ...] = ()) -> None:
        self._model, self._kinds, self.n = model, kinds, model.n

    @single_threaded_blas()
    def weigh(
        self, space: ModelSpace, b: float, search: str, seed: int | None, runner: Runner
    ) -> tuple[Outcome, "PanelModels"]:
        kinds = (
            self._kinds or tuple(self._first(spatial, runner) for spatial in (True, False))[::-1]
        )
        thinned = _FIRST_THINNED + 2 * self._model.width
        while True:
            scorer = self._scorer(kinds, b, thinned)
            outcome = explore(scorer, space, search, seed, runner)
            models = _to_review(outcome, space)
            refined, reviews = _refined(kinds, models, space, b, runner)
            if any(
                old.posterior is not new.posterior for old, new in zip(kinds, refined, strict=True)
            ):
                kinds = refined
                continue
            # With many models the search used fewer points. See what that cost.
            exact = self._scorer(kinds, b, None)
            columns = space.columns(models.included)
            values = exact.marginals(eliminate(exact.gram, columns), columns).values
            missed = np.where(models.spatial, values[:, 1], values[:, 0]) - models.log_marginal
            missed = np.abs(missed - missed[0])[models.probability > 0].max()
            if missed < _OF_INCLUSION * 2 or thinned > max(
                len(kind.posterior.points) for kind in kinds
            ):
                break
            kinds, thinned = refined, 2 * thinned
        error = np.sqrt(sum(review.log_variance for review in reviews)).max() + missed + _OF_SITES
        if not error < _WORST or any(r.holds and effective_size(r.weights) < _FEW for r in reviews):
            raise FAILURE
        outcome = replace(outcome, error=float(error) + outcome.error)
        return outcome, PanelModels(self._model, kinds)

    @single_threaded_blas()
    def coefficients(self, columns: Bools, spatial: bool, rows: Floats) -> Mixture:
        return self._kinds[spatial].coefficients.of_submodel(columns, rows)

    def _first(self, spatial: bool, runner: Runner) -> _Kind:
        posterior = Posterior.of(self._model, spatial, None, runner)
        posterior = posterior.with_effective_size(_FEW, runner)
        return _Kind(posterior.with_subsample(posterior.weights, _FIRST_SUBSAMPLE / 2, runner))

    def _scorer(self, kinds: tuple[_Kind, ...], b: float, thinned: int | None) -> _Scorer:
        def of(nodes: list[tuple[Floats, Floats]], thinner: _Scorer | None = None) -> _Scorer:
            (first, early), (second, late) = nodes
            return _Scorer(np.concatenate([early, late]), (first, second), self.n, b, thinner)

        thinner = None if thinned is None else of([kind.thinned(thinned) for kind in kinds])
        return of([kind.nodes for kind in kinds], thinner)


def _to_review(outcome: Outcome, space: ModelSpace) -> Models:
    """The best model, an even sample of the others, and the best of each kind."""
    listed, sample = outcome.models, outcome.sample or outcome.models
    cumulative = np.cumsum(sample.probability) / sample.probability.sum()
    picks = np.searchsorted(cumulative, (np.arange(_MOST_LEADING) + 0.5) / _MOST_LEADING)
    head = min(int((listed.probability > _LEADING).sum()), _MOST_LEADING)
    firsts = [np.flatnonzero(listed.spatial == spatial)[:1] for spatial in (False, True)]
    parts = [listed.take(np.unique(np.concatenate([np.arange(max(head, 1)), *firsts])))]
    if (left := 1 - parts[0].probability.sum()) > 0.05:
        rest = sample.take(picks)
        parts.append(
            replace(rest, probability=np.full(len(picks), min(left / len(picks), _LEADING)))
        )
    return Models(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(listed)))


def _refined(
    kinds: tuple[_Kind, ...], models: Models, space: ModelSpace, b: float, runner: Runner
) -> tuple[tuple[_Kind, ...], list[_Review]]:
    """With more points, or more sites of their own, until these models are accurate."""
    current = dict(enumerate(kinds))
    present = [j for j in current if (models.spatial == j).any()]
    while True:
        reviews = {j: _Review.of(current[j], models, space, bool(j), b) for j in present}
        squares = np.array([review.excess**2 for review in reviews.values()])
        worst = squares[:, squares.sum(axis=(0, 2)).argmax()]  # (kinds, points or sites)
        grown = False
        for (j, review), (of_points, of_sites) in zip(reviews.items(), worst, strict=True):
            posterior, weights = current[j].posterior, review.weights
            share = np.sqrt(posterior.solver.seconds)
            share /= sum(np.sqrt(current[k].posterior.solver.seconds) for k in present)
            matters = worst.sum() > 1 and of_points + of_sites > share
            few = effective_size(weights) < (_ENOUGH if review.holds else _FEWEST)
            if (few or (matters and of_points > of_sites)) and posterior.can_grow:
                posterior = posterior.with_more_points(weights, runner)
            elif len(posterior.own_chances) not in (0, len(posterior.points)):
                least = _FIRST_SUBSAMPLE if review.holds else 0
                posterior = posterior.with_subsample(weights, max(posterior.size, least), runner)
            elif matters and of_sites > of_points / 4:
                posterior = posterior.with_subsample(weights, 2 * posterior.size, runner)
            if posterior is current[j].posterior:
                current[j] = (
                    _Kind(posterior, weights) if current[j].reference is not weights else current[j]
                )
            else:
                current[j], grown = _Kind(posterior), True
        if not grown:
            return tuple(current.values()), list(reviews.values())


def _rough(kinds: tuple[_Kind, ...], models: Models, space: ModelSpace) -> Bools:
    """The models whose variances lie beyond the points. They fit far worse than the best."""
    rough = models.probability < 1e-6  # of those that there is no time to look at
    for spatial, kind in enumerate(kinds):
        own: Ints = np.flatnonzero(models.spatial == spatial)
        own = own[: _MOST_CHECKED // (len(kind.posterior.points) * (1 + space.size // 10) ** 2)]
        weights = softmax(kind.log_terms(space.columns(models.included[own])), axis=1)
        rough[own] = effective_size(weights) < _FEWEST
    return rough
