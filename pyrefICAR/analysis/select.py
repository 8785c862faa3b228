"""`select`: which covariates matter, and whether the data are spatially dependent."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..errors import collect_notices
from ..problem.problem import Source
from ..problem.refusals import numerical_failures
from ..responses.options import Options
from .engine import Engine
from .plan import Plan
from .progress import make_runner
from .selection import Selection


def select(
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
    always: str | Iterable[str] = (),
    b: float | None = None,
    prior: str = "trace",
    model_prior: Any = "beta-binomial",
    solver: str = "auto",
    search: str = "auto",
    seed: int | None = None,
    intersect: bool = False,
    match: str = "id",
    executor: Executor | None = None,
    progress: bool = True,
) -> Selection:
    """Weigh every subset of the formula's terms, with and without a spatial effect.

    data: a DataFrame or a file.
    graph: a Graph, or anything that one can be made from; not needed if `data` holds polygons.
    id: the column that matches rows to regions. Without it, the index does.
    family: "gaussian", "poisson" or "binomial". One of the next four may go with it, as a
        column, an expression of columns or a Series.
    exposure: for Poisson counts, the population at risk or the expected count.
    trials: for binomial successes.
    standard_errors: of a Gaussian response that is an estimate with known errors.
    precision: of a Gaussian response, up to a constant, such as the number of people averaged.
    always: terms that every model has.
    b: the training fraction of the fractional Bayes factors; by default (p + 1)/n.
    prior: "trace" or "kff", two forms of one reference prior; "kff" is far slower.
    model_prior: "beta-binomial", "uniform", an expected number of terms, or {term: probability}.
    solver: "dense", "sparse", or "auto" for the faster.
    search: "all" lists the models, "mcmc" samples them, "auto" lists up to 25 candidates, or
        18 with counts or known errors.
    seed: for "mcmc".
    intersect: keep only the regions that are in both the table and the graph.
    match: "position" takes row i for the graph's region i; `id` then only labels the results.
    executor: a concurrent.futures executor for blocks of models; by default, local threads.
    progress: show a bar on standard error when the work is long.
    """
    plan = Plan(b, prior, model_prior, solver, search, seed, progress)
    runner = make_runner(progress, executor)
    options = Options.of(
        family,
        exposure=exposure,
        trials=trials,
        standard_errors=standard_errors,
        precision=precision,
    )
    with collect_notices() as notices, numerical_failures():
        source = Source.read(data, graph, id, intersect, match, options)
        problem = source.read_problem(formula, always)
        plan = plan.resolved(problem)
        engine = Engine.of(problem.layout, plan.solver)
        result = plan.run(problem, engine, runner)
    return replace(result, notices=tuple(notices))
