"""The posterior of a regression with any log-concave likelihood: its marginals, and draws from it.

Each row's log-likelihood is tabulated once, so that later values of it cost no quadrature.
"""

import numpy as np

from ...errors import NumericalError
from ..arrays import Floats, Ints
from .likelihood import Likelihood, Normal

_TABLE = np.sinh(np.linspace(-3.75, 3.75, 51)) * 2  # values of a row's a'e, in its units
_DROP = 17.0  # of the log density, at the ends of a marginal
_OFF_THE_TANGENT = 0.6  # how far the log density may fall below it in one step
_CONVERGED = 2e-4  # Newton's decrement
_MOST_STEPS = 400
_CHUNK = 2**17  # values of e times rows
_WIDEST = 2.0  # variance of e, where the chains start
_TRANSITIONS, _LEAPS = 10, 5  # of Hamiltonian Monte Carlo, for each draw


class LogConcave:
    """log p(e) = linear'e - e'Pe/2 + sum_i f_i(a_i'e), with each concave f_i a piecewise cubic.

    The loadings a are (rows, columns), and P is `precision`. `cubics` is (4, cells times rows).
    """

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
    ) -> "LogConcave":
        """With f_i(t) = log Z_i / stretch_i, when row i's cavity moves by stretch_i t."""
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
        """Of directions or draws, each few enough to be worked on together."""
        parts = 1 + len(items) * (len(self._units) + self._loadings.size // 4) // _CHUNK
        return np.array_split(items, max(min(parts, len(items)), 1))

    def marginals(self, directions: Floats) -> list[Floats]:
        """For each unit direction u, (2, values): increasing u'e, and its log density there.

        Two paths leave the mode, one to each side. Each step maximises the density given u'e.
        """
        sides = np.vstack([directions, -directions])
        count = len(sides)
        e = np.repeat(self._mode, count, axis=0)
        # Where each path last arrived, its log density and slope there, and its step from there.
        last, height, fall = e.copy(), np.full(count, -np.inf), np.zeros(count)
        length = np.full(count, 0.4)
        found: list[list[tuple[float, float]]] = [[] for _ in sides]
        live, peak = np.arange(count), self._at(self._mode)[0][0]
        for _ in range(_MOST_STEPS):
            if not live.size:
                pairs = zip(found[len(directions) :], found, strict=False)
                return [
                    np.vstack([np.multiply(low[:0:-1], [-1, 1]), high]).T for low, high in pairs
                ]
            u = sides[live]
            value, gradient, curvatures = self._at(e[live])
            hessians = self._hessians(curvatures) + u[:, :, None] * u[:, None, :]
            solved = np.linalg.solve(hessians, np.stack([gradient, u], axis=2))
            along, variance = np.einsum("qp,qpk->kq", u, solved)
            path, slope = solved[:, :, 1] / variance[:, None], along / variance
            step = solved[:, :, 0] - path * along[:, None]
            decrement = (step * gradient).sum(axis=1)
            too_far = value < (height + fall * length)[live] - _OFF_THE_TANGENT
            arrived = ~too_far & (decrement < _CONVERGED)
            # The determinant is of the curvature across u, which adding u u' did not change.
            log_density = value - np.linalg.slogdet(hessians)[1] / 2 - np.log(variance) / 2
            for j in np.flatnonzero(arrived):
                found[live[j]].append((u[j] @ e[live[j]], log_density[j]))
            # The next step is short enough for a spline to follow the log density.
            steepness = np.maximum(np.sqrt(np.maximum(1 / variance - 1, 1e-6)) / 0.8, -slope / 2.5)
            onward = np.minimum(1 / steepness, 1.6 * length[live])
            done, back = live[arrived], live[too_far]
            e[live] += np.where(too_far[:, None], 0, self._shortened(step))
            last[done], height[done], length[done] = e[done], value[arrived], onward[arrived]
            fall[done] = slope[arrived]
            e[done] += (path * onward[:, None])[arrived]
            e[back], length[back] = (e[back] + last[back]) / 2, length[back] / 2
            live = live[~(arrived & (value < peak - _DROP))]
        raise _no_convergence()

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Hamiltonian Monte Carlo, started from the normal distribution at the mode."""
        # On a plateau, as hidden counts can make, the curvature overstates the spread.
        variances, axes = np.linalg.eigh(self._covariance)
        root = (axes * np.sqrt(variances.clip(max=_WIDEST))) @ axes.T
        normal, peak = rng.standard_normal((size, len(root))), self._at(self._mode)[0]
        while True:  # a chain that started far up a steep side would never leave it
            e = self._mode + normal @ root
            value, gradient, _ = self._at(e)
            if not (steep := value < peak - (normal**2).sum(axis=1) - 3).any():
                break
            normal[steep] *= 0.7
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
