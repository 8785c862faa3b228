"""What a table of other covariates changes in each region."""

from typing import Any

import numpy as np

from ..core.arrays import Bools
from ..core.interface import Change
from ..errors import InputError, refuse_where
from ..files.columns import column, column_names
from ..files.ids import as_index, is_default, match_ids
from ..files.labelled import labels_or_codes
from ..problem.join import as_table
from ..problem.problem import Problem


def read_change(problem: Problem, newdata: Any) -> tuple[Change, Bools]:
    """The change in the kept regions, and which of all the regions `newdata` has."""
    table, known = as_table(newdata, problem.id), problem.layout.graph.ids
    table = labels_or_codes(table, problem.id, known)
    name = problem.id if problem.id is not None else known.name
    if name is not None and str(name) in column_names(table) and table.index.name != name:
        table = table.set_axis(as_index(column(table, str(name))))
    elif table.index.name != name and (problem.id is not None or is_default(table.index)):
        raise InputError(f"The new table needs the regions' ids, in a column '{name}'.")
    elif is_default(table.index) and not is_default(known):
        raise InputError(
            "The new table needs the regions' ids as its index, as the fitted one had."
        )
    regions = match_ids(table.index.to_flat_index(), known)
    refuse_where(
        regions < 0,
        table.index,
        "The new table has ids that the fitted map lacks",
        "To predict a new region, add it to the graph, give it a row with an empty response, and "
        "fit again.",
    )
    twice = np.bincount(regions, minlength=len(known)) > 1
    refuse_where(twice, known, "The new table has several rows", "Give one for each region.")

    kept = problem.layout.kept
    table, rows = table[kept[regions]], (np.cumsum(kept) - 1)[regions[kept[regions]]]
    covariates, offset = np.zeros(problem.design.matrix.shape), np.zeros(kept.sum())
    fitted = problem.design.matrix[rows]
    moved = problem.design.matrix_for(table, rows) - fitted
    covariates[rows] = np.where(np.abs(moved) > 1e-14 * np.abs(fitted).max(axis=0), moved, 0)
    offset[rows] = problem.design.offset_change(table, rows)
    return Change(covariates, offset), np.isin(np.arange(len(known)), regions)
