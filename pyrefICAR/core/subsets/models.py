"""Which models there are, their prior, and what a search over them finds."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import betaln, logit

from ..arrays import Bools, Floats, Ints
from ..marginal.evidence import Marginals
from ..marginal.integrand import Eliminated

_MOST_PARENT_SETS = 2**18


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

    def allows(self, included: Bools) -> Bools:
        term, needed = np.nonzero(self.requires)
        return (included[:, term] & ~included[:, needed]).sum(axis=1) == 0

    def can_flip(self, included: Bools) -> Bools:
        """For one model, the terms that may be added or dropped on their own."""
        needed = self.requires[included].any(axis=0)
        return np.where(included, ~needed, ~(self.requires & ~included).any(axis=1))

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

    def take(self, rows: Ints | slice) -> "Models":
        return Models(*(array[rows] for array in vars(self).values()))

    def head(self, number: int) -> "Models":
        return self.take(slice(number))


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
    sample: Models | None = None  # from the posterior; `probability` is the share of the sample

    def shifted(self, constant: float) -> "Outcome":
        """With a constant added to every log marginal."""
        models = replace(self.models, log_marginal=self.models.log_marginal + constant)
        return replace(
            self, models=models, largest_log_marginal=self.largest_log_marginal + constant
        )

    def corrected(self, changes: Floats) -> "Outcome":
        """With these changes to the log marginals of the first models."""
        models, log_factors = self.models, np.zeros(len(self.models.spatial))
        log_factors[: len(changes)] = changes
        with np.errstate(divide="ignore"):
            probability = np.exp(np.log(models.probability) + log_factors)
        gained = probability - models.probability
        total = 1 + gained.sum()
        moved = gained @ np.column_stack([models.included, models.spatial])
        log_marginal = models.log_marginal + log_factors
        changed = replace(models, log_marginal=log_marginal, probability=probability / total)
        largest = self.largest_log_marginal + log_marginal.max() - models.log_marginal.max()
        return replace(
            self,
            probabilities=np.clip((self.probabilities + moved) / total, 0, 1),
            models=changed.take(np.argsort(-probability, kind="stable")),
            largest_log_marginal=float(largest),
        )
