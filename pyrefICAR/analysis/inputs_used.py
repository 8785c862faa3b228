"""The data behind a result, as plots and reports need them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..formulas.language.syntax import Node
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Term:
    """One term of the formula."""

    candidate: str | None  # its name in `Selection.inclusion`; None if it is in every model
    parts: list[Node]  # what an interaction multiplies
    variables: list[str]  # the table's columns that it uses
    columns: slice  # of the design, without the intercept


@dataclass(frozen=True)
class Inputs:
    """The table, the response's names and averages, and the terms of one result."""

    table: pd.DataFrame  # joined to the graph, by row, without polygons
    events: str  # the response's name; of cbind(successes, failures), the first
    size: str | None  # the name of the exposure, trials, errors or precision
    overall: float  # all the events over all the exposure or trials, or else the mean response
    by_period: Floats | None  # the same within each period
    terms: list[Term]
    offsets: tuple[str, ...]  # those that are part of eta, unlike an exposure
    # These are for the observed rows alone.
    design: Floats
    numbers: dict[str, Floats]  # the columns of numbers that the terms use
    levels: dict[str, np.ndarray]  # the other columns that they use, as text

    @classmethod
    def of(cls, problem: Problem) -> "Inputs":
        design, response, layout = problem.design, problem.response, problem.layout
        table, recipe, seen = problem.table, design.recipe, layout.observed_in_design
        assert table is not None, "results come from formulas and tables"
        assert recipe is not None
        terms, start = [], 0
        for term in recipe.terms:
            owner, columns = design.term_of_column[start], slice(start, start + term.width)
            parts = [recipe.codings[key].node for key in term.keys]
            name = design.candidates[owner] if owner >= 0 else None
            terms.append(Term(name, parts, recipe.moved_by(*term.keys), columns))
            start += term.width
        numbers, levels = {}, {}
        for name, value in recipe.columns.items():
            if value.kind == "number":
                numbers[name] = value.data[seen]
            elif value.kind == "logical":
                levels[name] = np.where(value.data[seen], "TRUE", "FALSE")
            elif value.has_levels:
                levels[name] = np.array([str(level) for level in value.levels])[value.data[seen]]
        events, size = response.names_in_words(table)
        offsets = () if response.offset_is_exposure else response.offsets
        by_period = None
        if layout.periods is not None:
            places = range(len(layout.periods.labels))
            by_period = np.array([response.overall(layout.period == t) for t in places])
        averages = response.overall(), by_period
        matrix = design.matrix[seen]
        return cls(table, events, size, *averages, terms, offsets, matrix, numbers, levels)
