"""Score the models near one model: those one term away, or those that differ in a block."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.special import softmax

from ..arrays import Bools, Floats, Ints
from ..marginal.integrand import Eliminated
from .models import ModelSpace, Scorer
from .tree import Tree

Found = TypeVar("Found")

_MOST_BYTES_REMEMBERED = 1e8


@dataclass(frozen=True)
class Neighbourhood:
    values: Floats  # the model's own log marginals: independent, spatial
    log_odds: Floats  # of the model with each term flipped, against it; -inf if not allowed
    error: float


class NearbyModels:
    def __init__(self, scorer: Scorer, space: ModelSpace) -> None:
        self.scorer = scorer
        self.space = space
        owner = space.term_of_column
        widths = np.bincount(owner[owner >= 0])
        self._by_width = [
            (terms, np.array([np.flatnonzero(owner == term) for term in terms]))
            for terms in (np.flatnonzero(widths == width) for width in np.unique(widths))
        ]
        self._remembered: dict[bytes, Any] = {}
        self._remembered_bytes = 0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_remembered": {}, "_remembered_bytes": 0}

    def of(self, included: Bools) -> Neighbourhood:
        size = 8 * self.space.size
        return self._recall(included.tobytes(), size, partial(self._score, included))

    def within(self, block: Ints, included: Bools) -> tuple[Bools, Floats]:
        """Every subset of a block's terms, and its probability given the other terms."""
        others = included.copy()
        others[block] = False
        size = (8 + len(block)) << len(block)
        return self._recall(
            others.tobytes() + block.tobytes(), size, partial(self._list, block, others)
        )

    def _recall(self, key: bytes, size: int, compute: Callable[[], Found]) -> Found:
        found = self._remembered.get(key)
        if found is None:
            found = compute()
            if self._remembered_bytes < _MOST_BYTES_REMEMBERED:
                self._remembered[key] = found
                self._remembered_bytes += size + 500
        return found

    def _list(self, block: Ints, others: Bools) -> tuple[Bools, Floats]:
        space = self.space
        role = np.append(np.where(others, -1, -2), -1)  # in every model, or in none
        role[block] = np.arange(len(block))
        free = np.zeros((len(block), len(block)), bool)
        tree = Tree(self.scorer.gram, ModelSpace(role[space.term_of_column], free))
        subsets, scores = [], []
        for masks, models in tree.blocks(0, 0):
            included = np.tile(others, (len(masks), 1))
            included[:, block] = tree.included(masks)
            values = self.scorer.marginals(models, space.columns(included)).values
            score = np.logaddexp(*values.T) + space.log_prior(included)
            subsets.append(included[:, block])
            scores.append(np.where(space.allows(included), score, -np.inf))
        return np.concatenate(subsets), softmax(np.concatenate(scores))

    def _score(self, included: Bools) -> Neighbourhood:
        k = self.space.size
        subsets = np.vstack([included ^ np.eye(k, dtype=bool), included])
        columns = self.space.columns(subsets)
        log_det, rss = self._determinants(columns[-1])
        models = Eliminated(log_det.T, np.log(rss.T), columns.sum(axis=1))
        marginals = self.scorer.marginals(models, columns)
        scores = np.logaddexp(*marginals.values.T) + self.space.log_prior(subsets)
        log_odds = np.where(self.space.can_flip(included), scores[:-1] - scores[-1], -np.inf)
        return Neighbourhood(marginals.values[-1].copy(), log_odds, marginals.error)

    def _determinants(self, chosen: Bools) -> tuple[Floats, Floats]:
        """log det G and the residual sum of squares, as (nodes, flipped terms and the model).

        With G swept on the model's columns, one more pivot adds a term or takes it out.
        """
        gram, inside = self.scorer.gram, np.flatnonzero(chosen)
        rows = gram[:, inside]
        corner = rows[:, :, inside]
        inverse = np.linalg.inv(corner)
        gain = inverse @ rows
        response = gram[:, -1] - (gain[:, None, :, -1] @ rows)[:, 0]
        response[:, inside] = gain[:, :, -1]
        log_det = np.tile(np.linalg.slogdet(corner)[1][:, None], self.space.size + 1)
        rss = np.tile(response[:, -1:], self.space.size + 1)
        rank_inside = np.cumsum(chosen) - 1
        for terms, columns in self._by_width:
            blocks = gram[:, columns[:, :, None], columns[:, None, :]]
            if columns.shape[1] == 1:  # the usual case, without copies
                blocks -= np.einsum("nqj,nqj->nj", rows, gain)[:, columns, None]
            else:
                blocks -= np.einsum("nqta,nqtb->ntab", rows[:, :, columns], gain[:, :, columns])
            present = chosen[columns[:, 0]]
            within = rank_inside[columns[present]]
            blocks[:, present] = -inverse[:, within[:, :, None], within[:, None, :]]
            edge = response[:, columns]
            for _ in range(columns.shape[1]):
                pivot = blocks[..., 0, 0]
                log_det[:, terms] += np.log(np.abs(pivot))
                rss[:, terms] -= edge[..., 0] ** 2 / pivot
                factor = blocks[..., 1:, 0] / pivot[..., None]
                edge = edge[..., 1:] - factor * edge[..., :1]
                blocks = blocks[..., 1:, 1:] - factor[..., None] * blocks[..., :1, 1:]
        return log_det, rss
