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

from ...errors import NumericalError
from ..arrays import Bools, Floats, Ints
from ..distributions.skewed import Shapes, SkewMixture
from .likelihood import Likelihood, Normal, Tilted

_FEW = 0.14  # 1/sqrt(events), above which a region's tail could be out by 0.004
_NEGLIGIBLE = 0.02  # of that measure, summed over the rows that keep their Gaussian sites
_TABLE = np.sinh(np.linspace(-3.75, 3.75, 51)) * 2  # values of x'R e, in its sds
_DROP = 17.0  # of the log density, at the ends of a marginal
_CONVERGED = 2e-4  # Newton's decrement
_MOST_STEPS = 400
_CHUNK = 2**17  # values of e times rows
_TRANSITIONS, _LEAPS = 10, 5  # of Hamiltonian Monte Carlo, for each draw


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
    density: "_Density"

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
        density = _Density.of(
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
        return np.vstack(
            [self.density.draw(len(p), rng) for p in self.density.chunks(np.arange(size))]
        )


class _Density:
    """log p(e) = linear'e - e'Pe/2 + sum_i f_i(a_i'e), with each concave f_i a piecewise cubic."""

    def __init__(
        self, loadings: Floats, units: Floats, cubics: Floats, precision: Floats, linear: Floats
    ) -> None:
        self._loadings, self._units, self._cubics = loadings, units, cubics
        self._precision, self._linear = precision, linear
        self._mode = np.zeros((1, len(linear)))
        for _ in range(_MOST_STEPS):
            _, gradient, curvatures = self._at(self._mode)
            self._covariance = np.linalg.inv(self._hessians(curvatures)[0])
            step = gradient @ self._covariance
            if step[0] @ gradient[0] < _CONVERGED**2:
                return
            self._mode += self._shortened(step)
        raise _no_convergence()

    @classmethod
    def of(
        cls,
        likelihood: Likelihood,
        loadings: Floats,
        cavity: Normal,
        stretch: Floats,
        precision: Floats,
        linear: Floats,
    ) -> "_Density":
        widest = 0.7 * np.sqrt(1 + cavity.variance) / stretch
        units = np.minimum(np.linalg.norm(loadings, axis=1), widest)
        means = cavity.mean + np.outer(_TABLE, units * stretch)
        tilted = likelihood.tilt(Normal(means, np.broadcast_to(cavity.variance, means.shape)))
        values = tilted.log_normaliser / stretch
        slopes = units * (tilted.site.mean - tilted.mean) / tilted.site.variance
        # Hermite's cubic in each cell, with its ends' slopes limited so that it is concave.
        widths = np.diff(_TABLE)[:, None]
        secants = np.diff(values, axis=0) / widths
        left, right = np.maximum(slopes[:-1] - secants, 0), np.maximum(secants - slopes[1:], 0)
        left, right = np.minimum(left, 2 * right), np.minimum(right, 2 * left)
        cubics = [
            values[:-1],
            secants + left,
            (right - 2 * left) / widths,
            (left - right) / widths**2,
        ]
        return cls(loadings, units, np.reshape(cubics, (4, -1)), precision, linear)

    def chunks(self, items: Ints) -> list[Ints]:
        parts = (
            1
            + len(items) * self._loadings.size // (4 * _CHUNK)
            + len(items) * len(self._units) // _CHUNK
        )
        return np.array_split(items, max(min(parts, len(items)), 1))

    def marginals(self, directions: Floats) -> list[tuple[Floats, Floats]]:
        """For each unit direction u, some values of u'e and its log density there.

        Two paths leave the mode, one to each side. Each step maximises the density given u'e.
        """
        sides = np.vstack([directions, -directions])
        count = len(sides)
        e = np.repeat(self._mode, count, axis=0)
        last, height, length = e.copy(), np.full(count, -np.inf), np.full(count, np.inf)
        found: list[list[tuple[float, float]]] = [[] for _ in sides]
        live, peak = np.arange(count), self._at(self._mode)[0][0]
        for _ in range(_MOST_STEPS):
            if not live.size:
                curves = [found[j + len(directions)][:0:-1] for j in range(len(directions))]
                return [
                    tuple(np.transpose([(-x, y) for x, y in below] + above))  # type: ignore[misc]
                    for below, above in zip(curves, found, strict=False)
                ]
            u = sides[live]
            value, gradient, curvatures = self._at(e[live])
            hessians = self._hessians(curvatures) + u[:, :, None] * u[:, None, :]
            solved = np.linalg.solve(hessians, np.stack([gradient, u], axis=2))
            along, variance = np.einsum("qp,qpk->kq", u, solved)
            path, slope = solved[:, :, 1] / variance[:, None], along / variance
            step = solved[:, :, 0] - path * along[:, None]
            decrement = (step * gradient).sum(axis=1)
            too_far = value < height[live] - 7
            arrived = ~too_far & (decrement < _CONVERGED)
            # The determinant is of the curvature across u, which adding u u' did not change.
            log_density = value - np.linalg.slogdet(hessians)[1] / 2 - np.log(variance) / 2
            for j in np.flatnonzero(arrived):
                found[live[j]].append((u[j] @ e[live[j]], log_density[j]))
            steepness = np.maximum(np.sqrt(np.maximum(1 / variance - 1, 1e-6)) / 0.8, -slope / 2.5)
            onward = np.minimum(1 / steepness, 2 * length[live]).clip(max=5)
            done, back = live[arrived], live[too_far]
            e[live] += np.where(too_far[:, None], 0, self._shortened(step))
            last[done], height[done], length[done] = e[done], value[arrived], onward[arrived]
            e[done] += (path * onward[:, None])[arrived]
            e[back], length[back] = (e[back] + last[back]) / 2, length[back] / 2
            live = live[~(arrived & (value < peak - _DROP))]
        raise _no_convergence()

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Hamiltonian Monte Carlo, started from the normal distribution at the mode."""
        root = np.linalg.cholesky(self._covariance)
        e = self._mode + rng.standard_normal((size, len(root))) @ root.T
        value, gradient, _ = self._at(e)
        for _ in range(_TRANSITIONS):
            momentum, step = rng.standard_normal(e.shape), rng.uniform(0.1, 0.6, (size, 1))
            energy = (momentum**2).sum(axis=1) / 2 - value
            new, new_gradient = e, gradient
            for _ in range(_LEAPS):
                momentum += step / 2 * new_gradient @ root
                new = new + step * momentum.clip(-10, 10) @ root.T
                new_value, new_gradient, _ = self._at(new)
                momentum += step / 2 * new_gradient @ root
            taken = (momentum**2).sum(axis=1) / 2 - new_value - energy < rng.exponential(size=size)
            e[taken], value[taken], gradient[taken] = (
                new[taken],
                new_value[taken],
                new_gradient[taken],
            )
        return e

    def _at(self, e: Floats) -> tuple[Floats, Floats, Floats]:
        """For (values, columns): log p, its gradient, and minus each row's curvature."""
        t = e @ self._loadings.T / self._units
        inside = np.clip(t, _TABLE[0], _TABLE[-1])
        cell = np.clip(np.searchsorted(_TABLE, inside) - 1, 0, len(_TABLE) - 2)
        x = inside - _TABLE[cell]
        c0, c1, c2, c3 = self._cubics[:, cell * len(self._units) + np.arange(len(self._units))]
        slopes = c1 + x * (2 * c2 + 3 * x * c3)
        values = c0 + x * (c1 + x * (c2 + x * c3)) + slopes * (t - inside)
        pulled = e @ self._precision
        return (
            values.sum(axis=1) + ((self._linear - pulled / 2) * e).sum(axis=1),
            (slopes / self._units) @ self._loadings + self._linear - pulled,
            np.maximum(-2 * c2 - 6 * x * c3, 0) / self._units**2,
        )

    def _hessians(self, curvatures: Floats) -> Floats:
        rough = (self._loadings.T * curvatures[:, None, :]) @ self._loadings
        return rough + self._precision + 1e-10 * np.eye(len(self._linear))

    def _shortened(self, steps: Floats) -> Floats:
        """Newton's steps, cut to a length at which the curvature still holds."""
        return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)


def _no_convergence() -> NumericalError:
    return NumericalError(
        "The posterior of a coefficient that rests on very few events could not be computed. Merge "
        "the levels that have few events, use fewer covariates, or pool years or regions."
    )
