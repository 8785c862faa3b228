"""Fitted values: each row's tilted distributions, mixed over the variances' posterior.

See "Fitting" and "Prediction" in docs/counts-method.md. Arrays are (points, rows).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Columns, Floats, Ints
from ..distributions.skewed import SkewMixture
from ..runner import Runner, cores
from .few_events import FewEvents, given_shared, shared_root
from .likelihood import Likelihood, Normal, Tilted

_CHUNK = 2**15  # points times rows
_WIDEST_SHIFT = 4.0  # variance of what a prediction adds to eta, beyond which it counts as tail


@dataclass(frozen=True)
class Shift:
    """What a prediction adds to each row's eta: the change in its offset and in x'beta."""

    mean: Floats
    variance: Floats
    on_eta: Floats  # its regression on the row's own eta: Cov(shift, eta) / Var(eta)
    skewness: Floats | float = 0.0


@dataclass(frozen=True)
class FittedValues:
    """The posterior of slope * eta + rest, for tilted eta and a normal rest independent of it.

    That is eta itself, unless a prediction shifts it.
    """

    likelihood: Likelihood
    weights: Floats  # (points,)
    cavity: Normal
    slope: Floats
    rest: Normal
    mixture: SkewMixture  # by three cumulants at each point
    finer: "tuple[Ints, FittedValues] | None" = None  # for the rows that rest on few events

    @classmethod
    def of(
        cls,
        likelihood: Likelihood,
        weights: Floats,
        cavity: Normal,
        tilted: Tilted,
        shift: Shift | None = None,
    ) -> "FittedValues":
        """`weights` sum to 1, and `tilted` is ``likelihood.tilt(cavity)``."""
        mean, variance, third = tilted.mean, tilted.variance, tilted.third
        slope, zero = np.broadcast_to(1.0, mean.shape), np.broadcast_to(0.0, mean.shape)
        rest = Normal(zero, zero)
        if shift is not None:
            slope = 1 + shift.on_eta
            rest = Normal(
                shift.mean - shift.on_eta * mean,
                np.maximum(shift.variance - shift.on_eta**2 * variance, 0),
            )
            # The other rows' skew comes by way of the shift, which may also cancel a part of eta.
            along = 1 + shift.on_eta * variance / np.where(
                shift.variance > 0, shift.variance, np.inf
            )
            third = (slope**3 - (along * shift.on_eta) ** 3) * third
            third += shift.skewness * (along * np.sqrt(shift.variance)) ** 3
            mean, variance = slope * mean + rest.mean, slope**2 * variance + rest.variance
        skewness = third / np.maximum(variance**1.5, 1e-300)
        mixture = SkewMixture.of(weights, mean, variance, skewness)
        return cls(likelihood, weights, cavity, slope, rest, mixture)

    def with_few_events(
        self,
        few: FewEvents | None,
        tilted: Tilted,
        design: Floats,
        noise: Floats,
        moved: Floats | float = 0.0,
    ) -> "FittedValues":
        """With the full shape in the rows whose coefficients rest on few events.

        `design` is as `few` had it, and `noise` is its argument at each point. `moved` is what a
        prediction adds to the design.
        """
        if few is None:
            return self
        w, moved = 1 / (noise[:, None] + tilted.site.variance), np.broadcast_to(moved, design.shape)
        kept = 1 - noise[:, None] * w  # of a change in mu, by eta
        typical = ((self.weights @ kept)[:, None] * design + moved) @ few.root
        sds = np.exp(self.weights @ np.log(self.mixture.scale))[:, None]
        affected = few.affects(typical / sds) | few.affects(moved @ few.root / sds)
        if not (rows := np.flatnonzero(affected)).size:
            return self
        # At each point, the covariances of mu and of the shift with the part of e that matters.
        with_mu, with_shift = np.empty((2, len(self.weights), len(rows)))
        for point, weights in enumerate(w):
            root = shared_root(design, weights)
            of_mu, of_shift = design[rows] @ root, moved[rows] @ root
            direction = kept[point, rows, None] * of_mu + of_shift
            direction /= np.linalg.norm(direction, axis=1, keepdims=True)
            with_mu[point] = (of_mu * direction).sum(axis=1)
            with_shift[point] = (of_shift * direction).sum(axis=1)
        shapes, own, slope = few.shapes(typical[rows]), self.mixture[rows], self.slope[:, rows]
        with_eta, variance = kept[:, rows] * with_mu, tilted.variance[:, rows]
        shared = np.minimum(with_eta + with_shift, own.scale)
        third = (slope**3 - (shared * with_eta / variance) ** 3) * tilted.third[:, rows]
        mixture = shapes.added_to(
            self.weights, (own.location, own.scale**2 - shared**2, third), shared
        )

        # Moments on the scale that people read need the row's own likelihood, given e.
        cavity, stretch = given_shared(
            noise[:, None], tilted.site[:, rows], self.cavity[:, rows], with_mu**2
        )
        left = np.maximum(variance - with_eta**2, 1e-6 * variance)
        new_slope = (slope * variance - shared * with_eta) / left
        new_slope = np.where(moved[rows].any(axis=1) & (left > 1e-3 * variance), new_slope, 1)
        rest = Normal(
            own.location - new_slope * tilted.mean[:, rows],
            np.maximum(own.scale**2 - shared**2 - new_slope**2 * left, 0) * moved[rows].any(axis=1),
        )

        def at_nodes(values: Floats, per_unit: Floats | float = 0.0) -> Floats:
            changes = np.broadcast_to(per_unit, values.shape)[:, None] * shapes.nodes
            return (values[:, None] + changes).reshape(-1, len(rows))

        finer = FittedValues(
            self.likelihood.take(rows),
            mixture.weights,
            Normal(at_nodes(cavity.mean, stretch * with_mu), at_nodes(cavity.variance)),
            at_nodes(new_slope),
            Normal(at_nodes(rest.mean, shared - new_slope * with_eta), at_nodes(rest.variance)),
            mixture,
        )
        return replace(self, finer=(rows, finer))

    def table(
        self, level: float, link: bool, spatial_effect: Floats, tail: float, runner: Runner
    ) -> Columns:
        """The columns of `Fit.regions_at`, on the scale of eta if `link`.

        `spatial_effect` is (rows,), and is passed on. `tail` is the degrees of freedom of the
        coefficients' Student tails: informative rows less coefficients.
        """
        fitted, sd, lower, upper, new_lower, new_upper = self._summary(level, link, tail, runner)
        raw = self.likelihood.raw_values()
        return {
            "observed": self.likelihood.link(raw) if link else raw,
            "fitted": fitted,
            "sd": sd,
            "lower": lower,
            "upper": upper,
            "spatial_effect": spatial_effect,
            "new_lower": new_lower,
            "new_upper": new_upper,
        }

    def exceedance(self, threshold: float) -> Floats:
        """(rows,): the probability that the value, on the scale that people read, is above this."""
        cut = float(self.likelihood.link(np.array(threshold)))
        if np.isinf(cut):
            return np.full(len(self.likelihood.observed), float(cut < 0))
        above = self.mixture.mirrored().cdf(-cut)
        if self.finer is not None:
            above[self.finer[0]] = self.finer[1].exceedance(threshold)
        return np.clip(above, 0, 1)

    def _summary(self, level: float, link: bool, tail: float, runner: Runner) -> Floats:
        """(6, rows): mean, sd, the interval, and where it is missing that of a new response."""

        def summarise(rows: Ints) -> Floats:
            return self._summary_of(rows, level, link, tail)

        parts = runner.map_here(summarise, row_chunks(self.cavity.mean), "Regions", cores())
        values = np.hstack(list(parts))
        if self.finer is not None:
            values[:, self.finer[0]] = self.finer[1]._summary(level, link, tail, runner)
        return values

    def _summary_of(self, rows: Ints, level: float, link: bool, tail: float) -> Floats:
        own, mixture = self.likelihood.take(rows), self.mixture[rows[0] : rows[-1] + 1]
        tails = (1 - level) / 2, (1 + level) / 2
        limits = np.array([mixture.quantile(p) for p in tails])
        new = np.full((2, len(rows)), np.nan)
        if (missing := np.flatnonzero(~own.observed)).size:
            eta = Normal(mixture.location[:, missing], mixture.scale[:, missing] ** 2)
            new[:, missing] = [
                own.take(missing).new_quantile(mixture.weights, eta, p) for p in tails
            ]
        if link or own.is_normal:
            # Without a likelihood to hold it on both sides, eta has Student's tail.
            sd = np.where((tail <= 2) & ~own.informative(), np.inf, mixture.sd())
            return np.vstack([mixture.mean(), sd, limits, own.link(new)])
        means, variances = own.value_moments(
            self.cavity[:, rows], self.slope[:, rows], self.rest[:, rows]
        )
        mean = self.weights @ means
        sd = np.sqrt(self.weights @ (variances + (means - mean) ** 2))
        # A rate with Student's tail in its logarithm has no mean. That shows without a response,
        # and when a prediction moves far along a slope that is hardly known.
        added = self.rest.variance[:, rows]
        factors = np.exp(added.clip(max=200) / 2)
        by_tail = self.weights @ (factors * (added > _WIDEST_SHIFT)) > 0.05 * self.weights @ factors
        unbounded = ~own.observed | by_tail
        if not own.has_unobserved_mean and (wide := np.flatnonzero(unbounded)).size:
            mean[wide], sd[wide] = own.value(mixture[wide].quantile(0.5)), np.inf
        return np.vstack([mean, sd, own.value(limits), new])


def row_chunks(table: Floats) -> list[Ints]:
    """Runs of the rows of (points, rows), each short enough that its work stays in the cache."""
    size = table.shape[1]
    return np.array_split(np.arange(size), min(1 + table.size // _CHUNK, size))
