"""`fit`: the posterior of one model."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..core.arrays import Bools
from ..core.interface import ModelSet
from ..core.runner import Runner
from ..core.spectral.solvers import SOLVERS
from ..errors import check_choice, collect_notices
from ..problem.problem import Problem
from .engine import Engine, numerical_failures
from .fit_result import Fit
from .keywords import read_dataset, with_shared_keywords
from .progress import make_runner


@with_shared_keywords
def fit(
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
    spatial: bool = True,
    solver: str = "auto",
    executor: Executor | None = None,
    progress: bool = True,
) -> Fit:
    """Fit one model, with no prior to tune and no Markov chain.

    The model is eta = X beta + phi + epsilon, in which phi is an intrinsic conditional
    autoregression (ICAR) on the graph and epsilon is independent. Regions whose response is
    missing stay in the graph and are predicted.

    Parameters
    ----------
    formula : str
        As in R, such as ``"log(income) ~ poverty + factor(kind)"``. One term ``(1 | state)`` gives
        groups of regions an effect of their own.
    {data}
    spatial : bool
        False leaves phi out.
    {work}

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the input cannot be analysed. The message gives the cause and a remedy.
    NumericalError
        If the result would not be accurate enough to report.

    Examples
    --------
    >>> from pyrefICAR import datasets
    >>> result = icar.fit(
    ...     "CRIME ~ HOVAL + INC", datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH, id="POLYID"
    ... )
    >>> result.summary().index.tolist()
    ['Intercept', 'HOVAL', 'INC', 'sigma2', 'tau']
    """
    arguments = dict(locals())
    check_choice("solver", solver, SOLVERS)
    runner = make_runner(progress, executor)
    with collect_notices() as notices:
        problem = read_dataset(arguments).read_problem(formula)
        result = fit_problem(problem, solver, bool(spatial), progress, runner)
    return replace(result, notices=tuple(notices))


def fit_problem(
    problem: Problem,
    solver: str,
    spatial: bool,
    progress: bool,
    runner: Runner | None = None,
    best_of: tuple[ModelSet, Bools] | None = None,
) -> Fit:
    """The fit keeps the notices that arise here. Its later work runs on local threads.

    `best_of` is a selection's models and this one's columns among theirs, if it is the best.
    """
    runner = runner or make_runner(progress)
    with collect_notices() as notices, numerical_failures():
        engine = Engine.of(problem.layout, solver)
        engine.check_settings(solver)
        if best_of is None:
            model, error = engine.model_fit(problem, spatial, runner)
        else:
            model, error = engine.best_fit(problem, spatial, runner, *best_of)
        engine.check_accuracy(error, problem)
    settings = {"solver": engine.solver_name, "spatial": spatial, **problem.settings}
    return Fit(problem, settings, progress, tuple(notices), error, model)
