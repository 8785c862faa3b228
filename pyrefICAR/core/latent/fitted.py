"""Fitted values: each row's tilted distributions, mixed over the variances' posterior.

See "Fitting" and "Prediction" in docs/counts-method.md. Arrays are (points, rows).
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Columns, Floats, Ints
from ..distributions.skewed import SkewMixture
from ..runner import Runner, cores
from .likelihood import Likelihood, Normal, Tilted

_CHUNK = 2**15  # points times rows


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
    mixture: SkewMixture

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
            third = (slope**3 - shift.on_eta**3) * third + shift.skewness * shift.variance**1.5
            mean, variance = slope * mean + rest.mean, slope**2 * variance + rest.variance
        skewness = third / np.maximum(variance**1.5, 1e-300)
        mixture = SkewMixture.of(weights, mean, variance, skewness)
        return cls(likelihood, weights, cavity, slope, rest, mixture)

    def table(
        self, level: float, link: bool, spatial_effect: Floats, tail: float, runner: Runner
    ) -> Columns:
        """The columns of `Fit.regions_at`, on the scale of eta if `link`.

        `spatial_effect` is (rows,), and is passed on. `tail` is the degrees of freedom of the
        coefficients' Student tails: informative rows less coefficients.
        """

        def summarise(rows: Ints) -> Floats:
            return self._summary(rows, level, link, tail)

        parts = runner.map_here(summarise, row_chunks(self.cavity), "Regions", cores())
        fitted, sd, lower, upper, new_lower, new_upper = np.hstack(list(parts))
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
        return np.clip(self.mixture.mirrored().cdf(-cut), 0, 1)

    def _summary(self, rows: Ints, level: float, link: bool, tail: float) -> Floats:
        """(6, rows): mean, sd, the interval, and where it is missing that of a new response."""
        own, mixture = self.likelihood.take(rows), self.mixture[rows[0] : rows[-1] + 1]
        tails = (1 - level) / 2, (1 + level) / 2
        limits = np.array([mixture.quantile(p) for p in tails])
        new = np.full((2, len(rows)), np.nan)
        if (missing := np.flatnonzero(~own.observed)).size:
            eta = Normal(mixture.location[:, missing], mixture.scale[:, missing] ** 2)
            new[:, missing] = [own.take(missing).new_quantile(self.weights, eta, p) for p in tails]
        if link or own.is_normal:
            # Without a likelihood to hold it on both sides, eta has Student's tail.
            sd = np.where((tail <= 2) & ~own.informative(), np.inf, mixture.sd())
            return np.vstack([mixture.mean(), sd, limits, own.link(new)])
        means, variances = own.value_moments(
            self.cavity[:, rows], self.slope[:, rows], self.rest[:, rows]
        )
        mean = self.weights @ means
        sd = np.sqrt(self.weights @ (variances + (means - mean) ** 2))
        if missing.size and not own.has_unobserved_mean:
            mean[missing], sd[missing] = own.value(mixture[missing].quantile(0.5)), np.inf
        return np.vstack([mean, sd, own.value(limits), new])


def row_chunks(cavity: Normal) -> list[Ints]:
    """Runs of rows, each short enough that its work at all the points stays in the cache."""
    size = cavity.mean.shape[1]
    return np.array_split(np.arange(size), min(1 + cavity.mean.size // _CHUNK, size))
