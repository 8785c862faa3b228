"""The full model at the posterior means of log s and log kappa, kept region by region.

Its sites make the working model. It also shows, for any subset of the covariates and without a
new factorisation, how that model's coefficients depart from a normal law.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ...runner import SERIAL
from ..likelihood import Normal
from .integral import Grid
from .model import LatentModel
from .regression import Regional, Regression, Sums
from .sites import marginal, settle
from .surface import product


@dataclass(frozen=True)
class Anchor:
    layer: LatentModel
    sigma2: float
    kappa: float
    sums: Sums
    regional: Regional | None  # None if the sites are the data, and so the same for all models
    sites: Normal

    @classmethod
    def of(cls, grid: Grid) -> "Anchor":
        layer, prior = grid.layer, grid.layer.prior
        weights = grid.weights(grid.kernel_of(np.ones((1, layer.width), bool)))[0]
        first, second = product(grid.points.first, grid.points.second)
        sigma2, kappa = grid.variances(first, second)
        if prior.typical:
            sigma2 = prior.typical * np.expm1([weights @ np.log1p(sigma2 / prior.typical)])
        else:
            sigma2 = np.exp([weights @ np.log(sigma2)])
        kappa = np.exp([weights @ np.log(kappa)]) if grid.spatial else np.zeros(1)
        start = grid.sites_near(np.array([weights @ first]), np.array([weights @ second]))
        nodes = settle(layer, sigma2, kappa, start, SERIAL)
        if nodes.sites is None:
            return cls(layer, sigma2[0], kappa[0], nodes.sums, None, start)
        regional = Regression(layer, sigma2, kappa, nodes.sites).regional()
        return cls(layer, sigma2[0], kappa[0], nodes.sums, regional, nodes.sites[0])

    @property
    def total(self) -> float:
        return self.sigma2 + self.layer.prior.middle * self.kappa

    def departures(self, columns: Bools) -> "Departures":
        """How one model's coefficients depart from the normal law that the shared sites give."""
        width = columns.sum() + 1
        if self.regional is None:
            return Departures(np.eye(width), np.zeros(width), np.zeros((0, width)), np.zeros(0))
        given = self.regional.given(self.sums, columns)
        tilted, observed = self.layer.family.tilt(given.cavity), self.layer.family.observed
        gaps = (tilted.mean - marginal(given.cavity, self.regional.sites).mean)[0, observed]
        pull = given.pull[0, observed]
        return Departures(given.root[0], gaps @ pull, pull, tilted.third[0, observed])


@dataclass(frozen=True)
class Departures:
    """(level, slopes) = mean + root @ e. Each region's tilted law passes its cumulants on to e."""

    root: Floats
    shift: Floats  # e's mean
    pull: Floats  # (regions, e)
    third: Floats  # each region's third cumulant

    def of_rows(self, rows: Floats) -> tuple[Floats, Floats]:
        """The shift, in sds, and the skewness of rows @ (level, slopes)."""
        directions = rows @ self.root
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        pull = self.pull @ directions.T
        return directions @ self.shift, self.third @ (pull * pull * pull)

    def skewness_of_many(self, rows: Floats) -> Floats:
        """As `of_rows` gives it, without a table of regions by rows. A row may be zero."""
        directions, total = rows @ self.root, np.zeros(len(rows))
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-150)
        for j, part in enumerate(self._cumulants()):
            total += directions[:, j] * ((directions @ part) * directions).sum(axis=1)
        return total

    def skewed(self, normal: Floats) -> Floats:
        """From standard normal draws (rows) to draws of e, by Cornish and Fisher's first term."""
        draws, covariance = normal.copy(), np.eye(normal.shape[1])
        for j, part in enumerate(self._cumulants()):
            draws += (normal[:, j, None] * (normal @ part) - part[j]) / 6
            covariance += part @ part / 18
        values, vectors = np.linalg.eigh(covariance)
        return self.shift + draws @ (vectors / np.sqrt(values)) @ vectors.T

    def _cumulants(self) -> Iterator[Floats]:
        """The slices of e's array of third cumulants."""
        for column in self.pull.T:
            yield (self.pull.T * (self.third * column)) @ self.pull
