"""Each region's posterior: its tilted laws, mixed over the variances."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Columns, Floats, Ints
from ...distributions.skewed import SkewMixture
from ...interface import Change
from ...runner import Runner, cores
from ..likelihood import Normal
from .integral import Grid
from .model import LatentModel
from .posterior import Mixing
from .sites import Sweep, last_sweeps
from .working_model import Departures

_CHUNK = 2**15  # points times regions
_COLUMNS = "fitted", "sd", "lower", "upper", "new_lower", "new_upper"


@dataclass(frozen=True)
class Regions:
    """Arrays are (the mixing's points, regions).

    What is predicted is slope * eta + rest, where eta has the tilted law and the rest is
    independent of it. That is eta itself, unless the covariates were changed.
    """

    layer: LatentModel
    weights: Floats
    cavity: Normal
    log_normaliser: Floats
    predictable: Bools  # from the other regions
    spatial_effect: Floats
    law: SkewMixture
    slope: Floats
    rest: Normal

    @classmethod
    def of(
        cls,
        grid: Grid,
        mixing: Mixing,
        runner: Runner,
        change: tuple[Change, Departures] | None = None,
    ) -> "Regions":
        layer = grid.layer
        moved = None if change is None else change[0].covariates / layer.scales

        def keep(sweep: Sweep) -> list[Floats]:
            given, tilted = sweep.conditional, sweep.tilted
            linear = given.mean[:, :1] + given.mean[:, 1:] @ layer.covariates.T + layer.offset
            phi = sweep.regional.sites.mean - given.residual - linear
            kept = [given.cavity.mean, given.cavity.variance, given.unexplained, phi]
            kept += [tilted.log_normaliser, tilted.mean, tilted.variance, tilted.third]
            if moved is not None:
                # The change times beta: its mean, its variance, and its regression on eta.
                loadings = moved @ given.root[:, 1:]
                kept += [given.mean[:, 1:] @ moved.T, (loadings**2).sum(axis=2)]
                kept.append((loadings * given.pull).sum(axis=2))
            return kept

        where = mixing.first, mixing.second
        kept = last_sweeps(layer, *grid.variances(*where), grid.sites_near(*where), keep, runner)[0]
        cavity, (unexplained, phi, log_normaliser, mean, variance, third) = (
            Normal(*kept[:2]),
            kept[2:8],
        )
        slope, zero = np.broadcast_to(1.0, mean.shape), np.broadcast_to(0.0, mean.shape)
        rest = Normal(zero, zero)
        if change is not None and moved is not None:
            added, added_variance, along = kept[8:]
            slope = 1 + along
            rest = Normal(
                added + change[0].offset - along * mean,
                np.maximum(added_variance - along**2 * variance, 0),
            )
            rows = np.column_stack([np.zeros(len(moved)), moved])
            third = (slope**3 - along**3) * third + change[1].skewness_of_many(
                rows
            ) * added_variance**1.5
            mean, variance = slope * mean + rest.mean, slope**2 * variance + rest.variance
        skewness = third / np.maximum(variance**1.5, 1e-300)
        return cls(
            layer,
            mixing.weights,
            cavity,
            log_normaliser,
            unexplained.max(axis=0) > 1e-7,
            mixing.weights @ phi if grid.spatial else np.zeros(phi.shape[1]),
            SkewMixture.of(mixing.weights, mean, variance, skewness),
            slope,
            rest,
        )

    def table(self, level: float, link: bool, runner: Runner) -> Columns:
        family, tails = self.layer.family, ((1 - level) / 2, (1 + level) / 2)
        heavy = self.layer.tail(self.layer.width) <= 2

        def summarise(rows: Ints) -> Floats:
            own, law = family.take(rows), self.law[rows[0] : rows[-1] + 1]
            limits, new = (
                np.array([law.quantile(tail) for tail in tails]),
                np.full((2, len(rows)), np.nan),
            )
            if (missing := np.flatnonzero(~own.observed)).size:
                eta = Normal(law.location[:, missing], law.scale[:, missing] ** 2)
                new[:, missing] = [
                    own.take(missing).new_quantile(self.weights, eta, p) for p in tails
                ]
            if link or own.is_normal:
                # Without a likelihood to hold it on both sides, eta has Student's tail.
                sd = np.where(heavy & ~own.informative(), np.inf, law.sd())
                return np.vstack([law.mean(), sd, limits, own.link(new)])
            means, variances = own.value_moments(
                self.cavity[:, rows], self.slope[:, rows], self.rest[:, rows]
            )
            mean = self.weights @ means
            sd = np.sqrt(self.weights @ (variances + (means - mean) ** 2))
            if missing.size and not own.has_unobserved_mean:
                median = SkewMixture.of(
                    self.weights, eta.mean, eta.variance, law.skewness[:, missing]
                ).quantile(0.5)
                mean[missing], sd[missing] = own.value(median), np.inf
            return np.vstack([mean, sd, own.value(limits), new])

        values = np.hstack(list(runner.map_here(summarise, self.chunks(), "Regions", cores())))
        raw = family.raw_values()
        return {
            "observed": family.link(raw) if link else raw,
            **dict(zip(_COLUMNS[:4], values[:4], strict=True)),
            "spatial_effect": self.spatial_effect,
            **dict(zip(_COLUMNS[4:], values[4:], strict=True)),
        }

    def exceedance(self, threshold: float) -> Floats:
        cut = float(self.layer.family.link(np.array(threshold)))
        if np.isinf(cut):
            return np.full(len(self.spatial_effect), float(cut < 0))
        return np.clip(self.law.mirrored().cdf(-cut), 0, 1)

    def chunks(self) -> list[Ints]:
        size = len(self.spatial_effect)
        return np.array_split(np.arange(size), min(1 + self.cavity.mean.size // _CHUNK, size))
