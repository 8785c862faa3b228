"""The paper's Gaussian model, behind the interface of `interface`."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Columns, Floats
from ..distributions.mixtures import Distribution, Mixture
from ..interface import Change, Deletions
from ..marginal.accuracy import Solution
from ..marginal.evidence import Evidence, log_unit
from ..marginal.integrand import Integrand
from ..marginal.priors import KffPrior
from ..runner import Runner
from ..spectral.scaled_columns import Data, Scaling
from ..spectral.solvers import LevelSmoother, Smoother, Solver
from ..subsets.models import ModelSpace, Outcome
from ..subsets.search import explore
from .deletions import gaussian_deletions
from .draws import draw_effects, draw_parameters
from .leave_one_out import leave_one_out
from .posterior import IndependentPosterior, Posterior, TauDistribution
from .regions import Regions

_NODES_IN_AN_AVERAGE = 64


@dataclass(frozen=True)
class GaussianModels:
    """The `ModelSet` of a Gaussian response: one integrand serves every subset of the columns."""

    solution: Solution
    scaling: Scaling
    log_precision: float = 0.0  # summed over the observed regions
    kff: KffPrior | None = None

    @property
    def n(self) -> int:
        return self.solution.integrand.n

    def weigh(
        self, space: ModelSpace, b: float, search: str, seed: int | None, runner: Runner
    ) -> tuple[Outcome, "GaussianModels"]:
        evidence = Evidence(self.solution.integrand, b, self.kff)
        outcome = explore(evidence, space, search, seed, runner)
        outcome = outcome.shifted(
            log_unit(self.scaling, self.n, b) + (1 - b) / 2 * self.log_precision
        )
        # Later work takes the trace form of the prior, which is equal and far quicker.
        return replace(outcome, error=outcome.error + self.solution.error), replace(self, kff=None)

    def coefficients(self, columns: Bools, spatial: bool, rows: Floats) -> Mixture:
        return self.posterior(columns, spatial).coefficients(rows, _NODES_IN_AN_AVERAGE)

    def posterior(self, columns: Bools, spatial: bool) -> Posterior:
        index = np.flatnonzero(np.append(columns, True))
        kind = Posterior if spatial else IndependentPosterior
        return kind(self.solution.integrand.take(index), self.scaling.take(index))


class GaussianFit:
    """The `ModelFit` of a Gaussian response. Method: Computation, "Fitting"."""

    def __init__(
        self, solver: Solver, data: Data, integrand: Integrand, spatial: bool, offset: Floats
    ) -> None:
        """The response in `data` has had the offset taken from it."""
        self._offset = offset
        self._solver, self._data, self._spatial = solver, data, spatial
        self._posterior = (Posterior if spatial else IndependentPosterior)(integrand, data.scaling)
        self._smoother: Smoother = solver if spatial else LevelSmoother(solver.network)
        self._regions: Regions | None = None

    def coefficients(self, rows: Floats) -> Mixture:
        return self._posterior.coefficients(rows)

    def variances(self) -> dict[str, Distribution]:
        found: dict[str, Distribution] = {"sigma2": self._posterior.sigma2()}
        if self._spatial:
            found["tau"] = TauDistribution(self._posterior)
        return found

    def regions(
        self, level: float, link: bool, runner: Runner, change: Change | None = None
    ) -> Columns:
        raw = self._data.raw
        regions, covariates, offset = self._region_posterior(runner), raw[:, :-1], self._offset
        if change is not None:
            regions = Regions(self._posterior, self._smoother, raw, runner, change.covariates)
            covariates, offset = covariates + change.covariates, offset + change.offset
        fitted, sd, lower, upper, new_lower, new_upper = regions.summary(level, runner).T
        beta = self.coefficients(np.eye(raw.shape[1])).mean()
        return {
            "observed": raw[:, -1] + self._offset,
            "fitted": fitted + offset,
            "sd": sd,
            "lower": lower + offset,
            "upper": upper + offset,
            "spatial_effect": fitted - beta[0] - covariates @ beta[1:],
            "new_lower": new_lower + offset,
            "new_upper": new_upper + offset,
        }

    def exceedance(self, threshold: float, runner: Runner) -> Floats:
        return self._region_posterior(runner).exceedance(threshold - self._offset)

    def leave_one_out(self, runner: Runner) -> Columns:
        raw = self._data.raw

        def refit(other: Floats) -> Posterior:
            data = Data.standardise(other, self._solver.network)
            integrand = Integrand(self._solver.spectrum(data.columns, runner))
            return type(self._posterior)(integrand, data.scaling)

        predicted, sd, log_density = leave_one_out(
            self._posterior, self._smoother, raw, refit, runner
        ).T
        residual = raw[:, -1] - predicted
        return {
            "observed": raw[:, -1] + self._offset,
            "predicted": predicted + self._offset,
            "residual": residual,
            "sd": sd,
            "standardised": np.where(np.isfinite(sd), residual / sd, np.nan),
            "log_density": log_density,
        }

    def deletions(self) -> Deletions:
        return gaussian_deletions(self._posterior, self._solver.network, self._data, self._offset)

    def residuals(self, runner: Runner) -> Columns:
        network, columns = self._solver.network, self._data.columns
        ordinary = np.full(network.size, np.nan)
        slopes = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=None)[0]
        ordinary[network.observed] = columns[:, -1] - columns[:, :-1] @ slopes
        residuals = {"without spatial effect": ordinary}
        if self._spatial:
            fitted = self._region_posterior(runner).mean()
            residuals["with spatial effect"] = network.root * (self._data.raw[:, -1] - fitted)
        return residuals

    def draw(self, size: int, rng: np.random.Generator, regions: bool, runner: Runner) -> Columns:
        parameters = draw_parameters(self._posterior, size, rng)
        draws = dict(zip(("beta", "sigma2", "tau"), parameters, strict=True))
        if regions:
            draws["phi"] = draw_effects(
                self._posterior, self._smoother, self._data.raw, parameters, rng, runner
            )
        return draws

    def tau_densities(self) -> tuple[Floats, Floats, Floats]:
        return self._posterior.log_tau_densities()

    def _region_posterior(self, runner: Runner) -> Regions:
        if self._regions is None:
            self._regions = Regions(self._posterior, self._smoother, self._data.raw, runner)
        return self._regions
