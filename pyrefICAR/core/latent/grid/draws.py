"""Independent draws, which agree with the summaries: they share their laws and their skew.

The variances are drawn on a continuous scale. Everything else is drawn at the mixing's point of
the same ranks, so that the draws need only a few factorisations.
"""

import numpy as np

from ...arrays import Columns, Floats, Ints
from ...distributions.skewed import bend
from ...runner import Runner, cores
from .integral import Grid
from .posterior import Mixing
from .sites import Sweep, marginal
from .variances import Variances
from .working_model import Departures

_EXTRA_POINTS = 3
_CHUNK = 2**21  # regions times draws


def draw(
    variances: Variances,
    departures: Departures,
    size: int,
    rng: np.random.Generator,
    regions: bool,
    runner: Runner,
) -> Columns:
    grid, layer = variances.grid, variances.grid.layer
    full = np.ones(layer.width, bool)
    mixing, ranks = Mixing.of(grid, full, _EXTRA_POINTS), rng.random((2, size))
    sigma2, kappa = variances.at_ranks(*ranks)
    point, normal = mixing.at_ranks(*ranks), rng.standard_normal((size, layer.width + 1))
    groups = [np.flatnonzero(point == each) for each in np.unique(point)]

    mean, root = grid.nodes.sums.coefficients(full)
    skewed, standard = departures.skewed(normal), np.empty(normal.shape)
    bases = mixing.basis()
    for rows in groups:
        basis = bases[point[rows[0]]]
        standard[rows] = basis @ mean + skewed[rows] @ _between(basis, root).T
    beta = standard @ layer.standard_rows(np.eye(layer.width + 1), full).T
    draws = {"beta": beta, "sigma2": sigma2, "kappa": kappa}
    if not regions:
        return draws
    phi, eta = np.zeros((size, len(layer.offset))), np.empty((size, len(layer.offset)))

    def draw_regions(task: tuple[Ints, np.random.Generator]) -> None:
        rows, stream = task
        where = mixing.first[point[rows[:1]]], mixing.second[point[rows[:1]]]
        sweep = Sweep.of(layer, *grid.variances(*where), grid.sites_near(*where))
        for part in np.array_split(rows, 1 + len(rows) * eta.shape[1] // _CHUNK):
            phi[part], eta[part] = _regions(grid, sweep, normal[part], stream)

    tasks = list(zip(groups, rng.spawn(len(groups)), strict=True))
    for _ in runner.map_here(draw_regions, tasks, "Drawing", cores()):
        pass
    return draws | {"phi": phi, "eta": eta}


def _between(basis: Floats, root: Floats) -> Floats:
    """Interpolates roots. Their sizes span orders of magnitude, so those go by their logs."""
    sizes = np.linalg.norm(root, axis=2, keepdims=True)
    shapes = np.tensordot(basis, root / sizes, 1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return shapes * np.exp(np.tensordot(basis, np.log(sizes), 1))


def _regions(
    grid: Grid, sweep: Sweep, normal: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """phi and eta as (draws, regions), given the normal draws that made the coefficients."""
    layer, given, regional, tilted = grid.layer, sweep.conditional, sweep.regional, sweep.tilted
    gaps = normal @ given.root[0].T
    mu = sweep.regression.draw_mu(gaps[:, 1:].T, rng).T
    # Given the level too, which is mu's mean over the observed regions.
    missed = gaps[:, 0] - mu @ layer.family.observed / layer.n
    mu += np.outer(missed, regional.with_level[0] / sweep.regression.sums.level_variance[0])
    coefficients = given.mean + gaps
    linear = coefficients[:, :1] + coefficients[:, 1:] @ layer.covariates.T + layer.offset
    phi = mu + (regional.sites.mean - given.residual) - linear if grid.spatial else 0 * mu
    # Given mu, eta is normal, and its site draws it the share sigma^2 w of the way to z.
    kept = np.maximum(1 - regional.sigma2 * regional.weights, 0)
    eta = kept * mu + np.sqrt(regional.sigma2 * kept) * rng.standard_normal(mu.shape)
    if layer.family.is_normal:
        return phi, tilted.mean + eta
    scores = eta / np.sqrt(marginal(given.cavity, regional.sites).variance)
    sd = np.sqrt(tilted.variance)
    return phi, tilted.mean + sd * bend(scores, tilted.third / sd**3)
