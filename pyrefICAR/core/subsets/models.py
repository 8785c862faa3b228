"""Which models there are, their prior, and what a search over them finds."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import betaln, logit

from ..arrays import Bools, Floats, Ints
from ..marginal.evidence import Marginals
from ..marginal.integrand import Eliminated

_MOST_PARENT_SETS = 2**18
# If the best so many models leave out more probability, a sample of that size stands for all.
SAMPLE_SIZE, _MOST_OMITTED = 2000, 1e-3


class Scorer(Protocol):
    """Turns models' determinants into their log marginals.

    A model's marginal may depend on the data only through log det G over its columns, and the
    response's Schur complement in G, for some Gram matrices G.
    """

    gram: Floats  # (nodes, columns, columns), the response last
    is_slow: bool  # each model costs a decomposition

    def marginals(self, models: Eliminated, columns: Bools) -> Marginals: ...

    def for_many(self) -> "Scorer":
        """One that is quicker, and a little less accurate."""


@dataclass(frozen=True)
class ModelSpace:
    """The subsets of k candidate terms that are allowed, and their prior. Method: Selection.

    `included` is (models, k) wherever it appears. A term may own several columns.
    """

    term_of_column: Ints  # -1 for a column that is in every model, -2 for one in none
    requires: Bools  # [i, j]: term i enters only with term j; transitive
    chances: Floats | None = None  # each term's own; by default they share an unknown, uniform one

    @property
    def size(self) -> int:
        return len(self.requires)

    def columns(self, included: Bools) -> Bools:
        """From rows of terms to rows of columns."""
        return np.hstack([included, np.ones((len(included), 1), bool)])[:, self.term_of_column]

    def log_prior(self, included: Bools) -> Floats:
        """-log((k + 1) C(k, j)) for j terms of k, before renormalising over the models allowed.

        With `chances`, the terms are independent coin flips instead.
        """
        if self.chances is not None:
            return included @ logit(self.chances) + np.log1p(-self.chances).sum()
        sizes = np.arange(self.size + 1)
        return betaln(sizes + 1, self.size - sizes + 1)[included.sum(axis=1)]

    def flip_log_odds(self, included: Bools) -> Floats:
        """What adding or dropping each term does to the log prior; -inf if the rules forbid it."""
        if self.chances is not None:
            odds = np.where(included, -1, 1) * logit(self.chances)
        else:
            j = included.sum(axis=1, keepdims=True)
            dropped = np.log((self.size - j + 1) / np.maximum(j, 1))
            odds = np.where(included, dropped, np.log((j + 1) / np.maximum(self.size - j, 1)))
        if self.requires.any():
            needed, lacking = included @ self.requires, ~included @ self.requires.T
            odds[np.where(included, needed, lacking)] = -np.inf
        return odds

    def prior_inclusion(self) -> Floats:
        """Each term's prior probability; NaN where interactions make too many cases to sum."""
        k, is_parent = self.size, self.requires.sum(axis=0) > 0
        sets = np.zeros((1, k), bool)
        for term in np.argsort(self.requires.sum(axis=1), kind="stable"):
            if is_parent[term]:
                grown = sets[sets[:, self.requires[term]].all(axis=1)]
                grown[:, term] = True
                sets = np.vstack([sets, grown])
                if len(sets) > _MOST_PARENT_SETS:
                    return np.full(k, np.nan)
        # Given a uniform rate of inclusion, the other terms that a set permits are coin flips.
        free = ~is_parent & ~(~sets @ self.requires.T)
        if self.chances is not None:
            log_weight = self.log_prior(sets) - free @ np.log1p(-self.chances)
            weight = np.exp(log_weight - log_weight.max())
            return (weight @ sets + weight @ free * self.chances) / weight.sum()
        chosen, bound = sets.sum(axis=1), k - free.sum(axis=1)
        weight = np.exp(betaln(chosen + 1, bound - chosen + 1))
        return (weight @ sets + (weight * (chosen + 1) / (bound + 2)) @ free) / weight.sum()


@dataclass(frozen=True)
class Models:
    """A list of models, one to a row. `probability` is a share of all models, listed or not."""

    included: Bools  # (models, terms)
    spatial: Bools
    log_marginal: Floats
    probability: Floats

    @classmethod
    def best_of(cls, included: Bools, values: Floats, probability: Floats, most: int) -> "Models":
        """From (subsets, 2) arrays whose columns are the independent and spatial models."""
        order = np.argsort(-probability.ravel(), kind="stable")[:most]
        subset, spatial = np.divmod(order, 2)
        return cls(included[subset], spatial > 0, values.flat[order], probability.flat[order])

    @property
    def is_concentrated(self) -> bool:
        """Whether the first few models hold so much probability that they stand for all."""
        return bool(self.probability[:SAMPLE_SIZE].sum() > 1 - _MOST_OMITTED)

    @property
    def indicators(self) -> Floats:
        """(models, terms + 1): 1 for each term that a model has, then for the spatial effect."""
        return np.column_stack([self.included, self.spatial]).astype(float)

    def keys(self) -> Ints:
        """A number that tells each model from the others."""
        return subset_keys(np.column_stack([self.included, self.spatial]))

    def take(self, rows: Ints | slice) -> "Models":
        return Models(*(array[rows] for array in vars(self).values()))

    def head(self, number: int) -> "Models":
        return self.take(slice(number))

    def thinned(self, number: int) -> "Models":
        """So many at most, weighted to stand for all of these, which are sorted by probability.

        Half are the best, and half are spread evenly through the probability that those leave.
        """
        cumulative = np.cumsum(self.probability) / self.probability.sum()
        best = min(number // 2, len(cumulative))
        rest = max(1 - cumulative[best - 1], 0)
        spread = np.searchsorted(cumulative[:-1], 1 - rest * (np.arange(best) + 0.5) / best)
        rows, which = np.unique(np.append(np.arange(best), spread), return_inverse=True)
        shares = np.append(np.diff(cumulative[:best], prepend=0), np.full(best, rest / best))
        return replace(self.take(rows), probability=np.bincount(which, shares).astype(float))


@dataclass(frozen=True)
class Sample:
    """Models that stand for all the models. Their `probability` is a weight, and sums to 1."""

    models: Models
    variance: Floats  # of each weight, by chance

    @classmethod
    def of(
        cls, included: Bools, values: Floats, weights: Floats, uniforms: Floats, variance: Floats
    ) -> "Sample":
        """By priority sampling (Duffield, Lund and Thorup 2007), from (subsets, 2) arrays.

        The models with the largest weight / uniform are kept. With t the next largest, each then
        weighs max(weight, t), which is unbiased; so a probable model is always in, as itself.
        `variance` is what the weights have already.
        """
        priority = (weights / uniforms).ravel()
        order = np.argsort(-priority, kind="stable")
        least = priority[order[SAMPLE_SIZE]] if len(order) > SAMPLE_SIZE else 0.0
        kept = order[:SAMPLE_SIZE][priority[order[:SAMPLE_SIZE]] > 0]
        kept = kept[np.argsort(-np.maximum(weights.flat[kept], least), kind="stable")]
        own, raised = weights.flat[kept], np.maximum(weights.flat[kept], least)
        spread = (variance.flat[kept] * raised / own + raised * (raised - own)) / raised.sum() ** 2
        models = Models(included[kept // 2], kept % 2 > 0, values.flat[kept], raised / raised.sum())
        return cls(models, spread)


@dataclass(frozen=True)
class Outcome:
    """What a sum over the models, or a search among them, found."""

    probabilities: Floats  # of each term, then of spatial dependence
    models: Models  # best first; perhaps not all
    n_models: int  # listed or visited
    largest_log_marginal: float
    error: float  # of the quadrature
    monte_carlo_error: Floats | None = None  # of `probabilities`
    disagreement: Bools | None = None  # among chains, on `probabilities`
    sample: Sample | None = None  # unless `models` is concentrated

    @property
    def representative(self) -> Models:
        """Weighted models that stand for all the models: the sample, or else the list."""
        return self.models if self.sample is None else self.sample.models

    def shifted(self, constant: float) -> "Outcome":
        """With a constant added to every log marginal."""
        models = replace(self.models, log_marginal=self.models.log_marginal + constant)
        return replace(
            self, models=models, largest_log_marginal=self.largest_log_marginal + constant
        )

    def corrected(self, changes: Floats, in_sample: Floats | None = None) -> "Outcome":
        """With these changes to the log marginals of the first listed models.

        The others do not change, unless `in_sample` gives the changes of all the sample's models.
        """
        models, sample = self.models, self.sample
        log_factors = np.pad(changes, (0, len(models.spatial) - len(changes)))
        with np.errstate(divide="ignore"):
            probability = np.exp(np.log(models.probability) + log_factors)
        gained = probability - models.probability
        total, moved = 1 + gained.sum(), gained @ models.indicators
        if sample is not None and in_sample is not None:
            drawn = sample.models
            weights = drawn.probability * np.exp(in_sample)
            unlisted = drawn.probability * ~np.isin(drawn.keys(), models.keys())
            unlisted *= max(1 - models.probability.sum(), 0) / (unlisted.sum() or 1)
            gained = unlisted * np.expm1(in_sample)
            total, moved = total + gained.sum(), moved + gained @ drawn.indicators
            sample = replace(sample, models=replace(drawn, probability=weights / weights.sum()))
        log_marginal = models.log_marginal + log_factors
        changed = replace(models, log_marginal=log_marginal, probability=probability / total)
        largest = self.largest_log_marginal + log_marginal.max() - models.log_marginal.max()
        return replace(
            self,
            probabilities=np.clip((self.probabilities + moved) / total, 0, 1),
            models=changed.take(np.argsort(-probability, kind="stable")),
            largest_log_marginal=float(largest),
            sample=sample,
        )

    def withheld(self, rough: Bools) -> "Outcome":
        """With NaN for the log marginals of these listed models. It must be the last change."""
        log_marginal = np.where(rough, np.nan, self.models.log_marginal)
        return replace(self, models=replace(self.models, log_marginal=log_marginal))


def subset_keys(included: Bools) -> Ints:
    """A 64-bit hash of the last axis. Two of a million subsets collide once in 10^7 searches."""
    numbers = np.random.default_rng(0).integers(2**64, size=included.shape[-1], dtype=np.uint64)
    return np.einsum("...j,j->...", included, numbers)
