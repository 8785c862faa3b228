"""Search the models with several chains, until the Monte Carlo error is small."""

from collections import defaultdict
from functools import partial
from itertools import product
from math import ceil

import numpy as np
from scipy.special import expit, logsumexp

from ..arrays import Bools, Floats, Ints
from ..runner import Runner, single_threaded_blas, untracked
from .enumeration import BEST_KEPT, enumerate_models
from .models import Models, ModelSpace, Outcome, Scorer
from .nearby_models import NearbyModels
from .search_chain import Moves, Run, advance

# Of the terms, where each chain starts. The full model finds terms that only help together.
_SHARES = (0, 0.25, 0.5, 1)
CHAINS = len(_SHARES)
_FAR_BELOW = 12.0  # in log posterior
# (rounds, error): from so many rounds on, so small a standard error ends the search.
# Steps cost more with more terms, so the errors allowed grow by two thirds at 100 terms.
_STOPS = ((4, 0.002), (6, 0.0033), (10, 0.004), (20, 0.006), (40, np.inf))
_BLOCK_SIZE, _MOST_BLOCKS = 9, 4
_DOUBTFUL = 0.01  # variance of a term's indicator
_SAMPLE_SIZE = 1000
_COLUMNS_IN_ONE_STRETCH = 120


def explore(
    scorer: Scorer, space: ModelSpace, search: str, seed: int | None, runner: Runner
) -> Outcome:
    """Weigh the models: all of them if `search` is "all", and otherwise by MCMC from this seed."""
    with single_threaded_blas(not scorer.is_slow):
        if search == "all":
            return enumerate_models(scorer, space, runner)
        return _search(scorer, space, seed, runner)


def _search(scorer: Scorer, space: ModelSpace, seed: int | None, runner: Runner) -> Outcome:
    scorer = scorer.for_many()
    nearby, moves = NearbyModels(scorer, space), Moves(_steps(space.size))
    streams = np.random.default_rng(seed).spawn(CHAINS)
    starts = [(_start(space, rng, share), rng) for share, rng in zip(_SHARES, streams, strict=True)]
    quiet, stretches = Runner(runner.executor, untracked), _stretches(moves.steps, space)
    history: list[list[Run]] = []
    plan = list(product(range(-1, _STOPS[-1][0] + 1), stretches))
    for number, steps in runner.track(plan, len(plan), "Searching"):
        if steps is stretches[0]:
            runs = [Run(state, rng, moves.steps) for state, rng in starts]
        runs = list(quiet.map(partial(advance, nearby, moves, steps), runs, "", 2))
        if steps is not stretches[-1]:
            continue
        for run in runs:
            run.finish()
        starts = [(run.state, run.rng) for run in runs]
        if number <= 0:  # two rounds of burn-in, which also tune the moves
            moves, starts = _adapted(moves, runs), _regrouped(runs, space)
            continue
        history.append(runs)
        limit = max((error for rounds, error in _STOPS if number >= rounds), default=0)
        if limit and not _estimate(history)[1].max() >= limit * (1 + space.size / 150):
            break
    return _outcome(history, space)


def _steps(k: int) -> int:
    """In each round of each chain: enough to reach every term, and more where they are cheap."""
    return max(3 * k, 700 - 4 * k)


def _stretches(steps: int, space: ModelSpace) -> list[Ints]:
    """A round of wide models takes minutes. In stretches it shows progress, and heeds Ctrl-C."""
    cost = (len(space.term_of_column) / _COLUMNS_IN_ONE_STRETCH) ** 4
    return np.array_split(np.arange(steps), min(ceil(cost), steps))


def _start(space: ModelSpace, rng: np.random.Generator, share: float) -> Bools:
    state = rng.random(space.size) < share
    return state | space.requires[state].any(axis=0)


def _regrouped(runs: list[Run], space: ModelSpace) -> list[tuple[Bools, np.random.Generator]]:
    """A chain that is stuck far below another's best model starts again from that model."""
    peaks = []
    for run in runs:
        subsets = _subsets(list(run.values))
        scores = logsumexp(list(run.values.values()), axis=1) + space.log_prior(subsets)
        peaks.append((scores.max(), subsets[scores.argmax()]))
    top, best = max(peaks, key=lambda peak: peak[0])
    return [
        (best if score < top - _FAR_BELOW else run.state, run.rng)
        for run, (score, _) in zip(runs, peaks, strict=True)
    ]


def _subsets(keys: list[bytes]) -> Bools:
    return np.frombuffer(b"".join(keys), bool).reshape(len(keys), -1)


def _adapted(moves: Moves, runs: list[Run]) -> Moves:
    """Blocks of doubtful terms that vary together, redrawn at about a third of the steps."""
    states = _subsets([key for run in runs for key in run.weights])
    weights = np.array([weight for run in runs for weight in run.weights.values()])
    centred = states - weights @ states / weights.sum()
    covariance = np.abs((centred.T * weights) @ centred) / weights.sum()
    variance = covariance.diagonal()
    free, least = variance > 0, _DOUBTFUL
    blocks: list[Ints] = []
    while len(blocks) < _MOST_BLOCKS and (variance * free).max() > least:
        block: list[int] = []
        pull, least = variance / 100, 5 * _DOUBTFUL  # further blocks thin out the first's redraws
        while len(block) < _BLOCK_SIZE and free.any():
            block.append(int(np.argmax(np.where(free, pull, -1))))
            free[block[-1]], pull = False, pull + covariance[block[-1]]
        blocks.append(np.array(block))
    flip_rate = moves.steps * len(runs) / weights.sum() - moves.redraw_rate
    return Moves(moves.steps, tuple(blocks), max(flip_rate, 1) / 2 if blocks else 0.0)


def _estimate(history: list[list[Run]]) -> tuple[Floats, Floats, Bools]:
    """The probabilities, their standard errors, and where the chains disagree."""
    sums = np.array([[chain.sums for chain in chains] for chains in history])
    totals = np.array([[chain.totals for chain in chains] for chains in history])
    # A ratio of sums, whose variance comes from the rounds' batch means.
    mean = sums.sum(axis=(0, 1)) / totals.sum(axis=(0, 1))
    deviations = (sums - mean * totals) / totals.mean(axis=(0, 1))
    rounds = len(history)
    within = deviations.var(axis=0, ddof=1).mean(axis=0) / (rounds * CHAINS)
    between = deviations.mean(axis=0).var(axis=0, ddof=1) / CHAINS
    spread = np.ptp(sums.sum(axis=0) / totals.sum(axis=0), axis=0)
    # Four chains give a noisy variance, so it is used only when rounds plainly understate.
    variance = np.where(
        between > 4 * within, between, deviations.var(axis=(0, 1), ddof=1) / (rounds * CHAINS)
    )
    return mean, np.sqrt(variance), (between > 6 * within) & (spread > 0.05)


def _outcome(history: list[list[Run]], space: ModelSpace) -> Outcome:
    rounds = [chain for chains in history for chain in chains]
    visited = {key: values for chain in rounds for key, values in chain.values.items()}
    included = _subsets(list(visited))
    values = np.array(list(visited.values()))
    scores = values + space.log_prior(included)[:, None]
    mass = np.exp(scores - logsumexp(scores))
    halves: list[dict[bytes, float]] = [defaultdict(float), defaultdict(float)]
    for number, chain in enumerate(rounds):
        for key, weight in chain.weights.items():
            halves[number % 2][key] += weight
    weights = np.array([[half[key] for key in visited] for half in halves])
    # What half of the chains saw has a known mass, and the other half say what share that is.
    seen, shares = weights > 0, weights[::-1] / weights[::-1].sum(axis=1, keepdims=True)
    covered = min((shares * seen).sum() / (seen @ mass.sum(axis=1)).sum(), 1.0)

    spatial = expit(values[:, 1] - values[:, 0])
    cumulative = np.cumsum(weights.sum(axis=0)[:, None] * np.column_stack([1 - spatial, spatial]))
    picks = np.searchsorted(
        cumulative / cumulative[-1], (np.arange(_SAMPLE_SIZE) + 0.5) / _SAMPLE_SIZE
    )
    sampled = np.bincount(picks, minlength=values.size).reshape(-1, 2) / _SAMPLE_SIZE
    probabilities, standard_errors, disagreement = _estimate(history)
    return Outcome(
        np.clip(probabilities, 0, 1),
        Models.best_of(included, values, mass * (covered or 1.0), BEST_KEPT),
        values.size,
        float(values.max()),
        float(np.max([chain.error for chain in rounds])),
        standard_errors,
        disagreement,
        Models.best_of(included, values, sampled, int((sampled > 0).sum())),
    )
