"""What each model's own sites would change, when all have shared those of the full model.

The evidence is stationary in the sites, so to first order only the cavities change, and those need
no new sites. Where that change is large, the sites are iterated anew. Either way it depends
strongly on the variances, so it is averaged over the model's own posterior of them.
"""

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


def with_own_sites(
    outcome: Outcome, space: ModelSpace, grids: list[Grid], runner: Runner
) -> Outcome:
    """Corrects the best models, and adds the size of the last correction to the error.

    The grids are those without and with the spatial effect.
    """
    if grids[0].model.likelihood.is_normal:
        return outcome
    # Improbable models are corrected too, for their Bayes factors, as far as that costs little.
    n, probable = grids[0].model.n, int((outcome.models.probability > _LEAST_PRIORITY / 10).sum())
    best = outcome.models.head(min(max(probable, _BUDGET // (10 * n), 1), _MOST_MODELS))
    columns, changes = space.columns(best.included), np.zeros(len(best.spatial))
    for spatial, grid in enumerate(grids):
        own = best.spatial == spatial
        changes[own] = _first_changes(grid, columns[own], best.probability[own], runner)
    shares = best.probability * ~np.isnan(changes)
    shares /= shares.sum()
    doubts = np.nan_to_num(np.abs(changes - shares @ np.nan_to_num(changes)))

    def iterate_one(rank: int) -> float:
        return _converged_change(grids[int(best.spatial[rank])], columns[rank])

    if shares @ doubts > _WORTH_ITERATING:
        chosen = np.argsort(-shares * doubts)[:_MOST_ITERATED]
        chosen = chosen[shares[chosen] * doubts[chosen] > _WORTH_ITERATING / 100]
        converged = list(runner.map_here(iterate_one, chosen.tolist(), "Matching the best models"))
        doubts[chosen], changes[chosen] = np.abs(converged - changes[chosen]), converged
    changes = _extended(changes, outcome.models)
    mean = float(np.average(changes, weights=outcome.models.probability))  # for models not listed
    corrected = outcome.corrected(changes - mean).shifted(mean)
    return replace(corrected, error=outcome.error + float(shares @ doubts))


def _extended(changes: Floats, models: Models) -> Floats:
    """From some of the first models to all. A term adds about the same to every change."""
    terms = np.column_stack([models.included, models.spatial]).astype(float)
    known = np.flatnonzero(~np.isnan(changes))
    weights = models.probability[known] / models.probability[known].sum()
    terms -= weights @ terms[known]
    weighted = terms[known].T * weights
    ridge = 1e-4 * np.eye(terms.shape[1])
    slopes = np.linalg.solve(weighted @ terms[known] + ridge, weighted @ changes[known])
    extended = weights @ changes[known] + terms @ slopes
    extended[known] = changes[known]
    return extended


def _most_pairs(regions: int) -> int:
    return max(_BUDGET // regions, _FEWEST_PAIRS)


def _first_changes(grid: Grid, columns: Bools, probability: Floats, runner: Runner) -> Floats:
    """To these models' log I(1). NaN for those not worth the work, or off the grid."""
    if not len(columns):
        return np.zeros(0)
    weights = _node_weights(grid, columns, probability)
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


def _node_weights(grid: Grid, columns: Bools, probability: Floats) -> Floats:
    """Each model's posterior on the nodes, against its heaviest. Zero where work is spared."""
    kernel, (first, second) = grid.kernel_of(columns), grid.rectangle.nodes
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
