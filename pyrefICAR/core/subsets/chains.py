"""Markov chains over models, advanced side by side on an `Approximation` to their marginals.

A step flips one term, by weighted tempered Gibbs sampling (Zanella and Roberts 2019): it favours
terms whose present state is unlikely given the rest, which lets correlated terms change places.
A chain keeps adding terms, or keeps dropping them, for as long as balance allows, so it crosses
the models' sizes sooner than a random walk would. Time is continuous, and each state is weighted
by its mean holding time. Method: Computation, "The search".
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .approximation import Approximation
from .models import ModelSpace

_EXPLORATION = 2.0  # flips of improbable terms, against one for each probable term
_EAGERNESS = 80.0
_LARGEST_LOG = 300.0
_TINY = 1e-300


@dataclass(frozen=True)
class Path:
    """What the chains visited. The first axes are (steps, chains), but for the last two."""

    included: Bools  # (steps, chains, terms)
    times: Floats  # mean holding times
    scores: Floats  # the approximate log marginal, summed over the two kinds, plus the log prior
    spatial: Floats  # the approximate probability of the spatial kind
    sums: Floats  # (chains, terms + 1): of time * P(in | the other terms), and time * `spatial`
    dependence: Floats  # (terms,): the variance of P(in | the other terms), at most 1/4


class Chains:
    """Each chain holds G swept on its model's columns, as (chains, nodes, columns, columns).

    One more pivot then adds a term or drops it, so every neighbouring model's two determinants
    can be read off the diagonal and the response's row.
    """

    def __init__(
        self, gram: Floats, approximation: Approximation, space: ModelSpace, included: Bools
    ) -> None:
        """`gram` is the scorer's, and `included` is where they start, as (chains, terms)."""
        self._approximation, self._space, self.included = approximation, space, included.copy()
        owner = space.term_of_column
        # Forced columns come first and are then cut off. The others follow term by term.
        order, forced = np.append(np.argsort(owner, kind="stable"), -1), int((owner < 0).sum())
        self._swept = gram[np.ix_(approximation.nodes, order, order)][None]
        self._log_det = np.zeros(self._swept.shape[:2])
        for column in range(forced):
            self._pivot(np.arange(1), np.array([column]))
        self._swept = self._swept[:, :, forced:, forced:].repeat(len(included), axis=0)
        self._log_det = self._log_det.repeat(len(included), axis=0)
        self._update = np.empty(self._swept.shape)
        self._forced, self._widths = forced, np.bincount(owner[owner >= 0])
        self._first = np.cumsum(self._widths) - self._widths
        for term in np.flatnonzero(included.any(axis=0)):
            self._flip(np.flatnonzero(included[:, term]), np.full(included[:, term].sum(), term))

    def advance(
        self, steps: int, rng: np.random.Generator, dropping: Bools, dependence: Floats
    ) -> Path:
        """`dropping` is each chain's direction, and is updated in place. `dependence` is that of an
        earlier `Path`, or zeros.
        """
        # A term that hangs on others, as one of two near twins does, must be tried more often.
        exploration = _EXPLORATION / len(dependence) + _EAGERNESS * dependence**2
        (size, k), state = self.included.shape, self.included
        every = np.arange(size)
        visited, sums = np.empty((steps, size, k), bool), np.zeros((size, k))
        squares = np.zeros(k)
        times, scores, spatial = np.empty((3, steps, size))
        for step, (first, second) in enumerate(1 - rng.random((steps, 2, size))):
            independent, dependent = self._neighbours()
            values = np.maximum(independent, dependent)
            values += np.log(1 + np.exp(-np.minimum(np.abs(independent - dependent), 40)))
            log_odds = values[:, :-1] - values[:, -1:] + self._space.flip_log_odds(state)
            odds = 1 + np.exp(np.clip(log_odds, -_LARGEST_LOG, _LARGEST_LOG))
            conditional = np.where(state, 1, odds - 1) / odds
            # A term flips at the rate (P(in | rest) + exploration) / P(its state | rest).
            rates = (conditional + exploration) * odds * (log_odds > -np.inf)
            drops, adds = (rates * state).sum(axis=1), (rates * ~state).sum(axis=1)
            # It turns at the rate by which the other direction is the quicker, and then moves.
            quicker = np.maximum(drops, adds)
            onward = np.where(dropping, drops, adds) / quicker
            dropping ^= first > onward
            visited[step], times[step], scores[step] = state, (2 - onward) / quicker, values[:, -1]
            spatial[step] = np.exp(dependent[:, -1] - values[:, -1])
            sums += times[step, :, None] * conditional
            squares += times[step] @ conditional**2
            rates = np.cumsum(rates * (state == dropping[:, None]), axis=1)
            terms = (rates < (second * rates[:, -1])[:, None]).sum(axis=1)
            self._flip(every, terms)
            state[every, terms] ^= True
        scores += self._space.log_prior(visited.reshape(-1, k)).reshape(steps, size)
        dependence = squares / times.sum() - (sums.sum(axis=0) / times.sum()) ** 2
        sums = np.column_stack([sums, (times * spatial).sum(axis=0)])
        return Path(visited, times, scores, spatial, sums, dependence)

    def _neighbours(self) -> Floats:
        """Log marginals as (2, chains, terms + 1): with each term flipped, and last unchanged."""
        swept, widths = self._swept.swapaxes(0, 1), self._widths
        log_det, lost = np.zeros((2, *swept.shape[:2], len(widths) + 1))
        pivots = swept.diagonal(axis1=2, axis2=3)[..., self._first]
        log_det[..., :-1] = np.log(np.abs(pivots))
        lost[..., :-1] = swept[:, :, -1, self._first] ** 2 / pivots
        for term in np.flatnonzero(widths > 1):
            own = slice(self._first[term], self._first[term] + widths[term])
            block, edge = swept[..., own, own], swept[..., own, -1:]
            log_det[..., term] = np.linalg.slogdet(block)[1]
            lost[..., term] = (edge * np.linalg.solve(block, edge)).sum(axis=(2, 3))
        log_det += self._log_det.T[..., None]
        log_rss = np.log(np.maximum(np.abs(swept[..., -1, -1:] - lost), _TINY))
        sizes = np.zeros(lost.shape[1:], int) + (self._forced + self.included @ widths)[:, None]
        sizes[:, :-1] += np.where(self.included, -widths, widths)
        flat = len(swept), -1
        values = self._approximation.values(
            log_det.reshape(flat), log_rss.reshape(flat), sizes.ravel()
        )
        return values.reshape(2, *sizes.shape)

    def _flip(self, chains: Ints, terms: Ints) -> None:
        widths = self._widths[terms]
        for offset in range(widths.max()):
            self._pivot(chains[widths > offset], self._first[terms[widths > offset]] + offset)

    def _pivot(self, chains: Ints, columns: Ints) -> None:
        """Sweep these chains on a column each. The pivot is negative if the column was in."""
        row = self._swept[chains, :, columns]
        pivot = row[np.arange(len(chains)), :, columns]
        scaled = row / pivot[..., None]
        if len(chains) == len(self._swept) > 1:
            self._swept -= np.einsum("cni,cnj->cnij", row, scaled, out=self._update)
        else:
            self._swept[chains] -= row[..., None] * scaled[:, :, None]
        scaled *= np.sign(pivot)[..., None]
        scaled[np.arange(len(chains)), :, columns] = -1 / pivot
        self._swept[chains, :, columns] = self._swept[chains, :, :, columns] = scaled
        self._log_det[chains] += np.log(np.abs(pivot))
