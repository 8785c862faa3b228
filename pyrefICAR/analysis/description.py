"""What printing, plots and reports need to know of a result, beside its public members."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..errors import count
from ..files.columns import LABELS
from ..formulas.design import Design, recipe_of
from ..formulas.language.syntax import Node
from ..problem.layout import Layout
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Term:
    """One term of the formula."""

    candidate: str | None  # its name in `Selection.inclusion`; None if it is in every model
    parts: list[Node]  # what an interaction multiplies
    variables: list[str]  # the table's columns that it uses
    columns: slice  # of the design, without the intercept


class Description:
    """The response, the terms and the rows of one result. `result.describe` gives it."""

    def __init__(self, problem: Problem) -> None:
        design, response, layout = problem.design, problem.response, problem.layout
        assert problem.table is not None, "results come from formulas and tables"
        self.table = problem.table  # joined to the graph, by row, without polygons
        self.variable_labels: dict[str, str] = self.table.attrs.get(LABELS, {})  # from its file

        # The response.
        self.response = response.name
        self.words = response.words  # all that differs among the kinds of response
        self.size_name = response.size_name  # of the exposure, trials, errors or precision
        self.events, self.size = response.names_in_words(self.table)  # those two, in a sentence
        self.logarithm, found = response.logarithm, response.transformation
        self.transformation = found if found and found.steps else None  # if it can be undone
        self.hidden = response.hidden  # the rows whose count is suppressed
        self.suppressed = response.suppressed  # the range of those counts
        self.overall = response.overall()  # all events over all exposure, or the mean response
        self.by_period = np.array(  # the same within each period
            [response.overall(layout.period == t) for t in np.unique(layout.period)]
        )

        # The terms. `design`, `numbers` and `levels` have the observed rows alone.
        self.terms, self.has_interactions = _terms(design), bool(design.requires.any())
        self.offsets = () if response.offset_is_exposure else response.offsets  # part of eta
        self.columns = list(design.names)  # of the design, without the intercept
        self.column_sds: Floats = design.matrix.std(axis=0, ddof=1)
        self.references = design.references()  # the level that each factor is compared with
        self.design = design.matrix[seen := layout.observed_in_design]
        self.numbers: dict[str, Floats] = {}  # the table's columns of numbers that the terms use
        self.levels: dict[str, np.ndarray] = {}  # the other columns that they use, as text
        for name, value in recipe_of(design).columns.items():
            if value.kind == "number":
                self.numbers[name] = value.data[seen]
            elif value.kind == "logical":
                self.levels[name] = np.where(value.data[seen], "TRUE", "FALSE")
            elif value.has_levels:
                self.levels[name] = np.array(list(map(str, value.levels)))[value.data[seen]]

        # The rows, as `Layout` has them.
        self.model, self.shrinks_pieces = layout.model, layout.shrinks_pieces
        self.rows, self.region, self.absent = layout.rows, layout.region, layout.absent
        self.period, self.periods, self.groups = layout.period, layout.periods, layout.groups
        self.n_pieces, self.n_predicted = len(layout.piece_sizes), int(layout.predicted.sum())
        self.extent = _extent(layout)


def _terms(design: Design) -> list[Term]:
    recipe, terms, start = recipe_of(design), [], 0
    for term in recipe.terms:
        owner, columns = design.term_of_column[start], slice(start, start + term.width)
        parts = [recipe.codings[key].node for key in term.keys]
        name = design.candidates[owner] if owner >= 0 else None
        terms.append(Term(name, parts, recipe.moved_by(*term.keys), columns))
        start += term.width
    return terms


def _extent(layout: Layout) -> str:
    """Such as "49 regions, 2 with a missing response"."""
    extent = count(len(layout.graph), "region")
    if (pieces := len(layout.piece_sizes)) > 1:
        extent += f" in {pieces:,} pieces"
    if layout.groups is not None:
        extent += f", in {count(len(layout.groups.labels), 'group')} of {layout.groups.name}"
    if layout.period.any():
        extent += f", over {layout.period.max() + 1:,} periods: {count(len(layout.rows), 'row')}"
    if missing := (~layout.observed).sum():
        extent += f", {missing:,} with a missing response"
    return extent
