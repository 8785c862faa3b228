"""Links from an adjacency matrix or a Laplacian."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, some
from ..files.ids import as_index, id_index, is_default, is_row_numbers, is_run, match_ids
from .links import Links, check_distinct


def matrix_links(matrix: Any, ids: Any = None, source: str = "The matrix") -> Links:
    """From a square array, sparse matrix or DataFrame, whose labels are the ids by default."""
    if isinstance(matrix, pd.DataFrame):
        if ids is None and (not is_default(matrix.index) or has_matching_labels(matrix)):
            ids, matrix = matrix.index, _aligned(matrix, source)
        matrix = matrix.to_numpy()
    try:
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} must hold only numbers ({error}).") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{source} must be square, with a row and a column for each region, but its shape "
            f"is {matrix.shape}. For a list of pairs, use Graph.from_edges."
        )
    n = matrix.shape[0]
    if sparse.issparse(matrix):
        entries = sparse.csr_array(matrix).tocoo()
        start, end, values = entries.row, entries.col, entries.data.astype(float)
    else:
        start, end = np.nonzero(matrix)
        values = matrix[start, end]
    index = pd.RangeIndex(n) if ids is None else as_index(ids)
    if len(index) != n:
        raise InputError(
            f"{source} has {n:,} rows, but there are {len(index):,} ids. Give one for each."
        )
    if ids is not None:
        check_distinct(index, source)
    return as_adjacency(
        Links(index, start, end, values, "none" if ids is None else "own", source=source)
    )


def as_adjacency(links: Links) -> Links:
    """A matrix's entries, with the signs turned if it is a Laplacian."""
    assert links.weights is not None
    values, diagonal = links.weights, links.start == links.end
    if not ((values[~diagonal] <= 0).all() and (values[diagonal] > 0).any() and (values < 0).any()):
        return links
    sums = np.bincount(links.start, values, len(links.ids))
    unbalanced = np.abs(sums) > 1e-6 * np.bincount(links.start, np.abs(values), len(links.ids))
    if unbalanced.any():
        raise InputError(
            f"{links.source} has negative weights off its diagonal, but is no Laplacian: the rows "
            f"of regions {some(links.ids[unbalanced])} do not sum to zero. Give the adjacency "
            "matrix, or make each diagonal entry the sum of its region's weights."
        )
    return replace(links, weights=-values)


def has_matching_labels(table: pd.DataFrame) -> bool:
    """Whether rows and columns carry the same ids, other than 0, 1, 2, ..."""
    if table.shape[0] != table.shape[1] or table.columns.has_duplicates:
        return False
    return not is_default(table.columns) and columns_of_rows(table.index, table.columns).min() >= 0


def columns_of_rows(rows: pd.Index, columns: pd.Index) -> np.ndarray:
    """For each row's label, the column that has it, or -1."""
    check_distinct(columns, "The matrix's header")
    found = match_ids(rows, columns)
    if found.min() >= 0:
        return found
    # R and Stata change a label to make it a column's name: 1001 to X1001, "A b" to A.b or ab.
    names = [str(name) for name in columns]
    numbers = column_numbers(names)
    if counts_columns(names) and not (names[0] == "X1" and is_row_numbers(id_index(rows))):
        return np.arange(len(rows))
    if numbers is not None and numbers.is_unique:
        return match_ids(rows, numbers)
    for spell in (lambda name: name.removeprefix("X"), _letters):
        ours, theirs = (pd.Index([spell(str(name)) for name in side]) for side in (rows, names))
        if ours.is_unique and theirs.is_unique and (found < 0).any():
            found = match_ids(ours, theirs)
    return found


def column_numbers(names: list[str]) -> pd.Index | None:
    """The numbers of names such as v7, v8 and v12, which differ in nothing else."""
    stems = {name.rstrip("0123456789") for name in names}
    if len(stems) > 1 or (stem := stems.pop()) in names:
        return None
    return id_index(name.removeprefix(stem) for name in names)


def counts_columns(names: list[str]) -> bool:
    """Whether these are what a program calls columns with no names: V1, V2, ... or 0, 1, ..."""
    numbers = column_numbers(names)
    if numbers is None or not (is_run(numbers) and numbers.is_monotonic_increasing):
        return False
    # Stata's v2 follows a first column of ids.
    return numbers[0] == 0 if names[0].isdigit() else numbers[0] <= 1 or names[0] == "v2"


def counts_rows(labels: pd.Index) -> bool:
    return is_row_numbers(labels) and labels.is_monotonic_increasing


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _aligned(table: pd.DataFrame, source: str) -> pd.DataFrame:
    if table.shape[0] != table.shape[1]:
        return table
    found = columns_of_rows(table.index, table.columns)
    if found.min() < 0:
        raise InputError(
            f"{source}: rows and columns must carry the same ids, but no column is labelled "
            f"{some(table.index[found < 0])}. Label both alike."
        )
    return table.iloc[:, found]
