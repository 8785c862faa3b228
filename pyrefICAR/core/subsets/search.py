"""Search the models by MCMC, until the Monte Carlo error is small.

The `Chains` run on a cheap `Approximation`. A subsample of their states is scored exactly, and
importance weights from it remove the approximation's bias. Method: Computation, "The search".
"""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np
from scipy.special import expit, logsumexp

from .. import memory
from ..arrays import Bools, Floats, Ints
from ..marginal.evidence import Marginals
from ..marginal.integrand import Eliminated, eliminate
from ..runner import Runner, cores, single_threaded_blas, untracked
from .approximation import Approximation
from .chains import Chains, Path
from .enumeration import BEST_KEPT, enumerate_models
from .models import Models, ModelSpace, Outcome, Sample, Scorer, subset_keys

_FEWEST_CHAINS, _MOST_CHAINS = 16, 64
_ENTRIES = 400_000  # of all chains' matrices at one node
_BYTES_AN_ENTRY = 100  # with all its nodes, and their workspace
_FAR_BELOW = 12.0  # in log posterior
_BURN_IN = 3  # rounds
_TRAINING, _CHECKED, _LISTED = 200, 600, 2500  # models scored exactly: a round, a round, the best
# (rounds, error): from so many rounds on, so small a standard error ends the search.
_STOPS = ((4, 0.001), (8, 0.002), (12, 0.003), (20, 0.004), (40, 0.006), (60, np.inf))
_LARGE_ERROR = 0.01
_NUMBERS_IN_A_TASK = 2**23


def explore(
    scorer: Scorer, space: ModelSpace, search: str, seed: int | None, runner: Runner
) -> Outcome:
    """Weigh the models: all of them if `search` is "all", and otherwise by MCMC from this seed."""
    with single_threaded_blas(not scorer.is_slow):
        if search == "all":
            return enumerate_models(scorer, space, runner)
        return _Search(scorer, space, seed, runner).outcome()


def preview(scorer: Scorer, space: ModelSpace, runner: Runner) -> Models:
    """A rough sample of the posterior from a short search, the same at every call."""
    with single_threaded_blas(not scorer.is_slow):
        search = _Search(scorer, space, 0, runner, _FEWEST_CHAINS)
        for _ in range(2):
            search.tune(2 * space.size + 20, _TRAINING // 2)
        values, size = search.scored(search.states), len(search.states)
    return Models.best_of(search.states, values, expit(values - values[:, ::-1]) / size, 2 * size)


@dataclass(frozen=True)
class _Round:
    """What is kept of one round's `Path`."""

    sums: Floats  # (chains, terms + 1)
    times: Floats  # these three are (steps, chains)
    keys: Ints
    scores: Floats
    best: Bools  # the subsets with the best scores
    # The subsample: its states, chains, weights, approximate spatial share and log marginals.
    included: Bools
    chain: Ints
    weights: Floats
    spatial: Floats
    values: Floats
    log_ratios: Floats  # of the exact posterior to the approximate one


class _Search:
    def __init__(
        self, scorer: Scorer, space: ModelSpace, seed: int | None, runner: Runner, chains: int = 0
    ) -> None:
        self._scorer, self._space, self._runner = scorer.for_many(), space, runner
        self._rng, self._width = np.random.default_rng(seed), len(space.term_of_column)
        self._known: dict[bytes, Floats] = {}
        self._error, self._dependence = 0.0, np.zeros(space.size)
        self._examples: list[tuple[Eliminated, Floats, Floats]] = []
        entries = int((space.term_of_column >= 0).sum()) ** 2
        chains = chains or int(np.clip(_ENTRIES // entries, _FEWEST_CHAINS, _MOST_CHAINS))
        memory.require(
            _BYTES_AN_ENTRY * chains * entries,
            f"A search among {space.size:,} candidates",
            "Use fewer candidates, or a machine with more memory.",
        )
        # They start at all sizes, and many at the full model: it finds terms that help together.
        self.states = self._random(np.linspace(-0.1, 1.2, chains))
        self._dropping = np.zeros(chains, bool)
        self._learn(self._random(np.linspace(0, 1, _TRAINING // 2)), -np.inf)

    def outcome(self) -> Outcome:
        k, rounds = self._space.size, []
        steps = max(2 * k, 200)
        for number in self._runner.track(
            range(1 - _BURN_IN, _STOPS[-1][0] + 1), _BURN_IN + _STOPS[-1][0], "Searching"
        ):
            if number <= 0:
                self.tune(steps, _TRAINING, regroup=number < 0)
                continue
            rounds.append(self._checked(self._advance(steps)))
            limit = max((error for least, error in _STOPS if number >= least), default=0)
            if limit and not _estimate(rounds)[1].max() >= limit:
                break
        probabilities, errors, disagreement = _estimate(rounds)
        models = self._listed(rounds)
        return Outcome(
            np.clip(probabilities, 0, 1),
            models,
            2 * len(self._known),
            float(np.max(list(self._known.values()))),
            self._error,
            errors,
            disagreement,
            None if models.is_concentrated else self._sample(rounds),
        )

    def tune(self, steps: int, examples: int, regroup: bool = True) -> None:
        """A round of burn-in, after which the approximation is fitted to where the chains went."""
        path = self._advance(steps)
        self._dependence = path.dependence
        late = path.included[steps // 3 :].reshape(-1, self._space.size)
        distinct = np.unique(subset_keys(late), return_index=True)[1]
        chosen = self._rng.permutation(distinct)[:examples]
        scores = path.scores[steps // 3 :]
        self._learn(late[chosen], scores.ravel()[chosen])
        # A chain that is stuck far below the best starts again from the state of one that is not.
        peaks = self._posterior(path.included[path.scores.argmax(axis=0), range(scores.shape[1])])
        if regroup and (stuck := peaks < peaks.max() - _FAR_BELOW).any():
            self.states[stuck] = self._rng.choice(self.states[~stuck], stuck.sum())

    def scored(self, included: Bools) -> Floats:
        """Exact log marginals, as (subsets, 2). No subset is worked out twice."""
        new = {row.tobytes(): row for row in included if row.tobytes() not in self._known}
        if new:
            values = self._exactly(np.array(list(new.values())))[1]
            self._known.update(zip(new, values, strict=True))
        return np.array([self._known[row.tobytes()] for row in included])

    def _posterior(self, included: Bools) -> Floats:
        return np.logaddexp(*self.scored(included).T) + self._space.log_prior(included)

    def _exactly(self, included: Bools) -> tuple[Eliminated, Floats]:
        columns, scorer = self._space.columns(included), self._scorer
        numbers = len(scorer.gram) * ((columns.sum(axis=1) + 10) ** 2).sum()
        parts = np.array_split(columns, min(ceil(numbers / _NUMBERS_IN_A_TASK), len(columns)))
        runner = replace(self._runner, track=untracked)
        results = list(runner.map(partial(_score, scorer), parts, "", cores()))
        self._error = float(np.max([self._error, *(found.error for _, found in results)]))
        values = np.concatenate([found.values for _, found in results])
        return Eliminated.joined([models for models, _ in results]), values

    def _random(self, shares: Floats) -> Bools:
        included = self._rng.random((len(shares), self._space.size)) < shares[:, None]
        return included | (included @ self._space.requires)

    def _learn(self, included: Bools, believed: Floats | float) -> None:
        """Fit the approximation again, with these further examples and its scores for them."""
        models, values = self._exactly(included)
        scores = np.logaddexp(*values.T) + self._space.log_prior(included)
        # A poor model matters too, if the approximation took it for a good one.
        self._examples.append((models, values, np.maximum(scores, believed)))
        parts, every, levels = zip(*self._examples, strict=True)
        depth = np.maximum(np.quantile(scores, 0.7) - np.concatenate(levels), 0)
        self._approximation = Approximation.fitted(
            Eliminated.joined(parts), np.concatenate(every), depth, self._width
        )

    def _advance(self, steps: int) -> Path:
        chains = Chains(self._scorer.gram, self._approximation, self._space, self.states)
        self.states = chains.included
        return chains.advance(steps, self._rng, self._dropping, self._dependence)

    def _checked(self, path: Path) -> _Round:
        """Score a systematic subsample exactly. Improbable states have a chance too, in case the
        approximation is wrong about them.
        """
        chances = path.times / path.times.mean() + 0.25
        chances = np.minimum(chances * (_CHECKED / chances.sum()), 1)
        passed = np.cumsum(chances, axis=0) + self._rng.random(chances.shape[1])
        chosen = np.diff(np.floor(passed), axis=0, prepend=0) > 0
        included, keys = path.included[chosen], subset_keys(path.included)
        distinct = np.unique(keys, return_index=True)[1]
        best = distinct[np.argsort(-path.scores.flat[distinct])[:_LISTED]]
        return _Round(
            path.sums,
            path.times,
            keys,
            path.scores,
            path.included.reshape(keys.size, -1)[best],
            included,
            np.nonzero(chosen)[1],
            (path.times / chances)[chosen],
            path.spatial[chosen],
            self.scored(included),
            self._posterior(included) - path.scores[chosen],
        )

    def _listed(self, rounds: list[_Round]) -> Models:
        """The best models visited, and those checked, with their share of all the probability."""
        keys, first, which = np.unique(_all(rounds, "keys").ravel(), True, True)
        approximate, best = _all(rounds, "scores").ravel()[first], _all(rounds, "best")
        best = best[np.unique(subset_keys(best), return_index=True)[1]]
        best = best[np.argsort(-approximate[np.searchsorted(keys, subset_keys(best))])[:_LISTED]]
        included = np.vstack([best, _all(rounds, "included")])
        listed, rows = np.unique(subset_keys(included), return_index=True)
        included = included[rows]
        # What half of the chains saw has a known mass, and the other half say what share that is.
        times, mass = _all(rounds, "times"), np.exp(approximate - approximate.max())
        half = np.arange(times.shape[1]) % 2
        spent = np.array([np.bincount(which, (times * (half == j)).ravel()) for j in (0, 1)])
        shared = ((spent[::-1] > 0) * spent).sum(axis=1) / spent.sum(axis=1)
        total = ((spent > 0) @ mass).sum() / max(shared.sum(), 1 / times.size)
        rest = max(total, mass.sum()) - mass[np.searchsorted(keys, listed)].sum()
        weights, values = _all(rounds, "weights"), self.scored(included)
        log_ratio = logsumexp(_all(rounds, "log_ratios"), b=weights / weights.sum())
        scores = values + self._space.log_prior(included)[:, None] - approximate.max() - log_ratio
        log_total = np.logaddexp(logsumexp(scores), np.log(max(rest, 1e-300)))
        return Models.best_of(included, values, np.exp(scores - log_total), BEST_KEPT)

    def _sample(self, rounds: list[_Round]) -> Sample:
        included, values = _all(rounds, "included"), _all(rounds, "values")
        draws = _exact_weights(rounds)[:, None] * expit(values - values[:, ::-1])
        _, rows, which = np.unique(subset_keys(included), True, True)
        weights, squares = np.zeros((2, len(rows), 2))
        np.add.at(weights, which, draws)
        np.add.at(squares, which, draws**2)
        uniforms = 1 - self._rng.random(weights.shape)
        return Sample.of(included[rows], values[rows], weights, uniforms, squares)


def _score(scorer: Scorer, columns: Bools) -> tuple[Eliminated, Marginals]:
    models = eliminate(scorer.gram, columns)
    return models, scorer.marginals(models, columns)


def _all(rounds: list[_Round], name: str) -> np.ndarray:
    return np.concatenate([getattr(each, name) for each in rounds])


def _exact_weights(rounds: list[_Round]) -> Floats:
    """Of the subsample, under the exact posterior."""
    logs = np.log(_all(rounds, "weights")) + _all(rounds, "log_ratios")
    return np.exp(logs - logsumexp(logs))


def _estimate(rounds: list[_Round]) -> tuple[Floats, Floats, Bools]:
    """The probabilities, their standard errors, and where the chains disagree.

    The estimate is the chains' mean under the approximation, plus what exact weights change in
    the subsample's mean. Each mean is a ratio of sums, and the chains are independent.
    """
    sums = np.array([each.sums for each in rounds])
    times = np.array([each.times.sum(axis=0) for each in rounds])[:, :, None]
    estimate = sums.sum(axis=(0, 1)) / times.sum()
    deviations = (sums - estimate * times) / times.sum()  # (rounds, chains, terms + 1)
    drifting = (deviations.sum(axis=0) ** 2).sum(axis=0) > 4 * (deviations**2).sum(axis=(0, 1))
    by_chain, values, weights = (
        deviations.sum(axis=0),
        _all(rounds, "values"),
        _all(rounds, "weights"),
    )
    for sign, shares, spatial in (
        (1, _exact_weights(rounds), expit(values[:, 1] - values[:, 0])),
        (-1, weights / weights.sum(), _all(rounds, "spatial")),
    ):
        states = np.column_stack([_all(rounds, "included"), spatial])
        mean = shares @ states
        estimate += sign * mean
        np.add.at(by_chain, _all(rounds, "chain"), sign * shares[:, None] * (states - mean))
    errors = np.sqrt(len(by_chain) * by_chain.var(axis=0, ddof=1))
    return estimate, errors, drifting & (errors > _LARGE_ERROR)
