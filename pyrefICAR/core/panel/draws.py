"""Independent draws from a fit. See "Draws" in docs/panels-method.md.

A draw first picks a point of the subsample. There the effects are drawn from their prior and moved
by what the sites say: effect + Cov(effect, z) V^-1 (z - the draw's own z).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Columns, Floats, Ints
from ..distributions.mixtures import Mixture
from ..distributions.skewed import bend
from ..latent.few_events import shared_root
from ..latent.likelihood import Normal
from ..runner import Runner
from .coefficients import Coefficients
from .covariance import INDEPENDENT, NAMES, SPATIAL
from .posterior import Posterior
from .regression import Evidence, Regression
from .variances import VariancePosterior, smoothed

_CHUNK = 2**19  # cells times draws
_LEAST_RANK = 1e-6

# From a point, some draws' numbers, their coefficients, and their (6, regions, periods, draws).
_Take = Callable[[int, Ints, Floats, Floats], None]


@dataclass(frozen=True)
class Sampler:
    posterior: Posterior
    weights: Floats  # of the subsample
    coefficients: Coefficients
    variances: VariancePosterior

    def draw(self, size: int, rng: np.random.Generator, regions: bool, runner: Runner) -> Columns:
        model, effects = self.posterior.model, self.posterior.model.effects
        points = rng.choice(len(self.weights), size, p=self.weights)
        draws = self._variances(points, rng)
        evidence = self.posterior.evidence[self.posterior.subsample]
        found = rng.standard_normal((size, model.n_coefficients))
        usual = model.standard_rows(np.eye(model.width + 1), np.arange(model.width))
        rows, few = np.vstack([usual, model.level_rows()]), self.coefficients.few_events
        shared = None if few is None else few.draw(size, rng)
        phi, eta = np.empty((2, size if regions else 0, len(model.offset)))

        def take(point: int, chosen: Ints, coefficients: Floats, terms: Floats) -> None:
            if model.is_plain:
                terms[INDEPENDENT] = 0
            table = terms.sum(axis=0) + model.design @ coefficients.T
            values = model.offset + effects.on_rows(table[None])[0].T
            found[chosen] = coefficients
            if not model.likelihood.is_normal:
                values, moved = self._tilted(
                    point, values, None if shared is None else shared[chosen]
                )
                found[chosen] += moved
            if regions:
                phi[chosen], eta[chosen] = effects.on_rows(terms[SPATIAL::3]).sum(axis=0).T, values

        if regions or few is not None:  # few events shape the coefficients by way of the cells
            self._effects(points, take, rng, runner)
        else:
            for j in np.unique(points):
                found[points == j] = evidence.mean[j] + found[points == j] @ evidence.root[j].T
        values = found @ rows.T if few else self._like_summary(found @ rows.T, rows, evidence)
        beta, levels = values[:, : len(usual)], values[:, len(usual) :]
        levels += beta[:, :1] - levels.mean(axis=1, keepdims=True)  # each was shaped on its own
        draws |= {"beta": beta, "levels": levels}
        return draws | {"phi": phi, "eta": eta} if regions else draws

    def variation(self, size: int, rng: np.random.Generator, runner: Runner) -> Columns:
        model, effects = self.posterior.model, self.posterior.model.effects
        seen = effects.on_cells(model.likelihood.observed.astype(float), 0.0)[..., None]
        found = np.empty((6, size))

        def take(point: int, chosen: Ints, _: Floats, terms: Floats) -> None:
            terms -= (terms * seen).sum(axis=1, keepdims=True) / seen.sum(axis=0)
            found[:, chosen] = (terms**2 * seen).sum(axis=(1, 2)) / (seen.sum() - effects.n_periods)

        self._effects(rng.choice(len(self.weights), size, p=self.weights), take, rng, runner)
        names = self.posterior.points.prior.names
        return {name: found[j] for j, name in enumerate(NAMES) if name in names}

    def _like_summary(self, values: Floats, rows: Floats, evidence: Evidence) -> Floats:
        """From the subsample's normal mixture to the skewed one of all points, rank for rank."""
        means, variances = evidence.mean @ rows.T, ((rows @ evidence.root) ** 2).sum(axis=2)
        ranks = sum(
            weight * ndtr((values - mean) / np.sqrt(variance))
            for weight, mean, variance in zip(self.weights, means, variances, strict=True)
        )
        mixture = self.coefficients.of_all(rows)
        return np.column_stack(
            [_at_ranks(own, mixture[j : j + 1]) for j, own in enumerate(np.transpose(ranks))]
        )

    def _variances(self, points: Ints, rng: np.random.Generator) -> Columns:
        """They move together as in the subsample, and each has the summary's distribution."""
        posterior, parameters = self.posterior, self.variances.distributions
        own = posterior.points.prior.variances(posterior.points.coordinates[posterior.subsample])
        values = np.column_stack(
            [p.unbounded(own.by_name()[name]) for name, p in parameters.items()]
        )
        mixture = smoothed(self.weights, values)
        gaps = np.sqrt(self.weights)[:, None] * (values - self.weights @ values)
        noise = rng.standard_normal((len(points), len(gaps))) @ (
            gaps / np.linalg.norm(gaps, axis=0)
        )
        near = mixture.location[points] + mixture.scale[0] * noise
        ranks = sum(
            weight * ndtr((near - mean) / mixture.scale[0])
            for weight, mean in zip(self.weights, mixture.location, strict=True)
        )
        draws = {
            name: parameter.bounded(_at_ranks(own_ranks, parameter.mixture))
            for (name, parameter), own_ranks in zip(
                parameters.items(), np.transpose(ranks), strict=True
            )
        }
        kappa = draws.get("kappa", np.zeros(len(points)))
        with np.errstate(divide="ignore"):
            return draws | {"kappa": kappa, "tau": draws["sigma2"] / kappa}

    def _effects(self, points: Ints, take: _Take, rng: np.random.Generator, runner: Runner) -> None:
        """Draw the coefficients and the six terms together, and hand them to `take`."""
        posterior, used = self.posterior, np.unique(points)
        streams = dict(zip(used.tolist(), rng.spawn(len(used)), strict=True))

        def task(batch: Ints) -> None:
            for point in batch.tolist():
                place, own = posterior.subsample[[point]], np.flatnonzero(points == point)
                fit = posterior.solver.regression(place, posterior.sites(place))
                for part in np.array_split(
                    own, min(1 + len(own) * fit.seen.size // _CHUNK, len(own))
                ):
                    take(point, part, *_joint(fit, len(part), streams[point]))

        posterior.solver.run(task, used, replace(runner, executor=None), "Drawing")

    def _tilted(self, point: int, eta: Floats, shared: Floats | None) -> tuple[Floats, Floats]:
        """From the normal distribution that the sites give to the tilted one; and what the
        coefficients move by. `shared` holds the draws of `FewEvents`, if there are any.
        """
        posterior, model = self.posterior, self.posterior.model
        own = posterior.own[int(posterior.subsample[point])]
        tilted = model.likelihood.tilt(Normal(own["cavity_mean"], own["cavity_variance"]))
        gaps, sd = eta - own["fitted_mean"], np.sqrt(own["fitted_variance"])
        third, moved, added = tilted.third, np.zeros(model.n_coefficients), 0 * sd
        if shared is not None:  # what the rows share is replaced, and brings its own skew
            design, weights = model.design_by_row, 1 / own["site_variance"]
            root = shared_root(design, weights)
            moved = (shared - (gaps * weights) @ design @ root) @ root.T
            added = moved @ design.T
            third = third * (1 - (np.linalg.norm(design @ root, axis=1) / sd) ** 6)
        skewed = np.sqrt(tilted.variance) * bend(gaps / sd, third / tilted.variance**1.5)
        return tilted.mean + skewed + added, moved


def _at_ranks(ranks: Floats, mixture: Mixture) -> Floats:
    """The quantiles of one quantity, interpolated in the normal scores of its distribution."""
    ends = [mixture.quantile(p).item() for p in (_LEAST_RANK, 1 - _LEAST_RANK)]
    centre, unit = (
        mixture.quantile(0.5).item(),
        (mixture.quantile(0.8) - mixture.quantile(0.2)).item(),
    )
    low, high = np.arcsinh((np.array(ends) - centre) / unit)
    grid = centre + unit * np.sinh(np.linspace(low, high, 60))
    scores = ndtri(np.clip([mixture.cdf(x).item() for x in grid], 1e-9, 1 - 1e-9))
    return np.interp(ndtri(np.clip(ranks, _LEAST_RANK, 1 - _LEAST_RANK)), scores, grid)


def _joint(fit: Regression, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """(draws, coefficients) and (6, regions, periods, draws), with the spatial terms centred."""
    model, effects = fit.model, fit.model.effects
    terms = effects.draw(fit.variances, size, rng)
    sds = np.sqrt(np.where(fit.seen, fit.noise[0], 0))[..., None]
    gaps = fit.columns[0, ..., -1:] - terms.sum(axis=0) - sds * rng.standard_normal(terms.shape[1:])
    # The coefficients' prior is flat, so their draw is the regression of the gaps on the design.
    whitened, root = fit.whitened(gaps[None])[0], fit.root[0]
    scores = model.design.reshape(-1, len(root)).T @ whitened.reshape(-1, size)
    coefficients = root @ (root.T @ scores)
    explained = fit.weights[0] @ (fit.unexplained_columns[0, ..., : len(root)] @ coefficients)
    terms += effects.times(fit.variances, whitened - explained)[0]
    means = terms[SPATIAL::3].mean(axis=1, keepdims=True)
    terms[SPATIAL::3] -= means
    coefficients[model.width :] += means.sum(axis=(0, 1))
    return model.rough + coefficients.T, terms
