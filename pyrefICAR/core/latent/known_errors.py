"""Estimates with known standard errors: y ~ N(eta, se^2)."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Bools, Floats, Ints
from ..distributions.skewed import SkewMixture
from .likelihood import Normal, Tilted


class KnownErrors:
    """A `Likelihood` whose sites are the data, so that everything is in closed form."""

    is_normal = True
    has_unobserved_mean = True

    def __init__(self, y: Floats, variance: Floats) -> None:
        """`y` is NaN where it is missing, and there `variance` may be too."""
        self._y, self._variance = y, variance
        self.observed = ~np.isnan(y)

    def take(self, regions: Ints) -> "KnownErrors":
        return KnownErrors(self._y[regions], self._variance[regions])

    def without(self, region: int) -> "KnownErrors":
        y = self._y.copy()
        y[region] = np.nan
        return KnownErrors(y, self._variance)

    def informative(self) -> Bools:
        return self.observed

    def sampling_variances(self) -> Floats:
        return self._variance[self.observed]

    def first_sites(self) -> Normal:
        return Normal(np.nan_to_num(self._y), np.where(self.observed, self._variance, np.inf))

    def tilt(self, cavity: Normal) -> Tilted:
        site = self.first_sites()
        total, error = cavity.variance + site.variance, site.mean - cavity.mean
        kept = np.where(self.observed, self._variance / total, 1)  # of the cavity
        log_density = np.where(
            self.observed, -(np.log(2 * np.pi * total) + error**2 / total) / 2, 0
        )
        return Tilted(
            log_density,
            site.mean - kept * error,
            kept * cavity.variance,
            np.zeros(error.shape),
            site,
        )

    def value(self, eta: Floats) -> Floats:
        return eta

    def link(self, value: Floats) -> Floats:
        return value

    def raw_values(self) -> Floats:
        return self._y

    def value_moments(self, cavity: Normal, slope: Floats, rest: Normal) -> tuple[Floats, Floats]:
        tilted = self.tilt(cavity)
        return slope * tilted.mean + rest.mean, slope**2 * tilted.variance + rest.variance

    def noise_variance(self, eta: Floats) -> Floats:
        return np.broadcast_to(self._variance, eta.shape)

    def share_below(self, cavity: Normal) -> Floats:
        return ndtr((self._y - cavity.mean) / np.sqrt(cavity.variance + self._variance))

    def chances(self, cavity: Normal, known: Bools) -> None:
        return None

    def new_quantile(self, weights: Floats, eta: Normal, probability: float) -> Floats:
        variance = eta.variance + np.nan_to_num(self._variance)
        distribution = SkewMixture.of(weights, eta.mean, variance, 0.0)
        return np.where(np.isnan(self._variance), np.nan, distribution.quantile(probability))
