"""Fractional marginal likelihoods of many models at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil, log, sqrt

import numpy as np

from ..arrays import Bools, Floats
from ..spectral.scaled_columns import Scaling
from .integrand import Eliminated, Integrand, Points
from .priors import KffPrior
from .quadrature import nested_rule

# For the rule on every second node. The full rule's error is about the square of that one's.
_TOLERANCE, _TOLERANCE_FOR_MANY = 1e-8, 3e-7
_INTERPOLATION_FOR_MANY = 1e-7
_MOST_REFINEMENTS = 10
NEGLIGIBLE = 34.0  # below the peak of a log integrand

_Prior = Callable[[Points], Floats]


@dataclass(frozen=True)
class Marginals:
    """The log marginals of a batch of subsets, and the largest error of their quadrature."""

    values: Floats  # (models, 2): independent, spatial
    error: float


class Evidence:
    """The Gaussian `Scorer`: log I(1) - log I(b), for a response of unit scale.

    I(f) is a constant times the integral over rho of the `Integrand`, by Fejer's second rule.
    An independent model takes the value at rho = 0. Method: Selection; Computation, "Quadrature".
    """

    def __init__(
        self, integrand: Integrand, b: float, kff: KffPrior | None = None, *, many: bool = False
    ) -> None:
        """`many` gives up a few digits for speed."""
        if many:
            integrand = Integrand(integrand.spectrum, _INTERPOLATION_FOR_MANY)
        self.integrand, self.b, self.kff = integrand, b, kff
        self.gram = integrand.gram
        self.is_slow = kff is not None
        self._tolerance = _TOLERANCE_FOR_MANY if many else _TOLERANCE
        self._added_error = 2 * _INTERPOLATION_FOR_MANY if many else 0.0
        self._rules: dict[tuple[float, int], tuple[Points, Floats, Floats]] = {}
        self._nodes = integrand.grid.nodes
        self._widest_gap = float(np.diff(self._nodes).max())
        # Each call starts from these sizes, so no result depends on which calls came before.
        self._sizes = {
            f: 2 * ceil(12 + integrand.axis.length * (3 + 0.2 * sqrt(integrand.n * f)))
            for f in (1.0, b)
        }
        if self._sizes[1.0] < 1.5 * self._sizes[b]:  # then sharing the points saves more
            self._sizes[b] = self._sizes[1.0]
        if many:
            self._sizes = self._smallest_sizes()

    def for_many(self) -> "Evidence":
        return Evidence(self.integrand, self.b, self.kff, many=True)

    def _smallest_sizes(self) -> dict[float, int]:
        """Of the rules that serve the null, full and leading models."""
        sizes = dict(self._sizes)
        width = self.integrand.gram.shape[1] - 1
        columns = np.arange(width) < np.unique(np.linspace(0, width, 6).round())[:, None]
        models = self.integrand.eliminate(columns)
        prior = partial(self.integrand.prior, models)
        for f, usual in self._sizes.items():
            kernel = self.integrand.log_kernel(models, f)[:, :-1]
            window = self._window(kernel, f)
            for size in 2 * np.ceil(usual * np.geomspace(1, 0.2, 18)).astype(int):
                if not self._sum(kernel, f, int(size), window, prior)[1] < self._tolerance / 10:
                    break
                sizes[f] = int(size)
        return sizes

    def of_columns(self, columns: Bools) -> Marginals:
        """For a few models, given as (models, columns)."""
        return self.marginals(self.integrand.eliminate(columns), columns)

    def marginals(self, models: Eliminated, columns: Bools) -> Marginals:
        """For a batch of subsets, from their determinants and their (models, columns)."""
        prior = self._prior(models, columns)
        whole, error = self._log_integral(models, 1.0, prior)
        fraction, other = self._log_integral(models, self.b, prior)
        return Marginals(whole - fraction, error + other + self._added_error)

    def _prior(self, models: Eliminated, columns: Bools) -> _Prior:
        if self.kff is None:
            return partial(self.integrand.prior, models)
        axis, log_prior = self.integrand.axis, self.kff.for_models(columns)

        def density(points: Points) -> Floats:
            tau = axis.tau(points.rho)
            return np.exp(log_prior(tau) - axis.log_slope(tau))

        return density

    def _log_integral(self, models: Eliminated, f: float, prior: _Prior) -> tuple[Floats, float]:
        """log I(f) as (models, 2), and its error. The rule grows until that is small enough."""
        kernel = self.integrand.log_kernel(models, f)
        window, size = self._window(kernel[:, :-1], f), self._sizes[f]
        for _ in range(_MOST_REFINEMENTS):
            spatial, error = self._sum(kernel[:, :-1], f, size, window, prior)
            if error < self._tolerance:
                break
            size = 2 * ceil(0.75 * size)
        constant = self.integrand.constant(np.arange(models.slopes.max() + 1), f)
        return np.column_stack([kernel[:, -1], spatial]) + constant[models.slopes, None], error

    def _sum(
        self, kernel: Floats, f: float, size: int, window: tuple[float, float], prior: _Prior
    ) -> tuple[Floats, float]:
        """log of the integral of exp(kernel + shared) times the prior over rho, and its error."""
        points, shared, weights = self._rule(f, size)
        part = slice(*np.searchsorted(points.rho, window))
        points = points[part]
        values = kernel @ points.value
        values += shared[part]
        peak = values.max(axis=1)
        values -= peak[:, None]
        # Underflow is slow in exp, and means nothing here.
        np.exp(np.maximum(values, -2 * NEGLIGIBLE, out=values), out=values)
        values *= prior(points)
        fine, coarse = (values @ weights[part]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(fine) + peak, float(np.abs(coarse / fine - 1).max())

    def _window(self, kernel: Floats, f: float) -> tuple[float, float]:
        """The range of rho outside which every one of these integrands is negligible."""
        nodes, length = self._nodes, self.integrand.axis.length
        if self.integrand.n * f < 4 * NEGLIGIBLE:
            return 0.0, length
        values = kernel - f / 2 * self.integrand.sums[0]
        peak = values[:, slice(*np.searchsorted(nodes, [0, length]))].max(axis=1, initial=-np.inf)
        # The curvature is at most nf/4, which bounds what can hide between two nodes.
        hidden = self.integrand.n * f * self._widest_gap**2 / 32
        alive = np.flatnonzero((values > (peak - NEGLIGIBLE - hidden)[:, None]).any(axis=0))
        return nodes[max(alive[0] - 1, 0)], nodes[min(alive[-1] + 1, len(nodes) - 1)]

    def _rule(self, f: float, size: int) -> tuple[Points, Floats, Floats]:
        """Points, the log of the factors that all models share there, and weights."""
        if (f, size) not in self._rules:
            axis, power = self.integrand.axis, (1 - f) / 2
            distance, weights = nested_rule(size, power)
            points = self.integrand.points(axis.length * (1 - distance), remember=True)
            # t^((1 - f)/2) exp(-f L/2), less the power of the distance that the weights hold.
            shared = power * np.log(axis.t(points.rho) / distance) - f / 2 * points.log_stretch
            self._rules[f, size] = points, shared, weights * axis.length
        return self._rules[f, size]


def log_unit(scaling: Scaling, n: int, b: float) -> float:
    """What the response's own scale adds to every log marginal."""
    return -n * (1 - b) * log(scaling.scales[-1])
