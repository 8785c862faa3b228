"""`select`: which covariates matter, and whether the data are spatially dependent."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..errors import collect_notices
from ..problem.refusals import numerical_failures
from .engine import Engine
from .keywords import read_source, with_shared_keywords
from .plan import Plan
from .progress import make_runner
from .selection import Selection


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
        problem = read_source(arguments).read_problem(formula, always)
        plan = plan.resolved(problem)
        engine = Engine.of(problem.layout, plan.solver)
        result = plan.run(problem, engine, runner)
    return replace(result, notices=tuple(notices))
