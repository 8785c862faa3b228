"""`fit`: the posterior of one model."""

from typing import Any

from ..core.spectral.solvers import SOLVERS
from ..errors import check_choice, collect_notices
from ..problem.problem import Problem, Source
from ..problem.refusals import check_accuracy, numerical_failures
from ..responses.options import Options
from .engine import Engine
from .fit_result import Fit
from .progress import make_runner


def fit(
    formula: str,
    data: Any,
    graph: Any = None,
    *,
    id: str | None = None,
    family: str = "gaussian",
    exposure: Any = None,
    trials: Any = None,
    standard_errors: Any = None,
    precision: Any = None,
    spatial: bool = True,
    solver: str = "auto",
    intersect: bool = False,
    match: str = "id",
    progress: bool = True,
) -> Fit:
    """Fit one model, X beta + phi + error, with no prior to tune and no Markov chain.

    Regions whose response is missing stay in the graph and are predicted. `spatial=False`
    leaves phi out. The other arguments are those of `select`.
    """
    check_choice("solver", solver, SOLVERS)
    options = Options.of(
        family,
        exposure=exposure,
        trials=trials,
        standard_errors=standard_errors,
        precision=precision,
    )
    with collect_notices() as notices:
        problem = Source.read(data, graph, id, intersect, match, options).read_problem(formula)
    return fit_problem(problem, solver, spatial, progress, tuple(notices))


def fit_problem(
    problem: Problem, solver: str, spatial: bool, progress: bool, earlier: tuple[str, ...]
) -> Fit:
    """`earlier` holds the notices that were already given about the problem."""
    with collect_notices() as notices, numerical_failures():
        engine = Engine.of(problem.layout, solver)
        model, error = engine.model_fit(problem, bool(spatial), make_runner(progress))
        check_accuracy(error, problem.response)
    settings = {"solver": engine.solver.name, "spatial": bool(spatial), **problem.settings}
    return Fit(problem, settings, progress, (*earlier, *notices), error, model)
