"""A model's coefficients: nearly normal given the variances, and mixed over them.

Their departure from a normal distribution is found at one central value of the variances. See
"Fitting" in docs/counts-method.md.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ...distributions.skewed import SkewMixture
from ..expectation_propagation import iterate_sites
from ..few_events import FewEvents
from ..likelihood import Normal
from .integral import Grid
from .interpolation import product
from .model import LatentModel
from .regression import FullRegression, Regional, Regression, Sums
from .variances import VariancePoints


@dataclass(frozen=True)
class CentralFit:
    """The full model at the posterior means of log s and log kappa, kept region by region.

    Its sites make the working model. It gives any subset's cavities with no new factorisation.
    """

    model: LatentModel
    sigma2: float
    kappa: float
    sums: Sums
    regional: Regional | None  # None if the sites are the data, and so the same for all models
    sites: Normal

    @classmethod
    def of(cls, grid: Grid) -> "CentralFit":
        model, prior = grid.model, grid.model.prior
        weights = grid.weights(grid.kernel_of(np.ones((1, model.width), bool)))[0]
        first, second = product(grid.points.first, grid.points.second)
        sigma2, kappa = grid.variances(first, second)
        if prior.typical:
            sigma2 = prior.typical * np.expm1([weights @ np.log1p(sigma2 / prior.typical)])
        else:
            sigma2 = np.exp([weights @ np.log(sigma2)])
        kappa = np.exp([weights @ np.log(kappa)]) if grid.spatial else np.zeros(1)
        start = grid.sites_near(np.array([weights @ first]), np.array([weights @ second]))
        if model.likelihood.is_normal:
            sums = Regression(model, sigma2, kappa, start).sums
            return cls(model, sigma2[0], kappa[0], sums, None, start)
        sweeps = iterate_sites(
            model.likelihood, lambda _, sites: FullRegression(model, sigma2, kappa, sites), start
        )
        last = deque(sweeps, maxlen=1)[0][1].gaussian
        return cls(model, sigma2[0], kappa[0], last.sums, last.by_region, last.sites[0])

    @property
    def total(self) -> float:
        return self.sigma2 + self.model.prior.middle * self.kappa

    def departures(self, columns: Bools) -> "Departures":
        """How one model's coefficients depart from the normal posterior of the shared sites."""
        width = columns.sum() + 1
        if self.regional is None:
            return Departures(np.eye(width), np.zeros(width), np.zeros((0, width)), np.zeros(0))
        given = self.regional.given(self.sums, columns)
        tilted, observed = self.model.likelihood.tilt(given.cavity), self.model.likelihood.observed
        gaps = (tilted.mean - given.cavity.times(self.regional.sites).mean)[0, observed]
        pull = given.pull[0, observed]
        design = level_and_covariates(self.model, columns)
        few = FewEvents.of(
            self.model.likelihood, design, self.sigma2, self.sites, given.cavity, tilted
        )
        return Departures(given.root[0], gaps @ pull, pull, tilted.third[0, observed], few)


def level_and_covariates(model: LatentModel, columns: Bools) -> Floats:
    """The design, (regions, 1 + columns), whose coefficients are (level, slopes)."""
    return np.column_stack([np.ones(len(model.offset)), model.covariates[:, columns]])


@dataclass(frozen=True)
class Departures:
    """(level, slopes) = mean + root @ e, where e would be standard normal if the sites were exact.

    Each region's tilted distribution passes its cumulants on to e, through e's regression on eta.
    """

    root: Floats
    shift: Floats  # e's mean
    pull: Floats  # (regions, e)
    third: Floats  # each region's third cumulant
    few_events: FewEvents | None = None  # where three cumulants are not enough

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


def coefficient_mixture(
    grid: Grid, columns: Bools, points: VariancePoints, departures: Departures, rows: Floats
) -> SkewMixture:
    """The posterior of rows @ (intercept, slopes), in the model that has these columns."""
    rows = grid.model.standard_rows(rows, columns)
    mean, root = grid.nodes.sums.coefficients(columns)
    basis = points.basis()
    variance = np.exp(basis @ np.log(((rows @ root) ** 2).sum(axis=2)))
    shift, skewness = departures.of_rows(rows)
    location = basis @ (mean @ rows.T) + shift * np.sqrt(variance)
    tail = grid.model.tail(int(columns.sum()))
    mixture = SkewMixture.of(points.weights, location, variance, skewness, tail)
    if (few := departures.few_events) is None:
        return mixture
    return few.refined(mixture, rows, np.linalg.norm(rows @ departures.root, axis=1))
