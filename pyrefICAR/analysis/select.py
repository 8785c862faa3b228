"""`select`: which covariates matter, and whether space does. A `Plan` holds its settings."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.marginal.integrand import Integrand
from ..core.marginal.priors import FORMS, KffPrior
from ..core.runner import Runner
from ..core.spectral.solvers import SOLVERS
from ..errors import InputError, check_choice, collect_notices, notify, quoted
from ..problem.problem import Problem
from .engine import Engine, numerical_failures
from .keywords import generator, read_dataset, training_fraction, with_shared_keywords
from .model_prior import ModelPrior
from .progress import make_runner
from .selection import Selection

SEARCHES = ("auto", "all", "mcmc")
_WIDE_TERM = 5  # columns
_LARGE_ERROR = 0.01
_MOST_LISTED = 32
_SECONDS_PER_MODEL = 1e-6
_LONGEST_KFF = 7 * 24 * 3600.0
_KFF_SECONDS_PER_CUBE = 2e-10  # for each model, times the cube of the number of regions


@with_shared_keywords
def select(
    formula: str,
    data: Any,
    graph: Any = None,
    *,
    id: str | Sequence[str] | None = None,
    period: str | None = None,
    family: str = "gaussian",
    exposure: Any = None,
    trials: Any = None,
    standard_errors: Any = None,
    precision: Any = None,
    suppressed: tuple[int, int] | None = None,
    strata: str | Sequence[str] | None = None,
    subset: Any = None,
    absent: str | None = None,
    intersect: bool = False,
    match: str = "id",
    always: str | Iterable[str] = (),
    b: float | None = None,
    prior: str = "trace",
    model_prior: Any = "beta-binomial",
    solver: str = "auto",
    search: str = "auto",
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Selection:
    """Weigh every subset of the formula's terms, with and without a spatial effect.

    Models are compared by fractional Bayes factors under a reference prior, so there is nothing to
    tune. A factor's columns go in or out together, and an interaction only with its parts.

    Parameters
    ----------
    formula : str
        As in R, such as ``"deaths ~ poverty + factor(kind) + (1 | state)"``. Its terms are the
        candidates. A term ``(1 | state)``, for groups of regions, is in every model.
    {data}
    {selection}
    {work}

    Returns
    -------
    Selection

    Raises
    ------
    InputError
        If the input cannot be analysed. The message gives the cause and a remedy.
    NumericalError
        If the result would not be accurate enough to report.

    Examples
    --------
    >>> from pyrefICAR import datasets
    >>> result = icar.select(
    ...     "CRIME ~ HOVAL + INC + OPEN",
    ...     datasets.COLUMBUS_TABLE,
    ...     datasets.COLUMBUS_GRAPH,
    ...     id="POLYID",
    ... )
    >>> result.models["terms"][0]
    ('HOVAL', 'INC')
    """
    arguments = dict(locals())
    plan = Plan(b, prior, model_prior, solver, search, seed, progress)
    runner = make_runner(progress, executor)
    with collect_notices() as notices, numerical_failures():
        problem = read_dataset(arguments).read_problem(formula, always)
        plan = plan.resolved(problem)
        engine = Engine.of(problem.layout, plan.solver)
        result = plan.run(problem, engine, runner)
    return replace(result, notices=tuple(notices))


@dataclass(frozen=True)
class Plan:
    """A selection's settings: checked, resolved, and carried out."""

    b: float | None
    prior: str
    model_prior: Any
    solver: str
    search: str
    seed: int | None
    progress: bool

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, FORMS)
        check_choice("solver", self.solver, SOLVERS)
        check_choice("search", self.search, SEARCHES)
        generator(self.seed)

    def fraction(self, problem: Problem) -> float:
        return training_fraction(self.b, problem.layout.n, len(problem.design.names) + 1)

    def resolved(self, problem: Problem) -> "Plan":
        """With the search, solver and seed decided. Work that could not finish is refused."""
        engine = Engine.kind_for(problem.layout)
        engine.check_settings(self.solver, self.prior)
        self.fraction(problem)
        ModelPrior.of(self.model_prior, problem.design)
        if self.b is None:
            _notice_wide_terms(problem)
        k, search, seed = len(problem.design.candidates), self.search, self.seed
        most = engine.most_listed
        if search == "auto" and k > most:
            search = "mcmc"
            notify(
                f"With {k} candidates (more than {most}) the models are searched by MCMC, not "
                "listed, so the probabilities have Monte Carlo error."
            )
        elif search == "auto" or not k:  # with no candidates there is nothing to search
            search = "all"
        if search == "all" and k > _MOST_LISTED:
            raise InputError(
                f"Listing all 2^{k + 1} models of {k} candidates would take about "
                f"{_duration(2.0 ** min(k + 1, 1000) * _SECONDS_PER_MODEL)}; the limit is "
                f'{_MOST_LISTED} candidates. Use search="mcmc" (--search mcmc), or force some '
                "terms in with always= (--always)."
            )
        if self.prior == "kff":
            _check_kff(problem, 2.0**k if search == "all" else 1e4 * k)
        if search == "mcmc" and not isinstance(seed, int | np.integer):
            seed = int(generator(seed).integers(2**32))  # recorded, so the run can be repeated
        solver = "dense" if self.prior == "kff" and self.solver == "auto" else self.solver
        return replace(self, search=search, solver=solver, seed=seed)

    def run(
        self, problem: Problem, engine: Engine, runner: Runner, first: Integrand | None = None
    ) -> Selection:
        """Weigh the models. `first` is from `Engine.head_starts`."""
        b, prior = self.fraction(problem), ModelPrior.of(self.model_prior, problem.design)
        models = engine.model_set(problem, b, self.prior, runner, first)
        outcome, models = models.weigh(prior.space, b, self.search, self.seed, runner)
        engine.check_accuracy(outcome.error, problem)
        if outcome.disagreement is not None and outcome.disagreement.any():
            names = np.array([*problem.design.candidates, "the spatial effect"])
            notify(
                f"The search's chains disagree on {quoted(names[outcome.disagreement])}, so those "
                "probabilities are unreliable. Drop nearly redundant candidates, or force terms "
                "in with always= (--always) until all models can be listed."
            )
        elif (
            outcome.monte_carlo_error is not None and outcome.monte_carlo_error.max() > _LARGE_ERROR
        ):
            notify(
                "The search ended with a Monte Carlo error of "
                f"{outcome.monte_carlo_error.max():.3f}."
            )
        settings = {
            "b": b,
            "always": tuple(problem.design.always),
            "prior": self.prior,
            "solver": engine.solver_name,
            "search": self.search,
            "seed": int(self.seed) if isinstance(self.seed, int | np.integer) else None,
            "model_prior": prior.setting,
            **problem.settings,
        }
        return Selection(
            problem, settings, self.progress, (), outcome.error, models, outcome, prior
        )


def _notice_wide_terms(problem: Problem) -> None:
    design, n = problem.design, problem.layout.n
    owners, k = design.term_of_column, len(design.candidates)
    widths = np.bincount(owners[owners >= 0], minlength=k)
    wide = [
        term for term, width in zip(design.candidates, widths, strict=True) if width >= _WIDE_TERM
    ]
    extra = int((widths[widths >= _WIDE_TERM] - 1).sum())
    if (forced := int((owners < 0).sum()) - len(design.always)) >= _WIDE_TERM - 1:
        wide, extra = wide + design.always, extra + forced
    with_them, without = (len(owners) + 2) / n, (len(owners) + 2 - extra) / n
    if k and with_them >= 2 * without:
        notify(
            f"The many levels or columns of {quoted(wide)} raise the default training fraction b "
            f"from {without:.2g} to {with_them:.2g}. That b serves every term, so useless ones are "
            "penalised less and inclusion probabilities move toward their prior values. Compare "
            "with a selection in which the levels are merged, or the term is left out."
        )


def _check_kff(problem: Problem, subsets: float) -> None:
    KffPrior.require_memory(problem.network)
    n = problem.network.n_observed
    if (seconds := subsets * (_KFF_SECONDS_PER_CUBE * n**3 + 1e-4)) > _LONGEST_KFF:
        raise InputError(
            f"The KFF prior decomposes a matrix of {n:,} regions for each model, which would "
            f'take about {_duration(seconds)}. Use prior="trace" (--prior trace), which is the '
            "same prior."
        )


def _duration(seconds: float) -> str:
    for unit, size in (("years", 3.156e7), ("days", 86400)):
        if seconds > 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 3600:.1f} hours"
