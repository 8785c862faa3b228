"""The Gaussian model of the sites, z ~ N(X beta, V), for a batch of (sigma^2, kappa).

V = diag(sigma^2 + d) + kappa C, and w = 1 / (sigma^2 + d). mu is X beta + phi. The first axis of
each array runs over the batch.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..likelihood import Normal
from ..spatial_effect import Independent, QuadraticForms, Smoother
from .model import LatentModel

LEAST_UNEXPLAINED = 1e-9  # 1 - leverage, which is 0 for a region that alone sets a coefficient
_LEAST_SUM_OF_SQUARES = 1e-10  # it enters as exp(-S^2 / 2)
_BALANCED = 1e-8, 1e6  # kappa W over H. Beyond these, half a solve loses too much to rounding.


@dataclass(frozen=True)
class Sums:
    """What serves every subset of the covariates, with the intercept integrated out.

    The level is the mean of mu over the observed regions. Given the slopes, its mean is
    level_row @ (slopes, 1).
    """

    gram: Floats  # of (X, z) in V^-1
    log_determinant: Floats  # log |V| + log 1'V^-1 1
    level_row: Floats
    level_variance: Floats

    def __getitem__(self, rows: Ints) -> "Sums":
        return Sums(*(field[rows] for field in vars(self).values()))

    def coefficients(self, columns: Bools) -> tuple[Floats, Floats]:
        """The mean of (level, slopes) with these columns, and R, with R R' their covariance."""
        index = np.flatnonzero(np.append(columns, True))
        factors = np.linalg.cholesky(self.gram[:, index[:, None], index])
        root = np.zeros(factors.shape)
        root[:, 1:, 1:] = np.linalg.inv(factors[:, :-1, :-1]).swapaxes(1, 2)
        root[:, :1, 1:] = self.level_row[:, None, index[:-1]] @ root[:, 1:, 1:]
        root[:, 0, 0] = np.sqrt(self.level_variance)
        mean = (root[:, :, 1:] @ factors[:, -1, :-1, None])[:, :, 0]
        mean[:, 0] += self.level_row[:, -1]
        return mean, root


@dataclass(frozen=True)
class Regional:
    """The same, region by region. Given the slopes, mu's mean is z - left @ (-slopes, 1)."""

    sigma2: Floats  # (batch, 1)
    sites: Normal
    weights: Floats
    left: Floats  # (batch, regions, columns): what phi and the intercept leave of (X, z)
    variance: Floats  # of mu, given the slopes
    with_level: Floats  # its covariance with the level, given the slopes

    def __getitem__(self, rows: Ints) -> "Regional":
        return Regional(*(field[rows] for field in vars(self).values()))

    def given(self, sums: Sums, columns: Bools) -> "Conditional":
        """The posterior, with its cavities, of the model that has these columns."""
        mean, root = sums.coefficients(columns)
        left = self.left[:, :, :-1] if columns.all() else self.left[:, :, np.flatnonzero(columns)]
        residual = self.left[:, :, -1] - (left @ mean[:, 1:, None])[:, :, 0]
        loadings = left @ root[:, 1:]
        variance = self.variance + np.einsum("bij,bij->bi", loadings, loadings)
        loadings[:, :, 0] = self.with_level / root[:, :1, 0]
        # Taking out region i's own site: with leverage h = w Var(mu), the residual and the
        # variance both grow by 1 / (1 - h).
        unexplained = np.maximum(1 - self.weights * variance, LEAST_UNEXPLAINED)
        cavity = Normal(
            self.sites.mean - residual / unexplained, self.sigma2 + variance / unexplained
        )
        # Cov(eta, anything) / Var(eta) = w (v + d) / v times Cov(mu, anything).
        reach = self.weights + (1 - self.sigma2 * self.weights) / cavity.variance
        return Conditional(mean, root, residual, unexplained, cavity, loadings, reach)


@dataclass(frozen=True)
class Conditional:
    """One subset's posterior. (level, slopes) = mean + root @ e, for standard normal e."""

    mean: Floats
    root: Floats
    residual: Floats  # z - mu
    unexplained: Floats
    cavity: Normal
    loadings: Floats  # Cov(mu, e)
    reach: Floats

    @property
    def pull(self) -> Floats:
        """How e's mean moves with each region's eta."""
        return self.loadings * self.reach[:, :, None]


def _positive(gram: Floats) -> Floats:
    """Symmetric, with S^2 above its rounding: counts may fit exactly, which is no fault."""
    gram = (gram + gram.swapaxes(1, 2)) / 2
    explained = gram[:, -1:, :-1] @ np.linalg.solve(gram[:, :-1, :-1], gram[:, :-1, -1:])
    least = explained[:, 0, 0] * (1 + 1e-13) + _LEAST_SUM_OF_SQUARES
    gram[:, -1, -1] = np.maximum(gram[:, -1, -1], least)
    return gram


def gram_and_determinant(
    model: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal
) -> tuple[Floats, Floats]:
    """Those of `Regression.sums`, more quickly, for one set of sites."""
    observed, w = model.likelihood.observed, 1 / (sigma2[:, None] + sites.variance)
    scale = kappa / model.effect.ties.max()  # which is H's largest entry
    least, most = (scale * w.mean(axis=1)).min(), (scale * w.max(axis=1)).max()
    if least < _BALANCED[0] or most > _BALANCED[1]:
        sums = Regression(model, sigma2, kappa, sites).sums
        return sums.gram, sums.log_determinant
    columns = np.column_stack([model.covariates, sites.mean - model.offset - model.level])
    whole, log_determinant = QuadraticForms(model.effect, observed, w, kappa).of(columns)
    gram = whole[:, 1:, 1:] - whole[:, 1:, :1] @ whole[:, :1, 1:] / whole[:, :1, :1]
    log_noise = -np.log(w + ~observed).sum(axis=1)
    return _positive(gram), log_noise + log_determinant + np.log(whole[:, 0, 0])


class Regression:
    """z ~ N(X beta, V) with phi and the intercept integrated out, from one sparse factorisation.

    V^-1 = W - W S W, for W = diag(w) and the `Smoother` S. `sigma2` and `kappa` are (batch,), and
    the sites are (batch, regions) or (regions,). See "Sparse algebra" in docs/counts-method.md.
    """

    def __init__(self, model: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal) -> None:
        observed, shape = model.likelihood.observed, (len(sigma2), len(model.offset))
        self.sigma2 = sigma2[:, None]
        self.sites = Normal(
            *(np.broadcast_to(part, shape) for part in (sites.mean, sites.variance))
        )
        self.weights = w = 1 / (self.sigma2 + self.sites.variance)

        columns = np.empty((*shape, model.width + 1))
        columns[:, :, :-1] = model.covariates
        columns[:, :, -1] = self.sites.mean - model.offset - model.level
        # V^-1 = W - W S W. One more column gives phi's covariance with its own mean.
        averager = observed / model.n
        weighted = np.empty((*shape, model.width + 3))
        np.multiply(columns, w[:, :, None], out=weighted[:, :, :-2])
        weighted[:, :, -2] = averager
        self.smoother = (
            Smoother(model.effect, observed, w, kappa, weighted)
            if kappa.any()
            else Independent(w, np.broadcast_to(0.0, weighted[:, :, 1:].shape))
        )
        smoothed = self.smoother.smoothed
        self._one = self.smoother.unexplained_one
        self._information = (w * self._one).sum(axis=1)  # 1'V^-1 1
        self._left = self._unexplained(columns, smoothed[:, :, :-1])
        gram = weighted[:, :, :-2].swapaxes(1, 2) @ self._left

        one_mean = self._one @ averager
        self._with_level = smoothed[:, :, -1] + self._one * (one_mean / self._information)[:, None]
        level_row = averager @ self._left
        level_row[:, -1] = model.level + columns[:, :, -1] @ averager - level_row[:, -1]
        log_noise = -np.log(w + ~observed).sum(axis=1)
        self.sums = Sums(
            _positive(gram),
            log_noise + self.smoother.log_determinant + np.log(self._information),
            level_row,
            self._with_level @ averager,
        )

    def regional(self) -> Regional:
        """The sums region by region. This costs the diagonal of the inverse."""
        variance = self.smoother.variances() + self._one**2 / self._information[:, None]
        return Regional(
            self.sigma2, self.sites, self.weights, self._left, variance, self._with_level
        )

    def projected_gram(self, columns: Floats) -> Floats:
        """Of other columns in Q, which is V^-1 with the intercept and slopes projected out."""
        weighted = columns * self.weights[:, :, None]
        left = self._unexplained(columns, self.smoother.times(weighted))
        cross = weighted.swapaxes(1, 2) @ self._left[:, :, :-1]
        explained = cross @ np.linalg.solve(self.sums.gram[:, :-1, :-1], cross.swapaxes(1, 2))
        return weighted.swapaxes(1, 2) @ left - explained

    def draw_mu(self, slopes: Floats, rng: np.random.Generator) -> Floats:
        """mu less its mean, as (regions, draws), given the slopes less theirs. For a batch of 1."""
        size = slopes.shape[1]
        intercept = rng.standard_normal(size) / np.sqrt(self._information[0])
        given = self.smoother.draw(size, rng) + np.outer(self._one[0], intercept)
        return given + self._left[0, :, :-1] @ slopes

    def _unexplained(self, columns: Floats, smoothed: Floats) -> Floats:
        intercepts = (self.weights * self._one)[:, None, :] @ columns
        left = columns - smoothed
        left -= self._one[:, :, None] * (intercepts / self._information[:, None, None])
        return left


class FullRegression(Regression):
    """With all the covariates, and the cavities that expectation propagation needs."""

    def __init__(self, model: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal) -> None:
        super().__init__(model, sigma2, kappa, sites)
        self.by_region = self.regional()
        self.conditional = self.by_region.given(self.sums, np.ones(model.width, bool))
        self.cavity = self.conditional.cavity
