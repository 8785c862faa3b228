"""I(f), the integral of the working model's likelihood raised to the power f.

With one set of sites and c = s + middle kappa, V / c depends on the variances through two numbers
that have finite ranges. One is the unevenness of the noise, log((sigma^2 + most)/(sigma^2 + least))
for the sites' variances. The other is the prior's rho. So one rectangle serves all values of the
variances, however far out in the tails. See "Selection" in docs/counts-method.md.
"""

from dataclasses import dataclass, replace
from math import ceil, log, pi

import numpy as np

from ...arrays import Bools, Floats, Ints, single
from ...distributions.mixtures import log_sums
from ...marginal.integrand import Eliminated, eliminate
from ...runner import Runner
from ...spectral.rho_axis import Axis
from ..likelihood import Normal
from .interpolation import NO_AXIS, Rectangle, axis_for, product, unresolved
from .model import LatentModel
from .prior import OwnPrior
from .regression import gram_and_determinant

_MOST_ROUNDS = 10
_PATIENCE = 2  # rounds, before the axis of rho is made longer
_MOST_POINTS = 60_000
_LEAST_VARIANCE = 1e-8  # of a site, as a share of the total: the unevenness needs a finite range


@dataclass(frozen=True)
class WorkingModel:
    """z ~ N(X beta, V) at the nodes of a rectangle, each quantity scaled by its power of c."""

    model: LatentModel
    sites: Normal
    bounds: tuple[float, float, float]  # of the sites' variances: least, typical and most
    axis: Axis  # of rho
    rectangle: Rectangle
    gram: Floats
    log_determinant: Floats
    log_weight: Floats  # log of s times the sum of w
    own_prior: OwnPrior | None

    def place(self, log_sigma2: Floats, log_kappa: Floats | None) -> tuple[Floats, ...]:
        """The two coordinates, log s and log c."""
        prior = self.model.prior
        least, log_s, most = (np.logaddexp(log_sigma2, log(bound)) for bound in self.bounds)
        if log_kappa is None:
            return most - least, np.zeros(len(log_s)), log_s, log_s
        rho = self.axis.rho(np.exp(np.clip(log_s - log_kappa, -200, 200)))
        return most - least, rho, log_s, np.logaddexp(log_s, log_kappa + log(prior.middle))


def first_working_model(
    model: LatentModel, sites: Normal, total: float, spatial: bool, runner: Runner
) -> WorkingModel:
    """`total` is a typical value of s."""
    floor = _LEAST_VARIANCE * total
    sites = Normal(sites.mean, np.maximum(sites.variance, floor))
    typical = max(model.prior.typical, floor)
    # A few extreme sites bend the interpolant too little to be worth a longer axis.
    trimmed = 0.03 if spatial and not model.likelihood.is_normal else 0
    least, most = np.quantile(sites.variance[model.likelihood.observed], [trimmed, 1 - trimmed])
    bounds = min(least, typical / 1.1), typical, max(most, typical * 1.1)
    digits = -log(model.tolerance) - (2 if spatial else -4)
    first = axis_for(0, log(bounds[2] / bounds[0]), digits)
    second = axis_for(0, model.prior.axis.length, digits) if spatial else NO_AXIS
    return _working_model(model, sites, bounds, model.prior.axis, Rectangle(first, second), runner)


def _working_model(
    model: LatentModel,
    sites: Normal,
    bounds: tuple[float, float, float],
    axis: Axis,
    rectangle: Rectangle,
    runner: Runner,
) -> WorkingModel:
    (least, typical, most), (unevenness, rho) = bounds, rectangle.nodes
    spatial = rectangle.second.size > 1
    sigma2 = (most - least) / np.expm1(unevenness) - least
    s = sigma2 + typical
    tau = axis.tau(rho) if spatial else np.full(len(s), np.inf)
    kappa = s / tau
    c = s + model.prior.middle * kappa

    def work(batch: Ints) -> tuple[Floats, Floats]:
        return gram_and_determinant(model, sigma2[batch], kappa[batch], sites)

    gram, log_determinant = model.in_batches(work, len(sigma2), "Factorising", runner)
    across = rectangle.second.size
    weight = np.repeat([(1 / (value + sites.variance)).sum() for value in sigma2[::across]], across)
    return WorkingModel(
        model,
        sites,
        bounds,
        axis,
        rectangle,
        gram * c[:, None, None],
        log_determinant - (model.n - 1) * np.log(c),
        np.log(s * weight),
        model.prior.own(model.prior.axis.rho(tau)) if spatial else None,
    )


@dataclass(frozen=True)
class Fraction:
    """A quadrature rule for I(f), with the interpolation from the nodes to its points."""

    working: WorkingModel
    f: float
    where: tuple[Floats, Floats]
    basis: Floats
    log_c: Floats
    log_weights: Floats  # with all that the models share and is not interpolated
    error: float = 0.0  # of the rule

    @classmethod
    def at(
        cls, working: WorkingModel, f: float, total: Floats, ratio: Floats, log_weights: Floats
    ) -> "Fraction":
        """The points are log(sigma^2 + middle kappa) and log(middle kappa / sigma^2)."""
        prior, n = working.model.prior, working.model.n
        log_sigma2, log_kappa = total, None
        if working.own_prior is not None:
            log_sigma2 = total - np.logaddexp(0, ratio)
            log_kappa = log_sigma2 + ratio - log(prior.middle)
        unevenness, rho, log_s, log_c = working.place(log_sigma2, log_kappa)
        shared = prior.log_shared(log_sigma2, log_kappa) + (1 - f) / 2 * log_s
        shared += log_weights - f * (n - 1) / 2 * log_c
        return cls(
            working, f, (unevenness, rho), working.rectangle.basis(unevenness, rho), log_c, shared
        )

    def parts(
        self, columns: Bools, models: Eliminated, in_prior: Eliminated
    ) -> tuple[Floats, Floats]:
        """What is interpolated: the log of the determinants and own prior, and of c S^2.

        phi is centred with the weights w, so that |X'V^-1 X| is their sum times det G.
        """
        working, f = self.working, self.f
        kernel = -(f * working.log_determinant + (1 - f) * working.log_weight + models.log_det) / 2
        if working.own_prior is not None:
            kernel += working.own_prior(columns, in_prior)
        return kernel, models.log_rss

    def parts_of(self, columns: Bools) -> tuple[Floats, Floats]:
        grams = self.working.gram, self.working.model.prior.gram
        return self.parts(columns, *(eliminate(gram, columns) for gram in grams))

    def log_integrand(self, kernel: Floats, log_rss: Floats, slopes: Ints) -> Floats:
        """(2 pi)^((p - nf)/2) f^(-p/2) |V|^(-f/2) |X'V^-1 X|^(-1/2) exp(-f S^2/2) prior."""
        f, p = self.f, slopes + 1
        constant = (p - self.working.model.n * f) / 2 * log(2 * pi) - p / 2 * log(f)
        own = np.column_stack([kernel, constant, slopes / 2, np.ones(len(p))])
        shared = np.vstack([self.basis, np.ones_like(self.log_c), self.log_c, self.log_weights])
        values = own.astype(shared.dtype, copy=False) @ shared
        values -= self._half_squares(log_rss)
        return values

    def log_integral(self, kernel: Floats, log_rss: Floats, slopes: Ints) -> Floats:
        peak = kernel.max(axis=1)
        return peak + log_sums(self.log_integrand(kernel - peak[:, None], log_rss, slopes))

    def in_single_precision(self) -> "Fraction":
        """`log_integral` is then several times as quick, and good to about 1e-6 n f."""
        basis, log_c, log_weights = map(single, (self.basis, self.log_c, self.log_weights))
        return replace(self, basis=basis, log_c=log_c, log_weights=log_weights)

    def errors(self, columns: Bools) -> Floats:
        """(models, axes): what interpolation may do to the log integral."""
        kernel, log_rss = self.parts_of(columns)
        values = self.log_integrand(kernel, log_rss, columns.sum(axis=1))
        weights = np.exp(values - log_sums(values)[:, None])
        errors = self.working.rectangle.errors(kernel, *self.where)
        errors += (
            self.working.rectangle.errors(log_rss, *self.where)
            * self._half_squares(log_rss)[:, None]
        )
        return (errors @ weights[:, :, None])[:, :, 0]

    def _half_squares(self, log_rss: Floats) -> Floats:
        """f S^2 / 2."""
        values = log_rss.astype(self.basis.dtype, copy=False) @ self.basis
        values += log(self.f / 2) - self.log_c
        return np.exp(np.clip(values, -80, 80, out=values), out=values)


def refined_fraction(
    working: WorkingModel,
    f: float,
    centre: float,
    columns: Bools,
    importance: Floats,
    runner: Runner,
) -> Fraction:
    """A rule and a rectangle that are good enough for these models."""
    tolerance = working.model.tolerance
    for attempt in range(_MOST_ROUNDS):
        fraction = rule_for(working, f, centre, columns, importance)
        rough = importance @ fraction.errors(columns)
        if not np.isfinite(rough).all() or fraction.error > tolerance:
            break
        if rough.max() <= 2 * tolerance:
            return fraction
        excess, axis = rough / (2 * tolerance), working.axis
        if attempt >= _PATIENCE and excess[1] > 1 and axis == working.model.prior.axis:
            axis = _widest_axis(working)
            rectangle = Rectangle(
                working.rectangle.first, axis_for(0, axis.length, -log(tolerance) - 2)
            )
        else:
            rectangle = working.rectangle.finer(excess)
        working = _working_model(
            working.model, working.sites, working.bounds, axis, rectangle, runner
        )
    raise unresolved()


def _widest_axis(working: WorkingModel) -> Axis:
    """V is singular at tau = -s lambda / (sigma^2 + d), for C's eigenvalues lambda.

    With very unequal d that is close to the ends of the prior's axis, and interpolation stalls.
    This longer axis keeps all such points at a distance of pi.
    """
    least, typical, most = working.bounds
    return Axis(working.axis.low * least / typical, working.axis.high * most / typical)


def rule_for(
    working: WorkingModel, f: float, centre: float, columns: Bools, importance: Floats
) -> Fraction:
    """The trapezoid rule in t, where each variable is its centre + scale sinh(t).

    It covers all these models, and is refined for the important ones. `centre` is a guess of the
    log total variance.
    """
    model, spatial = working.model, working.own_prior is not None
    slopes, drop = columns.sum(axis=1), 4 - log(model.tolerance)
    parts = Fraction.at(working, f, *np.zeros((3, 1))).parts_of(columns)
    # The density falls as the total variance to the power (nf - p)/2.
    reaches = [(drop + 3, 10 + 2 * drop / (model.n * f - model.width - 1))]
    reaches.append((drop + model.prior.axis.length,) * 2 if spatial else (0, 0))

    def evaluate(rules: list[_SinhRule]) -> tuple[Fraction, Floats]:
        (x, along), (y, across) = (each.rule() for each in rules)
        fraction = Fraction.at(working, f, *product(x, y), np.add.outer(along, across).ravel())
        return fraction, fraction.log_integrand(*parts, slopes).reshape(len(slopes), len(x), -1)

    rules = [_SinhRule(centre, 1.5, *reaches[0], 0.4), _SinhRule(0, 2, *reaches[1], 0.4)]
    for _ in range(8):
        values = evaluate(rules)[1]
        fitted = [
            each.fitted(log_sums(np.moveaxis(values, 2 - j, 2))) for j, each in enumerate(rules)
        ]
        converged = all(new.scale > 0.7 * old.scale for new, old in zip(fitted, rules, strict=True))
        rules = fitted
        if converged:
            break
    while True:
        fraction, values = evaluate(rules)
        whole = log_sums(values.reshape(len(values), -1))
        halves = values[:, ::2], values[:, :, ::2]
        gaps = [np.abs(log_sums(h.reshape(len(h), -1)) + log(2) - whole) for h in halves]
        # Halving the step about squares the error.
        errors = np.array([importance @ gaps[0] ** 2, importance @ gaps[1] ** 2 if spatial else 0])
        coarse = errors > model.tolerance / 10
        if not coarse.any() or values[0].size > (_MOST_POINTS if f < 1 else 1500):
            break
        rules = [
            replace(m, step=0.7 * m.step) if c else m for m, c in zip(rules, coarse, strict=True)
        ]
    # Points where no model has weight only cost time.
    shares = values.reshape(len(values), -1) - whole[:, None]
    used = shares.max(axis=0) > log(model.tolerance / shares.shape[1]) - 8 if f < 1 else slice(None)
    where = fraction.where[0][used], fraction.where[1][used]
    kept = fraction.basis[:, used], fraction.log_c[used], fraction.log_weights[used]
    return Fraction(working, f, where, *kept, float(errors.sum()))


@dataclass(frozen=True)
class _SinhRule:
    """The trapezoid rule in t, for a variable that is centre + scale sinh(t)."""

    centre: float
    scale: float
    below: float  # how far it reaches
    above: float
    step: float

    def rule(self) -> tuple[Floats, Floats]:
        """Points, and the logs of their weights."""
        if not self.above:
            return np.zeros(1), np.zeros(1)
        ends = np.arcsinh(np.array([self.below, self.above]) / self.scale) / self.step
        t = self.step * np.arange(-ceil(ends[0]), ceil(ends[1]) + 1)
        return self.centre + self.scale * np.sinh(t), np.log(self.step * self.scale * np.cosh(t))

    def fitted(self, log_masses: Floats) -> "_SinhRule":
        """Centred and scaled to cover the middle halves of these models' masses."""
        if not self.above:
            return self
        points, log_widths = self.rule()
        masses = np.exp(log_masses - log_masses.max(axis=1, keepdims=True))
        shares = np.cumsum(masses, axis=1) / masses.sum(axis=1, keepdims=True)
        ends = np.append(points[0], points + np.exp(log_widths) / 2)
        low, high = np.transpose(
            [np.interp([0.25, 0.75], np.append(0, row), ends) for row in shares]
        )
        # A long tail must not draw the centre away from the peak, where the features are.
        peaks = points[(log_masses - log_widths).argmax(axis=1)]
        low, high = np.maximum(low, peaks - 2).min(), np.minimum(high, peaks + 2).max()
        if high <= low:
            low, high = peaks.min() - 2, peaks.max() + 2
        return replace(self, centre=(low + high) / 2, scale=high - low)
