"""Expectation propagation: the sites of the full model at given variances, and its evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....errors import NumericalError
from ...arrays import Bools, Floats, Ints
from ...marginal.integrand import Eliminated
from ...runner import Runner, cores
from ..likelihood import Normal, Tilted
from .model import LatentModel
from .regression import Conditional, Regional, Regression, Sums

_SETTLED = 2e-4  # the sum over regions of squared mismatches, in sds
_MOST_SWEEPS = 300


@dataclass(frozen=True)
class Sweep:
    """One pass over the regions, at a batch of variances."""

    regression: Regression
    regional: Regional
    conditional: Conditional
    tilted: Tilted

    @classmethod
    def of(cls, layer: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal) -> "Sweep":
        regression = Regression(layer, sigma2, kappa, sites)
        regional = regression.regional()
        conditional = regional.given(regression.sums, np.ones(layer.width, bool))
        return cls(regression, regional, conditional, layer.family.tilt(conditional.cavity))

    def mismatch(self, observed: Bools) -> Floats:
        """How far the tilted moments are from those that the sites give."""
        given = marginal(self.conditional.cavity, self.regional.sites)
        mean_gap = (self.tilted.mean - given.mean) ** 2 / given.variance
        return (mean_gap + np.log(self.tilted.variance / given.variance) ** 2 / 2) @ observed


Keep = Callable[[Sweep], list[Floats]]


def marginal(cavity: Normal, site: Normal) -> Normal:
    """Their product."""
    share = cavity.variance / (cavity.variance + site.variance)
    variance = 1 / (1 / cavity.variance + 1 / site.variance)
    return Normal(cavity.mean + share * (site.mean - cavity.mean), variance)


def site_correction(observed: Bools, cavity: Normal, site: Normal, tilted: Tilted) -> Floats:
    """The sum of log Z - log N(z; cavity mean, v + d): what the sites' own evidence lacks."""
    cavity, site = cavity[:, observed], site[:, observed]
    total = cavity.variance + site.variance
    stand_in = -(np.log(2 * np.pi * total) + (site.mean - cavity.mean) ** 2 / total) / 2
    return (tilted.log_normaliser[:, observed] - stand_in).sum(axis=1)


def blend(old: Normal, new: Normal, step: Floats) -> Normal:
    """Part of the way from old sites to new ones, in their natural parameters."""
    kept, added = (1 - step) / old.variance, step / new.variance
    with np.errstate(divide="ignore"):  # a missing response keeps an infinite variance
        variance = 1 / (kept + added)
    share = np.where(np.isfinite(variance), added, 0) * np.where(np.isfinite(variance), variance, 0)
    return Normal(old.mean + share * (new.mean - old.mean), variance)


@dataclass(frozen=True)
class Nodes:
    """The settled model at several values of the variances."""

    sigma2: Floats
    kappa: Floats
    sums: Sums
    correction: Floats
    sites: Normal | None  # None if they are the data

    def log_evidence(self, models: Eliminated) -> Floats:
        """As (models, nodes), less its power of 2 pi: the sites give |V|^(-1/2) |X'V^-1 X|^(-1/2)
        exp(-S^2/2), and the correction is added.
        """
        determinants = self.sums.log_determinant + models.log_det
        return self.correction - (determinants + np.exp(models.log_rss)) / 2


def settle(
    layer: LatentModel, sigma2: Floats, kappa: Floats, start: Normal, runner: Runner
) -> Nodes:
    """`start` holds first sites, for each node or for all."""
    if layer.family.is_normal:
        sums = regress(layer, sigma2, kappa, start, runner)
        return Nodes(sigma2, kappa, sums, np.zeros(len(sigma2)), None)

    def keep(sweep: Sweep) -> list[Floats]:
        cavity, sites = sweep.conditional.cavity, sweep.regional.sites
        correction = site_correction(layer.family.observed, cavity, sites, sweep.tilted)
        return [correction, *vars(sweep.regression.sums).values()]

    (correction, *fields), sites = last_sweeps(layer, sigma2, kappa, start, keep, runner)
    return Nodes(sigma2, kappa, Sums(*fields), correction, sites)


def last_sweeps(
    layer: LatentModel, sigma2: Floats, kappa: Floats, start: Normal, keep: Keep, runner: Runner
) -> tuple[list[Floats], Normal]:
    """Sweep until the sites settle. Returns what `keep` takes from the last sweeps, and them."""
    shape = len(sigma2), len(layer.offset)
    sites = Normal(*(np.broadcast_to(part, shape).copy() for part in (start.mean, start.variance)))

    def work(batch: Ints) -> list[Floats]:
        return _settle_batch(layer, sigma2, kappa, sites, keep, batch)

    parts = runner.map_here(work, layer.batches(len(sigma2)), "Matching the data", cores())
    return [np.concatenate(field) for field in zip(*parts, strict=True)], sites


def regress(
    layer: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal, runner: Runner
) -> Sums:
    """With one set of sites for all nodes."""

    def work(batch: Ints) -> list[Floats]:
        return list(vars(Regression(layer, sigma2[batch], kappa[batch], sites).sums).values())

    parts = runner.map_here(work, layer.batches(len(sigma2)), "Factorising", cores())
    return Sums(*map(np.concatenate, zip(*parts, strict=True)))


def _settle_batch(
    layer: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal, keep: Keep, batch: Ints
) -> list[Floats]:
    """Updates the batch's rows of `sites`."""
    observed, active = layer.family.observed, np.arange(len(batch))
    step, earlier = np.ones(len(batch)), np.full(len(batch), np.inf)
    found: list[Floats] = []
    for _ in range(_MOST_SWEEPS):
        rows = batch[active]
        old = sites[rows]
        sweep = Sweep.of(layer, sigma2[rows], kappa[rows], old)
        fields = keep(sweep)
        if layer.family.is_normal:
            return fields
        found = found or [field.copy() for field in fields]
        for whole, field in zip(found, fields, strict=True):
            whole[active] = field
        mismatch = sweep.mismatch(observed)
        moving = ~(mismatch < _SETTLED)
        if not moving.any():
            return found
        # All sites move at once, so they can overshoot together.
        step[active] *= np.where(mismatch > 0.7 * earlier[active], 0.7, 1.1)
        step, earlier[active] = np.clip(step, 0.2, 1), mismatch
        new = blend(old, sweep.tilted.site, step[active, None])[moving]
        sites.mean[rows[moving]], sites.variance[rows[moving]] = new.mean, new.variance
        active = active[moving]
    raise NumericalError(
        "Expectation propagation did not converge, so there is no result. The usual cause is "
        "that very few regions have events. Use fewer covariates, or pool years or regions."
    )
