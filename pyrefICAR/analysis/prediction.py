"""What a table of other covariates changes in each row."""

from typing import Any

import numpy as np

from ..core.arrays import Bools
from ..core.interface import Change
from ..errors import refuse_where
from ..problem.problem import Problem


def read_change(problem: Problem, newdata: Any) -> tuple[Change, Bools]:
    """The change in the kept rows, and which of all the rows `newdata` has."""
    assert problem.joined is not None, "results come from formulas and tables"
    table, found = problem.joined.locate(newdata)
    what = "cells that the fitted table" if table.index.nlevels > 1 else "ids that the fitted map"
    refuse_where(
        found < 0,
        table.index,
        f"The new table has {what} lacks",
        "To predict a new region, add it to the graph, give it a row with an empty response, and "
        "fit again.",
    )
    twice = np.bincount(found, minlength=len(problem.layout.rows)) > 1
    refuse_where(twice, problem.layout.rows, "The new table has several rows", "Keep one of each.")
    design, layout = problem.design, problem.layout
    usable = layout.in_design[found]
    table, rows = table[usable], (np.cumsum(layout.in_design) - 1)[found[usable]]
    covariates, offset = np.zeros(problem.covariates.shape), np.zeros(layout.kept.sum())
    fitted = design.matrix[rows]
    moved = design.matrix_for(table, rows) - fitted
    covariates[rows] = np.where(np.abs(moved) > 1e-14 * np.abs(fitted).max(axis=0), moved, 0)
    offset[rows] = design.offset_change(table, rows)
    return Change(covariates, offset), np.isin(np.arange(len(layout.rows)), found)
