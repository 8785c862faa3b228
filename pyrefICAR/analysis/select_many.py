"""`select_many`: one set of candidates and one graph, for many responses."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import ceil
from types import MappingProxyType
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

from ..core.runner import SERIAL, Runner, cores
from ..errors import InputError, NumericalError, collect_notices, notify, quoted
from ..problem.problem import Problem
from ..responses.response import Response
from .engine import Engine, numerical_failures
from .keywords import read_dataset, with_shared_keywords
from .progress import make_runner
from .result import Printable
from .select import Plan
from .selection import Selection

_THREADS_UP_TO = 50_000  # rows; past that, one batch uses the cores and the memory


@dataclass(frozen=True, repr=False, eq=False)
class Selections(Printable, Mapping[str, Selection]):
    """What `select_many` found: a mapping from each response to its `Selection`.

    Examples
    --------
    >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
    >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
    >>> list(results), results["CRIME"].formula
    (['CRIME', 'HOVAL'], 'CRIME ~ INC')
    """

    _results: dict[str, Selection]
    _failures: dict[str, str]

    def __getitem__(self, response: str) -> Selection:
        if response in self._failures:
            raise KeyError(f"{response} failed: {self._failures[response]}")
        return self._results[response]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def failures(self) -> Mapping[str, str]:
        """Why each response that is not in the mapping could not be analysed, by response.

        Examples
        --------
        >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
        >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
        >>> dict(results.failures)
        {}
        """
        return MappingProxyType(self._failures)

    @property
    def inclusion(self) -> pd.DataFrame:
        """The inclusion probabilities, as a DataFrame of responses (rows) by terms (columns).

        Examples
        --------
        >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
        >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
        >>> results.inclusion.shape
        (2, 1)
        """
        rows = [result.inclusion for result in self.values()]
        return pd.DataFrame(rows, pd.Index(self, name="response"))

    @property
    def spatial_probability(self) -> pd.Series:
        """The probability of a spatial effect, as a Series by response.

        Examples
        --------
        >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
        >>> results = icar.select_many(["CRIME", "HOVAL"], "INC", table, graph, id="POLYID")
        >>> results.spatial_probability.index.tolist()
        ['CRIME', 'HOVAL']
        """
        values = [result.spatial_probability for result in self.values()]
        return pd.Series(values, pd.Index(self, name="response"), float, "spatial_probability")


@with_shared_keywords
def select_many(
    responses: Iterable[str],
    covariates: str,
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
) -> Selections:
    """`select` for each response, sharing the work that depends on the graph alone.

    `exposure`, `trials`, `standard_errors` and `precision` may be a dict, which gives each
    response its own. A response that cannot be analysed goes to the result's `failures` with a
    notice, and the rest are kept.

    Parameters
    ----------
    responses : list of str
        Columns, or expressions of columns.
    covariates : str
        The right side of a formula, such as ``"a + b + (1 | state)"``.
    {data}
    {selection}
    {work}

    Returns
    -------
    Selections
        A mapping from each response to its `Selection`.

    Examples
    --------
    >>> from pyrefICAR import datasets
    >>> results = icar.select_many(
    ...     ["CRIME", "log(HOVAL)"],
    ...     "INC + OPEN",
    ...     datasets.COLUMBUS_TABLE,
    ...     datasets.COLUMBUS_GRAPH,
    ...     id="POLYID",
    ... )
    >>> results.inclusion.shape
    (2, 2)
    """
    arguments = dict(locals())
    plan = Plan(b, prior, model_prior, solver, search, seed, progress)
    runner = make_runner(progress, executor)
    names = _checked_names(responses, covariates)
    terms = covariates.strip().removeprefix("~").strip()
    always = list(always) if is_list_like(always) else always  # an iterator serves only once
    failures: dict[str, str] = {}
    with collect_notices() as shared:
        dataset = read_dataset(arguments)
    by_layout: dict[bytes, list[tuple[Response, list[str]]]] = {}
    for name in names:
        with _failing_alone(name, failures), collect_notices(forward=False) as about_response:
            response = dataset.response(name, terms)
            precision = response.relative_precision()
            key = response.observed.tobytes() + (b"" if precision is None else precision.tobytes())
            by_layout.setdefault(key, []).append((response, about_response))

    batches, readable = [], [name for name in names if name not in failures]
    for group in by_layout.values():
        layout, jobs = dataset.layout(group[0][0], terms), []
        try:
            with collect_notices() as about_design:
                design = dataset.design(terms, readable, always, layout)
        except InputError as error:  # it may be a level that only these responses lack
            if len(by_layout) == 1:
                raise
            failures |= {response.name: str(error) for response, _ in group}
            continue
        for response, about_response in group:
            with _failing_alone(response.name, failures), collect_notices(forward=False) as own:
                problem = dataset.problem(f"{response.name} ~ {terms}", response, design, layout)
                resolved = plan.resolved(problem)
                jobs.append(
                    _Job(problem, resolved, (*shared, *about_design, *about_response, *own))
                )
        if jobs:
            most = Engine.kind_for(layout).batch
            engine = Engine.of(layout, jobs[0].plan.solver) if len(jobs) > most else None
            size = ceil(len(jobs) / ceil(len(jobs) / most))
            batches += [_Batch(engine, jobs[i : i + size]) for i in range(0, len(jobs), size)]

    results: dict[str, Selection] = {}
    for done, failed in _run(batches, runner):
        results |= done
        failures |= failed
    with collect_notices():
        for notice in (n for result in results.values() for n in result.notices if n not in shared):
            notify(notice)
        for name, why in failures.items():
            notify(f"Response '{name}' was not analysed. {why}")
    if not results:
        raise InputError(f"No response could be analysed. {names[0]}: {failures[names[0]]}")
    return Selections(
        {name: results[name] for name in names if name in results},
        {name: failures[name] for name in names if name in failures},
    )


@dataclass(frozen=True)
class _Job:
    """One response's selection, with the notices that reading it gave."""

    problem: Problem
    plan: Plan
    notices: tuple[str, ...]


@dataclass(frozen=True)
class _Batch:
    """Jobs with the same regions missing."""

    engine: Engine | None  # if other batches share it
    jobs: list[_Job]


_Done = tuple[dict[str, Selection], dict[str, str]]


def _run(batches: list[_Batch], runner: Runner) -> Iterable[_Done]:
    for batch in batches:
        if batch.engine:
            batch.engine.prepare(runner)
    small = all(len(batch.jobs[0].problem.layout.rows) <= _THREADS_UP_TO for batch in batches)
    return runner.map(_run_batch, batches, "Responses", cores() if small else 1)


def _run_batch(batch: _Batch) -> _Done:
    first = batch.jobs[0]
    engine = batch.engine or Engine.of(first.problem.layout, first.plan.solver)
    head_start = engine.head_starts([job.problem for job in batch.jobs])
    results: dict[str, Selection] = {}
    failures: dict[str, str] = {}
    for place, job in enumerate(batch.jobs):
        name = job.problem.response.name
        with _failing_alone(name, failures), collect_notices(forward=False) as notices:
            result = job.plan.run(job.problem, engine, SERIAL, head_start(place))
            results[name] = replace(result, notices=(*job.notices, *notices))
    return results, failures


@contextmanager
def _failing_alone(response: str, failures: dict[str, str]) -> Iterator[None]:
    try:
        with numerical_failures():
            yield
    except (InputError, NumericalError) as error:
        failures[response] = str(error)


def _checked_names(responses: Iterable[str], covariates: object) -> list[str]:
    names = list(map(str, responses)) if is_list_like(responses) else []
    if not names or not isinstance(covariates, str):
        raise InputError(
            "Give a list of responses, then the covariates as text, as in "
            "select_many(['y1', 'y2'], 'a + b', data, graph)."
        )
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(
            f"These responses are listed twice: {quoted(sorted(repeated))}. List each once."
        )
    return names
