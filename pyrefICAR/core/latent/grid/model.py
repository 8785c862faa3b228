"""The latent Gaussian model beneath a likelihood: eta = offset + X beta + phi + epsilon."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...marginal.priors import KffPrior
from ...runner import Runner, cores, single_threaded_blas
from ...spectral.solvers import Solver
from ..likelihood import Likelihood
from ..spatial_effect import SpatialEffect
from .prior import VariancePrior

# Of a log marginal. Expectation propagation itself is good to about 0.01.
_TOLERANCE_FOR_COUNTS, _TOLERANCE_FOR_NORMAL = 5e-3, 2e-6


@dataclass(frozen=True)
class LatentModel:
    """The data and the prior, with Cov(phi + epsilon) = sigma^2 I + kappa C.

    Arrays run over all the map's regions, observed or not, and `covariates` is (regions, width).
    See "The latent model" in docs/counts-method.md.
    """

    likelihood: Likelihood
    effect: SpatialEffect
    prior: VariancePrior
    covariates: Floats  # centred and scaled over the observed regions
    means: Floats
    scales: Floats
    level: float  # near the intercept, so that sums of squares do not cancel
    offset: Floats

    @classmethod
    @single_threaded_blas()
    def of(
        cls,
        likelihood: Likelihood,
        effect: SpatialEffect,
        covariates: Floats,
        offset: Floats,
        spectral: tuple[Solver, Floats, KffPrior | None],
        runner: Runner,
    ) -> "LatentModel":
        """`spectral` is the Gaussian analysis's solver, its columns, and its KFF prior."""
        (solver, columns, kff), observed = spectral, likelihood.observed
        values = likelihood.first_sites().mean - offset
        spectrum = solver.spectrum(columns, runner, 0 if likelihood.is_normal else -2)
        prior = VariancePrior(spectrum, float(np.median(likelihood.sampling_variances())), kff)
        means = covariates[observed].mean(axis=0)
        scales = np.abs(covariates[observed] - means).max(axis=0)
        level = float(np.median(values[observed]))
        return cls(
            likelihood, effect, prior, (covariates - means) / scales, means, scales, level, offset
        )

    @property
    def n(self) -> int:
        return int(self.likelihood.observed.sum())

    @property
    def width(self) -> int:
        return len(self.means)

    @property
    def tolerance(self) -> float:
        return _TOLERANCE_FOR_NORMAL if self.likelihood.is_normal else _TOLERANCE_FOR_COUNTS

    def tail(self, width: int) -> int:
        """With so many slopes, a coefficient's posterior has Student's tail of this freedom."""
        return int(self.likelihood.informative().sum()) - width - 1

    def standard_rows(self, rows: Floats, columns: Bools) -> Floats:
        """From weights on (intercept, slopes) to ones on (level, standardised slopes)."""
        on_slopes = (rows[:, 1:] - np.outer(rows[:, 0], self.means[columns])) / self.scales[columns]
        return np.column_stack([rows[:, 0], on_slopes])

    def without(self, region: int) -> "LatentModel":
        """With one response missing, and the same prior."""
        return replace(self, likelihood=self.likelihood.without(region))

    def restricted(self, columns: Bools) -> "LatentModel":
        """With some of the covariates."""
        return replace(
            self,
            prior=self.prior.restricted(columns),
            covariates=self.covariates[:, columns],
            means=self.means[columns],
            scales=self.scales[columns],
        )

    def batches(self, size: int) -> list[Ints]:
        return self.effect.elimination.batches(size)

    def in_batches(
        self, work: Callable[[Ints], Iterable[Floats]], size: int, label: str, runner: Runner
    ) -> list[Floats]:
        """The arrays that `work` gives for batches of so many points, on all cores, joined."""
        parts = runner.map_here(work, self.batches(size), label, cores())
        return [np.concatenate(field) for field in zip(*parts, strict=True)]
