"""Sum over every model, in bounded memory."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain
from math import log

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..marginal.evidence import Evidence
from ..marginal.integrand import eliminate
from ..runner import Runner, cores
from .models import SAMPLE_SIZE, Models, ModelSpace, Outcome, Sample, Scorer
from .pruning import Pruning, UpperBound
from .tree import Tree

ALL_KEPT_UP_TO = 16  # terms
BEST_KEPT = 10_000
_TUNED_ABOVE = 14
_TERMS_PER_TASK, _FEWEST_TERMS_PER_TASK = 16, 10
_TERMS_PER_SLOW_TASK = 1
_MOST_SKIPPED = 1e-7  # of the probability


@dataclass(frozen=True)
class _Sum:
    """A sum over some of the models. `values` and `scores` are (best subsets, 2)."""

    log_total: float  # of prior times marginal
    probabilities: Floats  # within this part of the models
    included: Bools  # the best subsets, and those that the sample may need
    values: Floats
    scores: Floats
    uniforms: Floats  # for the `Sample`
    n_subsets: int
    largest: float
    error: float


def enumerate_models(
    scorer: Scorer, space: ModelSpace, runner: Runner, keep_all: bool = False
) -> Outcome:
    """Sum prior times marginal over every model. Method: Computation, "All models at once".

    The first terms' choices, a prefix, make one task. Past `ALL_KEPT_UP_TO` terms only the best
    models are listed, unless `keep_all`.
    """
    if space.size > _TUNED_ABOVE:
        scorer = scorer.for_many()
    most = 2 ** (space.size + 1) if keep_all or space.size <= ALL_KEPT_UP_TO else BEST_KEPT
    depth = max(space.size - (_TERMS_PER_SLOW_TASK if scorer.is_slow else _TERMS_PER_TASK), 0)
    depth = max(depth, min(space.size - _FEWEST_TERMS_PER_TASK, 2))  # to share among the cores
    pruning: Pruning | None = None
    done: list[_Sum] = []
    if isinstance(scorer, Evidence) and most < 2**space.size and not scorer.is_slow:
        tree = Tree(scorer.gram, space, _strengths(scorer, space))
        pruning, done, prefixes = _pilot(scorer, space, tree, depth, most)
    else:
        tree = Tree(scorer.gram, space)
        prefixes = tree.prefixes(depth)
    task = partial(_sum_below, scorer, space, tree, depth, most, pruning)
    sums = runner.map(task, prefixes, "Models", 1 if scorer.is_slow else cores())
    part = reduce(partial(_merge, most), chain(done, filter(None, sums)))
    n_models, skipped = 2 * tree.n_subsets(), 0.0
    if pruning is not None:
        skipped = (n_models - 2 * part.n_subsets) * np.exp(pruning.least_score - part.log_total)
    probability = np.exp(part.scores - part.log_total)
    models, sample = Models.best_of(part.included, part.values, probability, most), None
    if not models.is_concentrated:
        sample = Sample.of(part.included, part.values, probability, part.uniforms, 0 * probability)
    probabilities, error = np.clip(part.probabilities, 0, 1), part.error + float(skipped)
    return Outcome(probabilities, models, n_models, part.largest, error, sample=sample)


def _strengths(scorer: Evidence, space: ModelSpace) -> Floats:
    """What the full model's likelihood loses without each term. Strong terms prune most."""
    models = eliminate(scorer.gram, space.columns(~np.eye(space.size, dtype=bool)))
    return -UpperBound(scorer.integrand, scorer.b).profile(models.log_rss).max(axis=1)


def _pilot(
    scorer: Evidence, space: ModelSpace, tree: Tree, depth: int, most: int
) -> tuple[Pruning, list[_Sum], list[int]]:
    """Sum the most promising prefixes, which show how low a model must score to be skipped.

    Returns the pruning, their sum, and the other prefixes that can hold a model that passes.
    """
    pruning = Pruning(UpperBound(scorer.integrand, scorer.b), space)
    branches = {prefix: tree.branch(prefix, depth) for prefix in tree.prefixes(depth)}
    waiting = sorted(branches, key=lambda prefix: pruning.best_score(branches[prefix]))
    done: list[_Sum] = []
    while waiting and sum(part.n_subsets for part in done) < most:
        done += filter(None, [_sum_below(scorer, space, tree, depth, most, None, waiting.pop())])
    part = reduce(partial(_merge, most), done)
    # No skipped model could be among those that are kept, nor all of them weigh much.
    last_kept = np.sort(part.scores, axis=None)[-most:][0]
    negligible = part.log_total + log(_MOST_SKIPPED / 2 / tree.n_subsets())
    pruning = replace(pruning, least_score=min(last_kept, negligible), least_value=part.largest)
    waiting = [prefix for prefix in waiting if pruning.most_added(branches[prefix])[0] >= 0]
    return pruning, [part], waiting


def _sum_below(
    scorer: Scorer,
    space: ModelSpace,
    tree: Tree,
    depth: int,
    most: int,
    pruning: Pruning | None,
    prefix: int,
) -> _Sum | None:
    """Over the models that start with this prefix; None if pruning leaves none."""
    subsets, results = [], []
    every = ((tree.included(masks), models) for masks, models in tree.blocks(prefix, depth))
    for included, models in every if pruning is None else pruning.blocks(tree, prefix, depth):
        subsets.append(included)
        results.append(scorer.marginals(models, space.columns(included)))
    if not subsets:
        return None
    included, values = np.concatenate(subsets), np.concatenate([r.values for r in results])
    # log posterior = log marginal + log prior, up to a constant.
    scores = values + space.log_prior(included)[:, None]
    weight = np.exp(scores - scores.max())
    total = weight.sum()
    uniforms = 1 - np.random.default_rng(prefix).random((len(scores), 2))
    best = _kept(scores, uniforms, most)
    return _Sum(
        float(scores.max() + np.log(total)),
        np.append((weight[:, 0] + weight[:, 1]) @ included, weight[:, 1].sum()) / total,
        included[best],
        values[best],
        scores[best],
        uniforms[best],
        len(values),
        float(values.max()),
        float(np.max([result.error for result in results])),
    )


def _merge(most: int, first: _Sum, second: _Sum) -> _Sum:
    log_total = float(np.logaddexp(first.log_total, second.log_total))
    share = np.exp(second.log_total - log_total)
    scores = np.concatenate([first.scores, second.scores])
    uniforms = np.concatenate([first.uniforms, second.uniforms])
    best = _kept(scores, uniforms, most)
    return _Sum(
        log_total,
        (1 - share) * first.probabilities + share * second.probabilities,
        np.concatenate([first.included, second.included])[best],
        np.concatenate([first.values, second.values])[best],
        scores[best],
        uniforms[best],
        first.n_subsets + second.n_subsets,
        max(first.largest, second.largest),
        float(np.maximum(first.error, second.error)),
    )


def _kept(scores: Floats, uniforms: Floats, most: int) -> slice | Ints:
    """The `most` best subsets, and those with the highest priority for the sample."""
    if len(scores) <= max(most, SAMPLE_SIZE + 1):
        return slice(None)
    kept = np.zeros(len(scores), bool)
    for ranked, number in ((scores, most), (scores - np.log(uniforms), SAMPLE_SIZE + 1)):
        kept[np.argpartition(-np.maximum(ranked[:, 0], ranked[:, 1]), number)[:number]] = True
    return np.flatnonzero(kept)
