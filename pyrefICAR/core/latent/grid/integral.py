"""I(1), the integral of the true likelihood, over a rectangle that holds the variances' posterior.

Its first axis is the log total variance. Its second is the balance, which runs from all sigma^2 to
all kappa (see `VariancePrior.split`). The sites are iterated at Chebyshev nodes, and each model's
log integrand is interpolated between them. See "The two variances" in docs/counts-method.md.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import ceil, log, pi, sqrt

import numpy as np
from scipy.special import roots_legendre

from ...arrays import Bools, Floats, single
from ...distributions.mixtures import log_sums
from ...marginal.chebyshev import Chebyshev
from ...marginal.integrand import Eliminated, eliminate
from ...runner import Runner
from ..likelihood import Normal
from .interpolation import NO_AXIS, Rectangle, axis_for, product, unresolved
from .mode import Mode
from .model import LatentModel
from .prior import OwnPrior
from .sites import FullSweep, Nodes, fit_nodes, last_sweeps

_MOST_ROUNDS = 14
_MOST_POINTS = 400  # of the quadrature, on one axis
_FEWEST_BALANCES = 6  # nodes: with fewer, the last terms overstate the error
_NARROW = 0.6  # a range of the log total variance, over which the sites are nearly linear
_PILOT_MISMATCH = 1e-4  # for each region
_legendre = cache(roots_legendre)


@dataclass(frozen=True)
class Points:
    """A quadrature rule on the product of two axes."""

    first: Floats
    second: Floats
    first_log_widths: Floats
    log_weights: Floats  # with the prior's shared part
    basis: Floats
    edges: Floats  # (nodes, points on the rectangle's four sides)
    edge_log_weights: Floats  # (sides, points): for the mass beyond; -inf where there is none


@dataclass(frozen=True)
class Grid:
    """I(1) = the sum over `points` of weight * exp(kernel), for any subset of the covariates.

    A kernel is (models, nodes): the part of the log integrand that depends on the model.
    """

    model: LatentModel
    rectangle: Rectangle
    nodes: Nodes
    own_prior: OwnPrior | None  # None without the spatial effect
    points: Points

    @property
    def spatial(self) -> bool:
        return self.own_prior is not None

    def kernel(self, columns: Bools, models: Eliminated, in_prior: Eliminated) -> Floats:
        """Log evidence at the nodes, and the models' own prior there."""
        freedom = self.model.n - 1 - models.slopes[:, None]
        kernel = self.nodes.log_evidence(models) - freedom / 2 * log(2 * pi)
        return kernel if self.own_prior is None else kernel + self.own_prior(columns, in_prior)

    def kernel_of(self, columns: Bools) -> Floats:
        """The kernel of these models, given as (models, width)."""
        grams = self.nodes.sums.gram, self.model.prior.gram
        return self.kernel(columns, *(eliminate(gram, columns) for gram in grams))

    def log_integral(self, kernel: Floats) -> tuple[Floats, Floats]:
        """log I(1), and as (models, sides) about what share of it lies beyond the rectangle."""
        points, peak = self.points, kernel.max(axis=1)
        kernel = (kernel - peak[:, None]).astype(points.basis.dtype, copy=False)
        values = log_sums(kernel @ points.basis + points.log_weights)
        sides = (kernel @ points.edges).reshape(len(kernel), 4, -1) + points.edge_log_weights
        return values + peak, np.exp(np.minimum(log_sums(sides) - values[:, None], 0))

    def in_single_precision(self) -> "Grid":
        """`log_integral` is then several times as quick, and good to about 1e-5."""
        return replace(self, points=Points(*map(single, vars(self.points).values())))

    def is_cut(self, beyond: Floats) -> Bools:
        """Which models have too much of their integral beyond the sides to be trusted here."""
        return beyond.sum(axis=1) > sqrt(self.model.tolerance)

    def weights(self, kernel: Floats) -> Floats:
        """The posterior of the points."""
        values = kernel @ self.points.basis + self.points.log_weights
        return np.exp(values - log_sums(values)[:, None])

    def errors(self, kernel: Floats) -> tuple[Floats, Floats]:
        """In each log integral: from interpolation, by axis, and from the rectangle, by side."""
        errors = self.rectangle.errors(kernel, *product(self.points.first, self.points.second))
        return (errors @ self.weights(kernel)[:, :, None])[:, :, 0], self.log_integral(kernel)[1]

    def variances(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """sigma^2 and kappa, at these places on the two axes."""
        return _variances(self.model, self.spatial, first, second)

    def log_prior(self, first: Floats, second: Floats) -> Floats:
        """The shared part, as a density on the axes."""
        return _log_prior(self.model, self.spatial, first, second)

    def sites_near(self, first: Floats, second: Floats) -> Normal:
        """Interpolated, as a start. Beyond the rectangle they are those at its side."""
        if self.nodes.sites is None:
            return self.model.likelihood.first_sites()
        sites, observed = self.nodes.sites, self.model.likelihood.observed
        basis = self.rectangle.basis(first, second).T

        def between(values: Floats) -> Floats:
            return np.clip(basis @ values, values.min(axis=0), values.max(axis=0))

        variance = np.exp(between(np.log(np.where(observed, sites.variance, 1))))
        return Normal(between(sites.mean), np.where(observed, variance, np.inf))


def first_grid(model: LatentModel, mode: Mode, runner: Runner) -> Grid:
    """A grid about the mode that is accurate for the full model."""
    prior, spatial, drop = model.prior, len(mode.logs) > 1, _drop(model)
    parts = np.exp(mode.logs) * [1, prior.middle][: len(mode.logs)]
    shares, total = parts / parts.sum(), log(parts.sum())
    sd = sqrt(shares @ mode.covariance @ shares)
    # The density falls at least as the total variance does, and as Student's tail above it.
    below = min(1.15 * sqrt(2 * drop) * sd + 2 * drop * sd**3, drop + 2)
    above = min(1.15 * sqrt(2 * drop) * sd, 3) + 2 * drop / model.tail(model.width)
    digits = log(sqrt(model.n) / model.tolerance)
    first, second = axis_for(total - below, total + above, digits), NO_AXIS
    narrow = below + above < _NARROW
    if spatial:
        sd = sqrt(np.array([1, -1]) @ mode.covariance @ [1, -1])
        reach = min(1.15 * sqrt(2 * drop) * sd + drop * sd**2, 40)
        ends = prior.axis.rho(np.exp(mode.logs[0] - mode.logs[1] + np.array([reach, -reach])))
        digits -= 2.5 if narrow else 1.7
        second = axis_for(*_snapped(ends[0], ends[1], prior.axis.length), digits)
        second = replace(second, size=max(second.size, _FEWEST_BALANCES))
    full = np.ones((1, model.width), bool)
    rectangle, start = Rectangle(first, second), mode.sites
    if spatial and narrow and not model.likelihood.is_normal:
        start = _piloted(model, rectangle, start, runner)
    return refined_grid(_build(model, rectangle, spatial, start, runner), full, np.ones(1), runner)


def _piloted(model: LatentModel, rectangle: Rectangle, start: Normal, runner: Runner) -> Normal:
    """Sites for a small rectangle, from six points. They spare most nodes a second sweep."""
    pilot = Rectangle(replace(rectangle.first, size=2), replace(rectangle.second, size=3))

    def next_sites(sweep: FullSweep) -> list[Floats]:
        return list(vars(sweep.next_sites()).values())

    # One update past a loose tolerance is as good as a tight one, and spares the sweep to show it.
    variances, loose = model.prior.split(*pilot.nodes), _PILOT_MISMATCH * model.n
    sites = Normal(*last_sweeps(model, *variances, start, next_sites, runner, tolerance=loose)[0])
    basis, observed = pilot.basis(*rectangle.nodes).T, model.likelihood.observed
    variance = np.exp(basis @ np.log(np.where(observed, sites.variance, 1)))
    return Normal(basis @ sites.mean, np.where(observed, variance, np.inf))


def refined_grid(grid: Grid, columns: Bools, importance: Floats, runner: Runner) -> Grid:
    """A grid on which these models' errors, weighted by their importance, are small enough."""
    model = grid.model
    for _ in range(_MOST_ROUNDS):
        kernel = grid.kernel_of(columns)
        grid = replace(grid, points=_fine_enough(grid, kernel, importance))
        rough, cut = (importance @ errors / model.tolerance for errors in grid.errors(kernel))
        if not np.isfinite(rough).all():
            break
        if rough.max() <= 1 and cut.max() <= 0.05:
            return grid
        rectangle = grid.rectangle.finer(rough)
        if rough.max() * model.tolerance < 2:  # otherwise the edges' values mean nothing yet
            rectangle = _wider(rectangle, 20 * cut, model.prior.axis.length)
        grid = _build(model, rectangle, grid.spatial, grid.sites_near(*rectangle.nodes), runner)
    raise unresolved()


def _drop(model: LatentModel) -> float:
    """Of the log density, from its peak to the rectangle's sides."""
    return 3.5 - log(model.tolerance)


def _snapped(start: float, stop: float, length: float) -> tuple[float, float]:
    """Within the balance's range, and out to an end of it that is near."""
    margin = 0.15 * (stop - start)
    return (0.0 if start < margin else start), (length if stop > length - margin else stop)


def _wider(rectangle: Rectangle, excess: Floats, length: float) -> Rectangle:
    axes = []
    for axis, sides in zip((rectangle.first, rectangle.second), excess.reshape(2, 2), strict=True):
        width = axis.stop - axis.start
        shares = np.where(sides > 1, 0.1 + 0.05 * np.log(np.maximum(sides, 1)), 0)
        ends = axis.start - shares[0] * width, axis.stop + shares[1] * width
        if shares.any():
            ends = ends if axis is rectangle.first else _snapped(*ends, length)
            axis = Chebyshev(
                ends[0], ends[1], ceil(axis.size * ((ends[1] - ends[0]) / width) ** 0.7)
            )
        axes.append(axis)
    return Rectangle(*axes)


def _variances(
    model: LatentModel, spatial: bool, first: Floats, second: Floats
) -> tuple[Floats, Floats]:
    return model.prior.split(first, second) if spatial else (np.exp(first), np.zeros(first.shape))


def _log_prior(model: LatentModel, spatial: bool, first: Floats, second: Floats) -> Floats:
    if not spatial:
        return model.prior.log_shared(first, None)
    sigma2, kappa = model.prior.split(first, second)
    return model.prior.log_shared(np.log(sigma2), np.log(kappa)) + model.prior.log_jacobian(second)


def _build(
    model: LatentModel, rectangle: Rectangle, spatial: bool, start: Normal, runner: Runner
) -> Grid:
    sigma2, kappa = _variances(model, spatial, *rectangle.nodes)
    prior = model.prior
    own = prior.own(prior.axis.rho((sigma2 + prior.typical) / kappa)) if spatial else None
    nodes = fit_nodes(model, sigma2, kappa, start, runner)
    return Grid(model, rectangle, nodes, own, _points(model, rectangle, spatial, (20, 20)))


def gauss_rule(axis: Chebyshev, size: int) -> tuple[Floats, Floats]:
    """Gauss's points on an axis, and the logs of their weights."""
    if axis.size == 1:
        return np.zeros(1), np.zeros(1)
    nodes, weights = _legendre(size)
    half = (axis.stop - axis.start) / 2
    return axis.start + half * (1 + nodes), np.log(half * weights)


def _points(
    model: LatentModel, rectangle: Rectangle, spatial: bool, sizes: tuple[int, int]
) -> Points:
    (x, widths), (y, across) = (
        gauss_rule(rectangle.first, sizes[0]),
        gauss_rule(rectangle.second, sizes[1]),
    )
    log_weights = np.add.outer(widths, across).ravel() + _log_prior(model, spatial, *product(x, y))
    size = max(len(x), len(y)) if spatial else 1
    (line_x, along), (line_y, across) = (
        gauss_rule(rectangle.first, size),
        gauss_rule(rectangle.second, size),
    )
    first, second = rectangle.first, rectangle.second
    sides = [(np.full(size, end), line_y, across, first) for end in (first.start, first.stop)]
    sides += [(line_x, np.full(size, end), along, second) for end in (second.start, second.stop)]
    is_open = True, True, second.start > 0, spatial and second.stop < model.prior.axis.length
    edge_weights = np.full((4, size), -np.inf)
    for side in np.flatnonzero(is_open):
        *where, weights, axis = sides[side]
        # Beyond a side, the density is taken to fall by e in a tenth of the rectangle's width.
        depth = log((axis.stop - axis.start) / 10)
        edge_weights[side] = weights + depth + _log_prior(model, spatial, where[0], where[1])
    edges = np.hstack([rectangle.basis(side[0], side[1]) for side in sides])
    return Points(x, y, widths, log_weights, rectangle.basis(*product(x, y)), edges, edge_weights)


def _fine_enough(grid: Grid, kernel: Floats, importance: Floats) -> Points:
    """The quadrature grows, axis by axis, until a third more points change nothing."""

    def log_integrals(sizes: list[int]) -> Floats:
        x, along = gauss_rule(grid.rectangle.first, sizes[0])
        y, across = gauss_rule(grid.rectangle.second, sizes[1])
        values = grid.rectangle.on_grid(kernel, x, y) + np.add.outer(along, across)
        return log_sums(values.reshape(len(kernel), -1) + grid.log_prior(*product(x, y)))

    sizes = [len(grid.points.first), len(grid.points.second)]
    for axis in (0, 1, 0) if grid.spatial else (0,):
        values = log_integrals(sizes)
        while True:
            finer = [4 * size // 3 if j == axis else size for j, size in enumerate(sizes)]
            others = log_integrals(finer)
            if importance @ np.abs(others - values) < grid.model.tolerance / 30:
                break
            if finer[axis] > _MOST_POINTS:
                raise unresolved()
            sizes, values = finer, others
    if sizes == [len(grid.points.first), len(grid.points.second)]:
        return grid.points
    return _points(grid.model, grid.rectangle, grid.spatial, (sizes[0], sizes[1]))
