"""Correct the models for what they shared with the full model: its sites, and its grid.

The evidence is stationary in the sites, so to first order only the cavities change, and those need
no new sites. Where that change is large, the sites are iterated anew. Either way it depends
strongly on the variances, so it is averaged over the model's own posterior of them.

A poor model's variances may lie off the grid, and its sites be far from the shared ones. A few such
models are fitted again from the start, and the others' log marginals are withheld. See "All models"
in docs/counts-method.md.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ...arrays import Bools, Floats, Ints
from ...marginal.integrand import eliminate
from ...runner import SERIAL, Runner, cores
from ...subsets.models import Models, ModelSpace, Outcome
from ..expectation_propagation import site_correction
from ..likelihood import Normal
from .integral import Grid
from .regression import Regression
from .sites import Nodes, fit_nodes

_MOST_MODELS = 256
_BUDGET = 150_000  # pairs of a model and a node, times regions
_FEWEST_PAIRS = 24
_LEAST_WEIGHT = 0.01  # of a node, against the model's heaviest
_LEAST_PRIORITY = 1e-5  # that times the model's probability
_NARROW = 0.1  # sd of the log total variance, below which a model's heaviest node serves
_CHUNK = 2**15  # pairs times regions
_WORTH_ITERATING = 0.03  # a typical first-order change, above which the second order may matter
_MOST_ITERATED = 24  # models
# A log marginal may be 1 out past this first-order change, error of the grid, or predicted miss.
_UNSURE, _OFF_GRID, _LARGEST_MISS = 1.0, 0.3, 0.7
_DEEPEST = 14.0  # in log marginal below the probable models
_PROBABLE = 1e-3
_MOST_REFITTED, _REFIT_BUDGET = 8, 1200  # models, and models times regions


def refined(
    outcome: Outcome,
    space: ModelSpace,
    grids: list[Grid],
    refit: Callable[[Bools, bool], float],
    runner: Runner,
) -> Outcome:
    """Correct the best models, and add the size of the last correction to the error.

    The grids are those without and with the spatial effect. `refit(columns, spatial)` is the whole
    change in one model's log marginal. The changes of models that are not checked are predicted.
    """
    n, listed, sample = grids[0].model.n, outcome.models, outcome.sample
    # Improbable models are checked too, for their Bayes factors, as far as that costs little.
    probable = int((listed.probability > _LEAST_PRIORITY / 10).sum())
    number = min(max(probable, _BUDGET // (10 * n), 2), _MOST_MODELS)
    best = listed.head(number) if sample is None else sample.models.thinned(number)
    columns = space.columns(best.included)
    changes, error, unsure = _own_sites(best, columns, grids, runner)
    predicted = _predictor(best, np.where(unsure & (best.probability < _PROBABLE), np.nan, changes))
    # A model that was not checked is trusted while it fits nearly as well as the probable ones,
    # and no farther than the predictions' misses, which grow with that distance, allow.
    typical = np.average(best.log_marginal, weights=best.probability)
    depth = np.maximum(typical - best.log_marginal, 0)
    misses = (np.abs(changes - predicted(best)) / (1 + depth))[depth < _DEEPEST]
    deepest = min(_DEEPEST, _LARGEST_MISS / max(np.nanmax(misses), 1e-9))
    unsure |= np.isnan(changes) & (depth > deepest)

    most = max(_REFIT_BUDGET // n, (best.probability[unsure] > _PROBABLE).sum())
    chosen = np.flatnonzero(unsure)[: min(most, _MOST_REFITTED)].tolist()
    changes[chosen] = list(
        runner.map_here(lambda j: refit(columns[j], bool(best.spatial[j])), chosen, "Refitting")
    )
    unsure[chosen] = np.isnan(changes[chosen])

    def change(models: Models) -> Floats:
        known = _looked_up(changes, best, models)
        return np.where(np.isnan(known), predicted(models), known)

    mean = float(np.average(change(best), weights=best.probability))
    in_sample = None if sample is None else change(sample.models) - mean
    corrected = outcome.corrected(change(listed) - mean, in_sample).shifted(mean)
    checked = _looked_up(np.where(unsure, 1, 0 * changes), best, corrected.models)
    is_deep = corrected.models.log_marginal < typical + mean - deepest
    rough = np.where(np.isnan(checked), is_deep, checked > 0)
    return replace(corrected, error=outcome.error + error).withheld(rough)


def _own_sites(
    best: Models, columns: Bools, grids: list[Grid], runner: Runner
) -> tuple[Floats, float, Bools]:
    """What each model's own sites change, or NaN; the error of that; and which may be 1 out."""
    changes, off_grid = np.zeros(len(columns)), np.zeros(len(columns), bool)
    for spatial, grid in enumerate(grids):
        if (own := best.spatial == spatial).any():
            kernel = grid.kernel_of(columns[own])
            rough, beyond = grid.errors(kernel)
            off_grid[own] = rough.sum(axis=1) + beyond.sum(axis=1) > _OFF_GRID
            changes[own] = _first_changes(grid, columns[own], kernel, best.probability[own], runner)
    shares = best.probability * ~np.isnan(changes)
    shares /= shares.sum()
    doubts = np.nan_to_num(np.abs(changes - shares @ np.nan_to_num(changes)))
    unsure = doubts > _UNSURE

    def iterate_one(rank: int) -> float:
        return _converged_change(grids[int(best.spatial[rank])], columns[rank])

    if shares @ doubts > _WORTH_ITERATING:
        chosen = np.argsort(-shares * doubts)[:_MOST_ITERATED]
        chosen = chosen[shares[chosen] * doubts[chosen] > _WORTH_ITERATING / 100]
        converged = list(runner.map_here(iterate_one, chosen.tolist(), "Matching the best models"))
        doubts[chosen], changes[chosen] = np.abs(converged - changes[chosen]), converged
        unsure[chosen] = False
    return changes, float(shares @ doubts), unsure | off_grid


def _predictor(best: Models, changes: Floats) -> Callable[[Models], Floats]:
    """Any model's change, by regression on the known ones: a term adds about the same to all."""
    known = ~np.isnan(changes)
    weights = best.probability[known] / best.probability[known].sum()
    centre, mean = weights @ best.indicators[known], weights @ changes[known]
    terms = best.indicators[known] - centre
    ridge = 1e-4 * np.eye(len(centre))
    slopes = np.linalg.solve(
        (terms.T * weights) @ terms + ridge, (terms.T * weights) @ changes[known]
    )
    return lambda models: mean + (models.indicators - centre) @ slopes


def _looked_up(values: Floats, owners: Models, models: Models) -> Floats:
    """The owners' values, for each of these models; NaN for one that is not among them."""
    keys, wanted = owners.keys(), models.keys()
    order = np.argsort(keys)
    place = order[np.searchsorted(keys[order][:-1], wanted)]
    return np.where(keys[place] == wanted, values[place], np.nan)


def _most_pairs(regions: int) -> int:
    return max(_BUDGET // regions, _FEWEST_PAIRS)


def _first_changes(
    grid: Grid, columns: Bools, kernel: Floats, probability: Floats, runner: Runner
) -> Floats:
    """To these models' log I(1). NaN for those not worth the work, or off the grid."""
    if grid.model.likelihood.is_normal:
        return np.where(grid.is_cut(grid.log_integral(kernel)[1]), np.nan, 0)
    weights = _node_weights(grid, kernel, probability)
    weights[columns.all(axis=1)] = 0
    changes, used = np.zeros(weights.shape), np.flatnonzero(weights.any(axis=0))

    def work(batch: Ints) -> None:
        nodes = used[batch]
        subset, node = np.nonzero(weights[:, nodes])
        changes[subset, nodes[node]] = _changes_at(grid, nodes, columns, subset, node)

    batches = grid.model.batches(len(used)) if used.size else []
    for _ in runner.map_here(work, batches, "Refining the best models", cores()):
        pass
    found, total = np.where(columns.all(axis=1), 0, np.nan), weights.sum(axis=1)
    done = total > 0
    found[done] = logsumexp(changes[done], axis=1, b=weights[done] / total[done, None])
    return found


def _converged_change(grid: Grid, columns: Bools) -> float:
    """The same for one model, to all orders: its own sites are iterated at every node."""
    shared, kernel = grid.nodes, grid.kernel_of(columns[None])
    assert shared.sites is not None
    own = fit_nodes(
        grid.model.restricted(columns), shared.sigma2, shared.kappa, shared.sites, SERIAL
    )
    changes = _log_evidence(own, columns[columns]) - _log_evidence(shared, columns)
    before, after = grid.log_integral(np.vstack([kernel, kernel + changes]))[0]
    return float(after - before)


def _log_evidence(nodes: Nodes, columns: Bools) -> Floats:
    return nodes.log_evidence(eliminate(nodes.sums.gram, columns[None]))[0]


def _node_weights(grid: Grid, kernel: Floats, probability: Floats) -> Floats:
    """Each model's posterior on the nodes, against its heaviest. Zero where work is spared."""
    first, second = grid.rectangle.nodes
    logs = kernel + grid.log_prior(first, second)
    for axis, nodes in ((grid.rectangle.first, first), (grid.rectangle.second, second)):
        logs += np.log((nodes - axis.start) * (axis.stop - nodes)) / 2  # their spacing
    weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -100))
    sd = np.sqrt(np.cov(first, aweights=weights[0], ddof=0))
    priority = weights * probability[:, None]
    wanted = (sd > _NARROW) & (weights > _LEAST_WEIGHT) & (priority > _LEAST_PRIORITY)
    wanted |= weights == 1
    wanted &= ~grid.is_cut(grid.log_integral(kernel)[1])[:, None]
    if wanted.sum() > (most := _most_pairs(grid.model.n)):
        wanted &= priority > np.sort(priority[wanted])[-most - 1] * (1 + 1e-6)
    return weights * wanted


def _changes_at(grid: Grid, nodes: Ints, columns: Bools, subset: Ints, node: Ints) -> Floats:
    """For pairs of a subset and one of these nodes, in order of the subsets."""
    model, shared = grid.model, grid.nodes
    assert shared.sites is not None
    sites = shared.sites[nodes]
    regression = Regression(model, shared.sigma2[nodes], shared.kappa[nodes], sites)
    regional, found = regression.regional(), []
    parts = min(1 + len(subset) * len(model.offset) // _CHUNK, len(subset))
    for pairs in np.array_split(np.arange(len(subset)), parts):
        cavities = []
        for each in np.unique(subset[pairs]):
            own = node[pairs][subset[pairs] == each]
            cavities.append(regional[own].given(regression.sums[own], columns[each]).cavity)
        cavity = Normal(
            np.vstack([c.mean for c in cavities]), np.vstack([c.variance for c in cavities])
        )
        found.append(site_correction(model.likelihood, cavity, sites[node[pairs]]))
    return np.concatenate(found) - shared.correction[nodes[node]]
