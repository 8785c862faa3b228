"""One Markov chain over models, in continuous time, with two kinds of move.

A flip is weighted tempered Gibbs sampling (Zanella and Roberts 2019): it favours terms whose
present state is unlikely given the rest. A redraw lists every subset of a block of doubtful
terms and draws one, which lets correlated terms change places. Each state is weighted by its
mean holding time, and estimates average exact conditional probabilities, not states.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Bools, Floats, Ints
from .nearby_models import NearbyModels

_EXPLORATION = 2.0  # flips of improbable terms, against one for each probable term


@dataclass(frozen=True)
class Moves:
    steps: int
    blocks: tuple[Ints, ...] = ()
    redraw_rate: float = 0.0  # of all blocks together


class Run:
    """One chain's round. `sums / totals` estimates each term's and the spatial probability."""

    def __init__(self, state: Bools, rng: np.random.Generator, steps: int) -> None:
        self.state, self.rng = state.copy(), rng
        self.uniforms = rng.random((steps, 2))  # two for each step
        self.sums, self.totals = np.zeros((2, len(state) + 1))
        self.block_sums, self.redraws = np.zeros((2, len(state) + 1))
        self.weights: dict[bytes, float] = {}  # of the subsets visited
        self.values: dict[bytes, Floats] = {}  # their log marginals
        self.error = 0.0

    def finish(self) -> None:
        """Redraws come at a constant rate, so they see the posterior itself and need no weight."""
        redrawn = self.redraws > 0
        self.sums[redrawn] = self.block_sums[redrawn] / self.redraws[redrawn] * self.totals[redrawn]


def advance(nearby: NearbyModels, moves: Moves, steps: Ints, run: Run) -> Run:
    """Take these steps of the round. The run is returned because an executor works on a copy."""
    k = nearby.space.size
    for first, second in run.uniforms[steps]:
        found, key = nearby.of(run.state), run.state.tobytes()
        odds = np.exp(np.minimum(found.log_odds, 600))
        conditional = np.where(run.state, 1, odds) / (1 + odds)
        allowed = found.log_odds > -np.inf
        # A term flips at the rate (P(in | rest) + exploration / k) / P(its present state | rest).
        rates = np.cumsum((conditional + _EXPLORATION / k) * (1 + odds) * allowed)
        weight = 1 / (rates[-1] + moves.redraw_rate)
        run.sums += weight * np.append(conditional, expit(found.values[1] - found.values[0]))
        run.totals += weight
        run.weights[key] = run.weights.get(key, 0.0) + weight
        run.values[key] = found.values
        run.error = float(np.maximum(run.error, found.error))
        clock = first / weight
        if clock < rates[-1] or not moves.blocks:
            run.state[np.searchsorted(rates[:-1], clock, side="right")] ^= True
            continue
        block = moves.blocks[run.rng.integers(len(moves.blocks))]
        subsets, probability = nearby.within(block, run.state)
        run.block_sums[block] += probability @ subsets
        run.redraws[block] += 1
        run.state[block] = subsets[
            np.searchsorted(np.cumsum(probability)[:-1], second, side="right")
        ]
    return run
