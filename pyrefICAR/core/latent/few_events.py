"""The posterior of quantities that rest on few events, which is far from normal.

Expectation propagation is accurate row by row, but many rows that share a few events all err the
same way: a level with y events gets the variance 1/y for its log rate, and not trigamma(y).

Write eta = mu + epsilon, w = 1 / (Var(epsilon) + d), and R R' = (X'WX)^-1. Under a flat prior on
beta, e = R'X'W (mu - its mean) is standard normal in the sites' Gaussian model, and has the
covariance R with beta and X R with mu. It holds what the rows share. Taking the rows as independent
given e, which is exact without a spatial effect, their true likelihoods give

    log p(e) = sum_i log Z_i(m_i + l_i x_i'R e, v_i) / l_i,

where N(m_i, v_i) is row i's cavity given e = 0, and l_i = w_i (v_i + d_i). Any linear quantity is
its regression on e plus a rest that is nearly normal. See "Few events" in docs/counts-method.md.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..distributions.skewed import Shapes, SkewMixture
from .likelihood import Likelihood, Normal, Tilted
from .log_concave import LogConcave

_FEW = 0.14  # 1/sqrt(events), above which a region's tail could be out by 0.004
_NEGLIGIBLE = 0.02  # of that measure, summed over the rows that keep their Gaussian sites


def shared_root(design: Floats, weights: Floats) -> Floats:
    """R, as (..., columns, columns), for w as (..., rows)."""
    gram = (design.T * weights[..., None, :]) @ design
    return np.linalg.inv(np.linalg.cholesky(gram)).swapaxes(-1, -2).astype(float)


def given_shared(
    noise: Floats | float, sites: Normal, cavity: Normal, shared: Floats
) -> tuple[Normal, Floats]:
    """Each row's cavity given e = 0, and l. `shared` is the variance that e takes from its mu.

    Given e, the Gaussian model's Q_ii = 1 / (v + d) grows by w^2 times that variance.
    """
    m, v, w = cavity.mean, cavity.variance, 1 / (noise + sites.variance)
    kept = 1 - noise * w  # w d, also where the response is missing
    ratio = w * v + kept
    growth = w * shared * ratio
    variance = (v - shared * ratio * kept) / (1 + growth)
    variance = np.maximum(variance, noise + 1e-10 * np.minimum(v, sites.variance))
    return Normal(m + (sites.mean - m) * growth / (1 + growth), variance), ratio / (1 + growth)


@dataclass(frozen=True)
class FewEvents:
    """The posterior of e at one value of the variances.

    A quantity is given by its loadings, Cov(quantity, e): c'R for c'beta, and w d x'R for a row's
    eta. Loadings are (quantities, columns).
    """

    root: Floats  # R
    roughness: Floats  # (rows, columns): its products with e, cubed, add up to 1/sqrt(events)
    pull: Floats  # (rows, columns): how e's mean moves with each row's eta
    gaps: Floats  # (rows,): from each row's Gaussian mean to its tilted one
    third: Floats  # (rows,): its tilted third cumulant
    density: LogConcave

    @classmethod
    def of(
        cls,
        likelihood: Likelihood,
        design: Floats,
        noise: float,
        sites: Normal,
        cavity: Normal,
        tilted: Tilted,
    ) -> "FewEvents | None":
        """None if no combination of the coefficients rests on few events.

        Parameters
        ----------
        design
            (rows, columns): all the columns with a flat prior, the intercept or levels too.
        noise
            The variance of a part of eta that is independent from row to row. It may be given as 0.
        sites, cavity, tilted
            (rows,) or (1, rows). The sites may be another model's.
        """
        if likelihood.is_normal:
            return None
        seen = np.flatnonzero(likelihood.observed)
        z, d, m, v, tilted_mean, third = (
            array.ravel()[seen]
            for array in (*vars(sites).values(), *vars(cavity).values(), tilted.mean, tilted.third)
        )
        w, marginal = 1 / (noise + d), Normal(m, v).times(Normal(z, d))
        root = shared_root(design[seen], w)
        loadings = design[seen] @ root
        # A count's curvature changes by about its own size as eta moves by 1. That of a range
        # changes faster, and its third cumulant shows it.
        bends = np.maximum(1 / d, np.abs(third) / marginal.variance**3)
        roughness = loadings * (w * d * np.cbrt(bends))[:, None]
        sizes = np.linalg.norm(roughness, axis=1)
        if np.linalg.eigvalsh((roughness.T * sizes) @ roughness)[-1] < _FEW:
            return None
        ordered = np.sort(sizes)
        rough = sizes >= ordered[np.searchsorted(np.cumsum(ordered**3), _NEGLIGIBLE)] * (1 - 1e-6)
        given, stretch = given_shared(noise, Normal(z, d), Normal(m, v), (loadings**2).sum(axis=1))
        smooth = loadings[~rough]
        density = LogConcave.of(
            likelihood.take(seen[rough]),
            loadings[rough],
            given[rough],
            stretch[rough],
            (smooth.T * w[~rough]) @ smooth,
            ((z - m) / (v + d))[~rough] @ smooth,
        )
        pull = (loadings * (w * d / marginal.variance)[:, None])[rough]
        gaps = (tilted_mean - marginal.mean)[rough]
        return cls(root, roughness[rough], pull, gaps, third[rough], density)

    def affects(self, loadings: Floats) -> Bools:
        """Which quantities rest on few events. The loadings are over the quantities' sds."""
        bound = (self.roughness.T * np.linalg.norm(self.roughness, axis=1)) @ self.roughness
        found = ((loadings @ bound) * loadings).sum(axis=1) * np.linalg.norm(
            loadings, axis=1
        ) > _FEW / 2
        for part in self.density.chunks(np.flatnonzero(found)):
            found[part] = (np.abs(loadings[part] @ self.roughness.T) ** 3).sum(axis=1) > _FEW / 2
        return found

    def first_order(self, loadings: Floats) -> tuple[Floats, Floats]:
        """The mean and third cumulant that the tilted distributions pass on to loadings @ e.

        `shapes` has these in full, so the rest of a quantity keeps only what is beyond them.
        """
        pull = loadings @ self.pull.T
        return pull @ self.gaps, pull**3 @ self.third

    def refined(self, mixture: SkewMixture, rows: Floats, sds: Floats) -> SkewMixture:
        """The mixture of rows @ beta over the variances, with the full shape where it is needed.

        `mixture` has the first-order mean and skewness, and `sds` are the Gaussian sds here.
        """
        loadings = rows @ self.root / sds[:, None]
        if not (few := self.affects(loadings)).any():
            return mixture
        own, loadings = mixture[np.flatnonzero(few)], loadings[few]
        shared, (shift, skewness) = np.linalg.norm(loadings, axis=1), self.first_order(loadings)
        rest = (
            own.location - shift * own.scale,
            np.maximum(1 - shared**2, 0) * own.scale**2,
            (own.skewness - skewness) * own.scale**3,
        )
        finer = self.shapes(loadings).added_to(own.weights, rest, shared * own.scale, own.tail[0])
        return mixture.with_columns(few, finer)

    def shapes(self, loadings: Floats) -> Shapes:
        """Of loadings @ e over its Gaussian sd, by Laplace's method (Tierney and Kadane 1986)."""
        directions = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
        parts = self.density.chunks(np.arange(len(directions)))
        curves = [curve for part in parts for curve in self.density.marginals(directions[part])]
        return Shapes.of(curves)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """(size, columns): independent draws of e, each the end of its own Markov chain."""
        parts = self.density.chunks(np.arange(size))
        return np.vstack([self.density.draw(len(part), rng) for part in parts])
