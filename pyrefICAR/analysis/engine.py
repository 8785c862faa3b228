"""From a problem to the model that suits it. Nothing after this asks which kind it has."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Bools
from ..core.gaussian.deletions import gaussian_deletions
from ..core.gaussian.models import GaussianFit, GaussianModels
from ..core.interface import Deletions, ModelFit, ModelSet
from ..core.marginal.accuracy import solve
from ..core.marginal.integrand import Integrand
from ..core.marginal.priors import KffPrior
from ..core.runner import Runner
from ..core.spectral.solvers import Solver, make_solver
from ..problem.layout import Layout
from ..problem.problem import Problem
from ..problem.refusals import check_accuracy, training_fraction

if TYPE_CHECKING:  # imported where it is used, so that a Gaussian analysis starts sooner
    from ..core.latent.grid.model import LatentModel
    from ..core.latent.spatial_effect import SpatialEffect


@dataclass(frozen=True)
class Engine:
    """The work on the graph that all responses of one layout can share."""

    layout: Layout
    solver: Solver

    @classmethod
    def of(cls, layout: Layout, solver: str) -> "Engine":
        return cls(layout, make_solver(layout.network, solver))

    def prepare(self, runner: Runner) -> None:
        self.solver.prepare(runner)
        if self.layout.model == "latent":
            _ = self._field

    def model_set(
        self, problem: Problem, b: float, prior: str, runner: Runner, first: Integrand | None = None
    ) -> ModelSet:
        """`first` is a Gaussian integrand of these data that is already at hand."""
        network, data = problem.network, problem.data
        kff = KffPrior(network, data.columns[:, :-1]) if prior == "kff" else None
        if self.layout.model == "latent":
            from ..core.latent.grid.models import LatentModels

            return LatentModels.of(self._layer(problem, kff, runner), runner)
        solution = solve(self.solver, data.columns, b, runner, first)
        check_accuracy(solution.error, problem.response, announce=False)
        return GaussianModels(solution, data.scaling, 2 * np.log(network.observed_root).sum(), kff)

    def model_fit(self, problem: Problem, spatial: bool, runner: Runner) -> tuple[ModelFit, float]:
        """With its numerical error."""
        if self.layout.model == "latent":
            from ..core.latent.grid.fit import LatentFit

            model = LatentFit(self._layer(problem, None, runner), spatial, runner)
            return model, model.error
        data, offset = problem.data, problem.response.offset[self.layout.kept]
        b = training_fraction(None, self.layout.n, data.columns.shape[1])
        solution = solve(self.solver, data.columns, b, runner)
        return GaussianFit(self.solver, data, solution.integrand, spatial, offset), solution.error

    @cached_property
    def _field(self) -> "SpatialEffect":
        from ..core.latent.spatial_effect import SpatialEffect

        return SpatialEffect(self.layout.graph.laplacian)

    def _layer(self, problem: Problem, kff: KffPrior | None, runner: Runner) -> "LatentModel":
        from ..core.latent.grid.model import LatentModel

        response, spectral = problem.response, (self.solver, problem.data.columns, kff)
        return LatentModel.of(
            response.likelihood(),
            self._field,
            problem.design.matrix,
            response.offset,
            spectral,
            runner,
        )


def deletions_among(
    models: ModelSet, problem: Problem, columns: Bools, spatial: bool, solver: str, runner: Runner
) -> Deletions:
    """Of one of a selection's models: `problem` is that model, which has these columns."""
    if isinstance(models, GaussianModels):  # which know each model's posterior without a refit
        posterior, offset = models.posterior(columns, spatial), problem.response.offset
        return gaussian_deletions(
            posterior, problem.network, problem.data, offset[problem.layout.kept]
        )
    return Engine.of(problem.layout, solver).model_fit(problem, spatial, runner)[0].deletions()
