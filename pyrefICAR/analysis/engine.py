"""From a problem to the numerics that suit it. Nothing after this asks which model it has.

The latent and the panel numerics are imported where they are used, so that a Gaussian analysis
starts sooner.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..core.arrays import Bools
from ..core.gaussian.deletions import gaussian_deletions
from ..core.gaussian.models import GaussianFit, GaussianModels
from ..core.interface import Deletions, ModelFit, ModelSet
from ..core.marginal.accuracy import solve
from ..core.marginal.integrand import Integrand
from ..core.marginal.priors import KffPrior
from ..core.runner import SERIAL, Runner
from ..core.spectral.solvers import make_solver
from ..errors import InputError, NumericalError, notify
from ..problem.layout import Layout
from ..problem.problem import Problem
from ..responses.response import Response
from .keywords import training_fraction

if TYPE_CHECKING:
    from ..core.latent.grid.model import LatentModel
    from ..core.latent.spatial_effect import SpatialEffect
    from ..core.panel.model import PanelModel

_FAIL_ABOVE = 0.5  # the error of a log marginal


class Engine(ABC):
    """The work on the graph that all responses of one layout can share."""

    variances: ClassVar[tuple[str, ...]]  # the names that `Fit.summary` may give them
    most_listed: ClassVar[int] = 18  # candidates that search="auto" lists in full
    most_for_sensitivity: ClassVar[int] = 12  # candidates with which it is given unasked
    batch: ClassVar[int] = 1  # responses that share one set of factorisations
    solver_name: str

    def __init__(self, layout: Layout, solver: str) -> None:
        self.layout = layout

    @staticmethod
    def kind_for(layout: Layout) -> "type[Engine]":
        kinds = {"gaussian": GaussianEngine, "latent": LatentEngine, "panel": PanelEngine}
        return kinds[layout.model]

    @staticmethod
    def of(layout: Layout, solver: str) -> "Engine":
        return Engine.kind_for(layout)(layout, solver)

    @classmethod
    def check_settings(cls, solver: str, prior: str = "trace") -> None:
        """Refuse those that have no meaning for this model."""
        return

    @classmethod
    def check_accuracy(cls, error: float, problem: Problem) -> None:
        check_accuracy(error, problem.response)

    @classmethod
    def deletions(
        cls,
        models: ModelSet,
        problem: Problem,
        columns: Bools,
        spatial: bool,
        fit: Callable[[], ModelFit],
    ) -> Deletions:
        """Of one of a selection's models: `problem` is that model, which has these columns."""
        return fit().deletions()

    def prepare(self, runner: Runner) -> None:
        """Do the shared work now, before several threads or processes need it."""
        return

    def head_starts(self, problems: list[Problem]) -> Callable[[int], Integrand | None]:
        """For a batch of responses: what `model_set` can take as `first`, by place in the batch."""
        return lambda _: None

    @abstractmethod
    def model_set(
        self, problem: Problem, b: float, prior: str, runner: Runner, first: Integrand | None = None
    ) -> ModelSet:
        """All the models of a selection."""

    @abstractmethod
    def model_fit(self, problem: Problem, spatial: bool, runner: Runner) -> tuple[ModelFit, float]:
        """One model's posterior, with its numerical error."""

    def best_fit(
        self, problem: Problem, spatial: bool, runner: Runner, models: ModelSet, columns: Bools
    ) -> tuple[ModelFit, float]:
        """The same for the best of a selection's `models`, which has these of their columns."""
        return self.model_fit(problem, spatial, runner)


class _SpectralEngine(Engine):
    """For one period and no groups, where the prior is the paper's for each model's own design."""

    def __init__(self, layout: Layout, solver: str) -> None:
        super().__init__(layout, solver)
        self.solver = make_solver(layout.network, solver)
        self.solver_name = self.solver.name

    def prepare(self, runner: Runner) -> None:
        self.solver.prepare(runner)

    def _kff(self, problem: Problem, prior: str) -> KffPrior | None:
        return KffPrior(problem.network, problem.data.columns[:, :-1]) if prior == "kff" else None


class GaussianEngine(_SpectralEngine):
    """The paper's model."""

    variances = ("sigma2", "tau")
    most_listed, most_for_sensitivity, batch = 25, 16, 13

    @classmethod
    def deletions(
        cls,
        models: ModelSet,
        problem: Problem,
        columns: Bools,
        spatial: bool,
        fit: Callable[[], ModelFit],
    ) -> Deletions:
        assert isinstance(models, GaussianModels)  # which know each posterior without a refit
        offset = problem.response.offset[problem.layout.kept]
        posterior = models.posterior(columns, spatial)
        return gaussian_deletions(posterior, problem.network, problem.data, offset)

    def head_starts(self, problems: list[Problem]) -> Callable[[int], Integrand]:
        covariates = problems[0].data.columns[:, :-1]
        responses, width = [each.data.columns[:, -1] for each in problems], covariates.shape[1]

        @cache
        def joint() -> Integrand:
            columns = np.column_stack([covariates, *responses])
            return Integrand(self.solver.spectrum(columns, SERIAL))

        return lambda place: joint().take(np.append(np.arange(width), width + place))

    def model_set(
        self, problem: Problem, b: float, prior: str, runner: Runner, first: Integrand | None = None
    ) -> ModelSet:
        data, kff = problem.data, self._kff(problem, prior)
        solution = solve(self.solver, data.columns, b, runner, first)
        check_accuracy(solution.error, problem.response, announce=False)
        log_precision = 2 * np.log(problem.network.observed_root).sum()
        return GaussianModels(solution, data.scaling, log_precision, kff)

    def model_fit(self, problem: Problem, spatial: bool, runner: Runner) -> tuple[ModelFit, float]:
        data, offset = problem.data, problem.response.offset[self.layout.kept]
        b = training_fraction(None, self.layout.n, data.columns.shape[1])
        solution = solve(self.solver, data.columns, b, runner)
        return GaussianFit(self.solver, data, solution.integrand, spatial, offset), solution.error


class LatentEngine(_SpectralEngine):
    """Counts and known errors. Each model needs a double integral, and each response its sites."""

    variances = ("sigma2", "kappa")

    def prepare(self, runner: Runner) -> None:
        super().prepare(runner)
        _ = self._spatial_effect

    def model_set(
        self, problem: Problem, b: float, prior: str, runner: Runner, first: Integrand | None = None
    ) -> ModelSet:
        from ..core.latent.grid.models import LatentModels

        return LatentModels.of(self._model(problem, prior, runner), runner)

    def model_fit(self, problem: Problem, spatial: bool, runner: Runner) -> tuple[ModelFit, float]:
        from ..core.latent.grid.fit import LatentFit

        model = LatentFit(self._model(problem, "trace", runner), spatial, runner)
        return model, model.error

    @cached_property
    def _spatial_effect(self) -> "SpatialEffect":
        from ..core.latent.spatial_effect import SpatialEffect

        return SpatialEffect(self.layout.graph.laplacian, self.layout.network.cache)

    def _model(self, problem: Problem, prior: str, runner: Runner) -> "LatentModel":
        from ..core.latent.grid.model import LatentModel

        response, effect = problem.response, self._spatial_effect
        spectral = self.solver, problem.data.columns, self._kff(problem, prior)
        return LatentModel.of(
            response.likelihood(), effect, problem.covariates, response.offset, spectral, runner
        )


class PanelEngine(Engine):
    """Periods and groups, with any kind of response."""

    variances = (
        *("sigma2", "kappa", "gamma"),
        *("sigma2_lasting", "kappa_lasting", "gamma_lasting", "rho"),
    )
    solver_name = "sparse"

    @classmethod
    def check_settings(cls, solver: str, prior: str = "trace") -> None:
        if prior == "kff":
            raise InputError(
                'prior="kff" is a way to compute each model\'s own prior on tau. With periods or '
                "groups all models share one prior, that of an intercept alone, so there is "
                "nothing for it to compute. Leave prior= (--prior) out."
            )
        if solver == "dense":
            raise InputError(
                'solver="dense" decomposes one period\'s map once for all values of tau. A model '
                "with periods or groups has several variances, and always uses sparse factors. "
                "Leave solver= (--solver) out."
            )

    @classmethod
    def check_accuracy(cls, error: float, problem: Problem) -> None:
        """The numerics take more points until the error is small, and raise if they cannot."""

    def model_set(
        self, problem: Problem, b: float, prior: str, runner: Runner, first: Integrand | None = None
    ) -> ModelSet:
        from ..core.panel.models import PanelModels

        return PanelModels(self._model(problem))

    def model_fit(self, problem: Problem, spatial: bool, runner: Runner) -> tuple[ModelFit, float]:
        from ..core.panel.fit import PanelFit

        model = PanelFit(self._model(problem), spatial, runner)
        return model, model.error

    def best_fit(
        self, problem: Problem, spatial: bool, runner: Runner, models: ModelSet, columns: Bools
    ) -> tuple[ModelFit, float]:
        from ..core.panel.fit import PanelFit
        from ..core.panel.models import PanelModels

        assert isinstance(models, PanelModels)
        model = self._model(problem)
        fit = PanelFit(model, spatial, runner, models.head_start(model, columns, spatial))
        return fit, fit.error

    def _model(self, problem: Problem) -> "PanelModel":
        from ..core.panel.covariance import Cells
        from ..core.panel.model import PanelModel, PlainResponse

        layout, response = self.layout, problem.response.head(len(problem.covariates))
        cells = Cells(
            layout.region[layout.kept],
            layout.period[layout.kept],
            np.zeros(1) if layout.periods is None else layout.periods.times,
            None if layout.groups is None else layout.groups.of_row[layout.kept],
        )
        data = (
            response.likelihood()
            if response.has_likelihood
            else PlainResponse(response.values, response.relative_precision())
        )
        return PanelModel.of(
            data,
            cells,
            layout.graph.laplacian,
            problem.covariates,
            response.offset,
            layout.network.cache,
        )


def check_accuracy(error: float, response: Response, announce: bool = True) -> None:
    """Fail if the error of a log marginal is large, and give a notice if it may matter."""
    causes = response.causes_of_error
    if not error < _FAIL_ABOVE:
        raise NumericalError(f"The log marginals could be wrong by {error:.2g}. {causes}")
    if announce and error > response.error_worth_a_notice:
        notify(f"The numerical error of a log marginal may be as large as {error:.1g}. {causes}")


@contextmanager
def numerical_failures() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise NumericalError(
            f"A matrix is singular to working precision. {Response.causes_of_error}"
        ) from error
