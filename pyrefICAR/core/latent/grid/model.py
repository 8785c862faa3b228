"""The latent layer: eta = offset + X beta + phi + epsilon, beneath a family's likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...linalg.front_factors import batches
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
    family: Likelihood
    field: SpatialEffect
    prior: VariancePrior
    covariates: Floats  # centred and scaled over the observed regions
    means: Floats
    scales: Floats
    level: float  # near the intercept, so that sums of squares do not cancel
    offset: Floats

    @classmethod
    def of(
        cls,
        family: Likelihood,
        field: SpatialEffect,
        covariates: Floats,
        offset: Floats,
        spectral: tuple[Solver, Floats, KffPrior | None],
        runner: Runner,
    ) -> "LatentModel":
        """`spectral` is the Gaussian analysis's solver, its columns, and its KFF prior."""
        (solver, columns, kff), observed = spectral, family.observed
        values = family.first_sites().mean - offset
        with single_threaded_blas():
            spectrum = solver.spectrum(columns, runner, 0 if family.is_normal else -2)
        prior = VariancePrior(spectrum, float(np.median(family.sampling_variances())), kff)
        means = covariates[observed].mean(axis=0)
        scales = np.abs(covariates[observed] - means).max(axis=0)
        level = float(np.median(values[observed]))
        return cls(
            family, field, prior, (covariates - means) / scales, means, scales, level, offset
        )

    @property
    def n(self) -> int:
        return int(self.family.observed.sum())

    @property
    def width(self) -> int:
        return len(self.means)

    @property
    def tolerance(self) -> float:
        return _TOLERANCE_FOR_NORMAL if self.family.is_normal else _TOLERANCE_FOR_COUNTS

    def tail(self, width: int) -> int:
        """With so many slopes, a coefficient's posterior has Student's tail of this freedom."""
        return int(self.family.informative().sum()) - width - 1

    def standard_rows(self, rows: Floats, columns: Bools) -> Floats:
        """From weights on (intercept, slopes) to ones on (level, standardised slopes)."""
        on_slopes = (rows[:, 1:] - np.outer(rows[:, 0], self.means[columns])) / self.scales[columns]
        return np.column_stack([rows[:, 0], on_slopes])

    def without(self, region: int) -> "LatentModel":
        """With one response missing, and the same prior."""
        return replace(self, family=self.family.without(region))

    def restricted(self, columns: Bools) -> "LatentModel":
        """With some of the covariates, for its sites. The prior still expects all of them."""
        kept = self.covariates[:, columns], self.means[columns], self.scales[columns]
        return replace(self, covariates=kept[0], means=kept[1], scales=kept[2])

    def batches(self, size: int) -> list[Ints]:
        return batches(self.field.fronts, size, cores())
