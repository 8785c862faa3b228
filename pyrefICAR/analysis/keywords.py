"""The keywords that the analyses and their results share: checked and documented in one place."""

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from textwrap import indent
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..problem.problem import Dataset
from ..responses.options import KINDS, ResponseOptions

Function = TypeVar("Function", bound=Callable[..., Any])

_ON_RESPONSE = ("suppressed", *(kind.size_option for kind in KINDS if kind.size_option))
_OF_JOIN = ("data", "graph", "id", "intersect", "match", "period", "strata", "subset", "absent")

_DATA = """\
data : DataFrame, path, or a list of them
    A row for each region, or for each region and period. Several tables are joined by `id`, and
    by `period` where both have it. Only the response may be missing.
graph : Graph, or anything that one is made from, optional
    Which regions are neighbours. It is not needed if `data` holds polygons.
id : str or list of str, optional
    The column that matches rows to regions, or the columns that do so together, such as
    ``["state", "county"]``. Without it, the index does.
period : str, optional
    The column of times: numbers, dates, or labels such as ``2015-2019`` and ``2020Q1``. Each
    period gets a level of its own, and each region an effect that lasts and one that passes.
family : {"gaussian", "poisson", "binomial"}
    One of the next four may go with it, as a column's name, an expression of columns, a number,
    an array or a Series.
exposure : optional
    For Poisson counts: the population at risk, or the expected count.
trials : optional
    For binomial successes. A response ``cbind(successes, failures)`` needs none.
standard_errors : optional
    Of a Gaussian response that is an estimate with known errors, on the response's own scale.
precision : optional
    Of a Gaussian response, up to a constant, such as the number of people averaged.
suppressed : (int, int), optional
    The least and the greatest count that can be hidden. Hidden cells are those with a mark
    (``Suppressed``, ``*``, ``<5``, ``-``), or else the empty ones. ``(0, 0)`` makes them zeros.
strata : str or list of str, optional
    For Poisson counts in rows by age or sex: those columns. The rows are pooled, and rates become
    relative risks, by indirect standardisation.
subset : str, optional
    A condition on the rows as in R, such as ``"year >= 2015"``. The map is cut to their regions.
absent : {None, "missing"}
    ``"missing"`` keeps the regions that have no row on the map, unobserved.
intersect : bool
    Keep only the regions that are in both the table and the graph.
match : {"id", "position"}
    ``"position"`` takes row i for the graph's region i; `id` then only labels the results."""

_SELECTION = """\
always : str or list of str
    Terms that every model has.
b : float, optional
    The training fraction of the fractional Bayes factors. By default it is (p + 1)/n, for the p
    coefficients of the full model and the n regions that have a response.
prior : {"trace", "kff"}
    Two forms of one reference prior. ``"kff"`` is far slower, and is refused with periods or
    groups.
model_prior : "beta-binomial", "uniform", float or dict
    The prior on models: uniform on their size, uniform on the models, an expected number of
    terms, or ``{term: probability}``.
search : {"auto", "all", "mcmc"}
    ``"all"`` lists the models and ``"mcmc"`` samples them. ``"auto"`` lists up to 25 candidates,
    or 18 with counts, known errors, periods or groups.
seed : int, optional
    For ``"mcmc"``. The one that was used is in the result's `settings`."""

_WORK = """\
solver : {"auto", "dense", "sparse"}
    ``"auto"`` takes the faster. They give the same results.
executor : concurrent.futures.Executor, optional
    Where independent parts of the work run. By default they run on local threads.
progress : bool
    Show progress on standard error when the work is long."""


def with_shared_keywords(function: Function) -> Function:
    """Fill the lines {data}, {selection} and {work} of a docstring."""
    lines = (function.__doc__ or "").split("\n")
    blocks = {"{data}": _DATA, "{selection}": _SELECTION, "{work}": _WORK}
    function.__doc__ = "\n".join(
        indent(blocks[line.strip()], line[: line.index("{")]) if line.strip() in blocks else line
        for line in lines
    )
    return function


def response_options(arguments: Mapping[str, Any]) -> ResponseOptions:
    """From a call's arguments by name. These can be checked before any file is read."""
    return ResponseOptions.of(
        arguments["family"], **{name: arguments.get(name) for name in _ON_RESPONSE}
    )


def read_dataset(arguments: Mapping[str, Any]) -> Dataset:
    """The table joined to its graph, from a call's arguments by name."""
    return Dataset.read(response_options(arguments), **{name: arguments[name] for name in _OF_JOIN})


def training_fraction(b: object, n: int, p: int) -> float:
    """b, checked for n regions and p coefficients. By default it is the least, (p + 1)/n."""
    if b is None:
        return (p + 1) / n
    if not isinstance(b, Real) or not 0 < float(b) < 1:
        raise InputError(
            f"The training fraction b must be a number between 0 and 1, not {b!r}. "
            f"The default is (p + 1)/n = {p + 1}/{n}."
        )
    if n * float(b) <= p * (1 + 1e-9):
        raise InputError(
            f"The training fraction b = {float(b):.4g} is too small: the marginal likelihood "
            f"exists only if n*b > p, and here n = {n:,} and p = {p}. Use b = (p + 1)/n = "
            f"{p + 1}/{n} (about {(p + 1) / n:.4g}), or more."
        )
    return float(b)


def check_level(level: object) -> None:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(
            f"level must be a probability between 0 and 1, such as 0.95, not {level!r}."
        )


def check_count(name: str, value: object, least: int = 1) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number of at least 0, or None, not {seed!r}."
        ) from None
