"""Independent draws, which agree with the summaries: they share their distributions and skew.

The variances are drawn on a continuous scale. Everything else is drawn at the nearest in rank of a
few values of them, which needs few factorisations. See "Draws" in docs/counts-method.md.
"""

import numpy as np

from ...arrays import Columns, Floats, Ints
from ...distributions.skewed import bend
from ...runner import Runner, cores
from ..few_events import shared_root
from .coefficients import Departures, level_and_covariates
from .integral import Grid
from .sites import FullSweep, one_sweep
from .variances import VariancePoints, Variances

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
    """beta as (size, 1 + width), sigma2 and kappa. If `regions`, phi and eta by region too."""
    grid, model = variances.grid, variances.grid.model
    full = np.ones(model.width, bool)
    points, ranks = VariancePoints.of(grid, full, _EXTRA_POINTS), rng.random((2, size))
    sigma2, kappa = variances.at_ranks(*ranks)
    point, normal = points.at_ranks(*ranks), rng.standard_normal((size, model.width + 1))
    groups = [np.flatnonzero(point == each) for each in np.unique(point)]

    mean, root = grid.nodes.sums.coefficients(full)
    few, bases, standard = departures.few_events, points.basis(), np.empty(normal.shape)
    skewed = departures.skewed(normal) if few is None else normal
    for rows in groups:
        basis = bases[point[rows[0]]]
        standard[rows] = basis @ mean + skewed[rows] @ _between(basis, root).T
    phi, eta = np.zeros((2, size if regions else 0, len(model.offset)))

    def draw_regions(task: tuple[Ints, np.random.Generator]) -> None:
        rows, stream = task
        where = points.first[point[rows[:1]]], points.second[point[rows[:1]]]
        sweep = one_sweep(model, *grid.variances(*where), grid.sites_near(*where))
        for part in np.array_split(rows, 1 + len(rows) * eta.shape[1] // _CHUNK):
            own = None if shared is None else shared[part]
            moved, *found = _regions(grid, sweep, normal[part], own, stream)
            standard[part] += moved
            if regions:
                phi[part], eta[part] = found

    # With few events the coefficients are corrected by way of the regions.
    shared = None if few is None else few.draw(size, rng)
    if regions or few is not None:
        tasks = list(zip(groups, rng.spawn(len(groups)), strict=True))
        list(runner.map_here(draw_regions, tasks, "Drawing", cores()))
    beta = standard @ model.standard_rows(np.eye(model.width + 1), full).T
    draws = {"beta": beta, "sigma2": sigma2, "kappa": kappa}
    return draws | {"phi": phi, "eta": eta} if regions else draws


def _between(basis: Floats, root: Floats) -> Floats:
    """Interpolates roots. Their sizes span orders of magnitude, so those go by their logs."""
    sizes = np.linalg.norm(root, axis=2, keepdims=True)
    shapes = np.tensordot(basis, root / sizes, 1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return shapes * np.exp(np.tensordot(basis, np.log(sizes), 1))


def _regions(
    grid: Grid, sweep: FullSweep, normal: Floats, shared: Floats | None, rng: np.random.Generator
) -> tuple[Floats | float, Floats, Floats]:
    """A correction to the coefficients, and phi and eta as (draws, regions).

    `normal` are the draws that made the coefficients. `shared` are draws of `FewEvents`, which take
    the place of that part of the normal draws.
    """
    model, regression, tilted = grid.model, sweep.gaussian, sweep.tilted
    given, regional = regression.conditional, regression.by_region
    gaps = normal @ given.root[0].T
    mu = regression.draw_mu(gaps[:, 1:].T, rng).T
    # Given the level too, which is mu's mean over the observed regions.
    missed = gaps[:, 0] - mu @ model.likelihood.observed / model.n
    mu += np.outer(missed, regional.with_level[0] / regression.sums.level_variance[0])
    coefficients = given.mean + gaps
    linear = coefficients[:, :1] + coefficients[:, 1:] @ model.covariates.T + model.offset
    phi = mu + (regional.sites.mean - given.residual) - linear if grid.spatial else 0 * mu
    # Given mu, eta is normal, and its site draws it the share sigma^2 w of the way to z.
    kept = np.maximum(1 - regional.sigma2 * regional.weights, 0)
    eta = kept * mu + np.sqrt(regional.sigma2 * kept) * rng.standard_normal(mu.shape)
    if model.likelihood.is_normal:
        return 0.0, phi, tilted.mean + eta
    variance, third = given.cavity.times(sweep.sites).variance, tilted.third
    if shared is None:
        sd = np.sqrt(tilted.variance)
        return 0.0, phi, tilted.mean + sd * bend(eta / np.sqrt(variance), third / sd**3)
    design = level_and_covariates(model, np.ones(model.width, bool))
    root = shared_root(design, regional.weights[0])
    gaussian, loadings = (mu * regional.weights) @ design @ root, kept.T * design @ root
    share = np.minimum((loadings**2).sum(axis=1) / variance, 1 - 1e-9)
    sd = np.sqrt(tilted.variance * (1 - share))
    scores = (eta - gaussian @ loadings.T) / np.sqrt(variance * (1 - share))
    rest = sd * bend(scores, (third * (1 - share**3) / sd**3).clip(-2, 2))
    return (shared - gaussian) @ root.T, phi, tilted.mean + shared @ loadings.T + rest
