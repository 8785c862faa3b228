"""Expectation propagation for the full model, at many values of the two variances at once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...marginal.integrand import Eliminated
from ...runner import Runner
from ..expectation_propagation import Sweep, iterate_sites
from ..likelihood import Normal
from .model import LatentModel
from .regression import FullRegression, Regression, Sums

FullSweep = Sweep[FullRegression]
Keep = Callable[[FullSweep], list[Floats]]


def one_sweep(model: LatentModel, sigma2: Floats, kappa: Floats, sites: Normal) -> FullSweep:
    """The posterior that these sites give, with no update of them."""
    regression = FullRegression(model, sigma2, kappa, sites)
    return Sweep.of(model.likelihood, regression.sites, regression)


@dataclass(frozen=True)
class Nodes:
    """The full model with converged sites, at several values of the variances (the first axis)."""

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


def fit_nodes(
    model: LatentModel, sigma2: Floats, kappa: Floats, start: Normal, runner: Runner
) -> Nodes:
    """Iterate the sites at each (sigma2, kappa), from `start`: (nodes, regions) or (regions,)."""
    if model.likelihood.is_normal:

        def work(batch: Ints) -> Iterable[Floats]:
            return vars(Regression(model, sigma2[batch], kappa[batch], start).sums).values()

        sums = Sums(*model.in_batches(work, len(sigma2), "Factorising", runner))
        return Nodes(sigma2, kappa, sums, np.zeros(len(sigma2)), None)

    def keep(sweep: FullSweep) -> list[Floats]:
        return [sweep.correction(), *vars(sweep.gaussian.sums).values()]

    (correction, *fields), sites = last_sweeps(model, sigma2, kappa, start, keep, runner)
    return Nodes(sigma2, kappa, Sums(*fields), correction, sites)


def last_sweeps(
    model: LatentModel,
    sigma2: Floats,
    kappa: Floats,
    start: Normal,
    keep: Keep,
    runner: Runner,
    **options: float,
) -> tuple[list[Floats], Normal]:
    """Iterate the sites at each (sigma2, kappa), in batches on all cores.

    Returns the arrays that `keep` takes from each point's last sweep, and the converged sites.
    The options are those of `iterate_sites`.
    """
    shape = len(sigma2), len(model.offset)
    sites = Normal(*(np.broadcast_to(part, shape).copy() for part in (start.mean, start.variance)))

    def work(batch: Ints) -> list[Floats]:
        def condition(points: Ints, own: Normal) -> FullRegression:
            rows = batch[points]
            sites.mean[rows], sites.variance[rows] = own.mean, own.variance
            return FullRegression(model, sigma2[rows], kappa[rows], own)

        found: list[Floats] = []
        for points, sweep in iterate_sites(model.likelihood, condition, sites[batch], **options):
            fields = keep(sweep)
            found = found or [np.empty(field.shape) for field in fields]
            for whole, field in zip(found, fields, strict=True):
                whole[points] = field
        return found

    return model.in_batches(work, len(sigma2), "Matching the data", runner), sites
