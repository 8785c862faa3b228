"""An edge list or a square matrix, in any kind of table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import notify
from ...files.cells import Convention, is_number, read_numbers
from ...files.columns import column_names
from ...files.ids import ROW_NAMES, could_number_rows, id_index, id_text, id_texts, is_default
from ...files.rows import Grid
from ...files.splitting import Row
from ...files.tables import convention_of_rows
from ...files.text import line_error
from ...files.writing import unguard
from ..edges import edge_links, heads_edge_list, named_ends
from ..links import Links, check_distinct
from ..matrices import column_numbers, columns_of_rows, counts_columns, counts_rows, matrix_links

_WIDEST_EDGE_LIST = 8
_AS_NUMBERS = {"": "0", "FALSE": "0", "TRUE": "1", "False": "0", "True": "1"}


def read_tabular(
    found: Grid, format: str | None, columns: Sequence[str] | None, decimal: str | None
) -> Links:
    """From the cells of delimited text or of a sheet, which may have no header."""
    width = found.cells.shape[1]
    if width < 2:
        raise line_error(found.name, found.lines[0], "it has one field, where a link needs two ids")
    if format == "matrix" or (format is None and columns is None and _is_matrix(found.cells)):
        return _matrix(found, convention_of_rows(found, decimal))
    return _edges(found, columns, decimal)


def _is_matrix(rows: np.ndarray) -> bool:
    header, width = rows[0], len(rows[0])
    if heads_edge_list(header) or width < 3:
        return False
    if width > _WIDEST_EDGE_LIST or (width > 3 and len(rows) - width in (0, 1)):
        return True
    if len(rows) != width or is_number(header[0]):
        return False
    above, beside = ([id_text(x).lstrip("X0") for x in side[1:]] for side in (header, rows[:, 0]))
    return sorted(above) == sorted(beside)


def _matrix(found: Grid, convention: Convention) -> Links:
    rows, lines, source = found.cells, found.lines, f"'{found.name}'"
    width = len(rows[0])
    # Labels may stand above and beside the matrix, above it alone, or nowhere.
    beside = not is_number(rows[0][0]) and len(rows) != width + 1
    above = beside or len(rows) == width + 1
    if len(rows) - above != width - beside:
        raise line_error(
            found.name,
            lines[-1],
            f"the file ends after {len(rows) - above:,} rows, but a square matrix with its "
            f"columns has {width - beside:,}. If it is an edge list, name its columns with "
            "columns= (--graph-columns A,B)",
        )
    matrix = np.empty((width - beside, width - beside))
    for i, (line, row) in enumerate(zip(lines[above:], rows[above:], strict=True)):
        numbers = read_numbers([_AS_NUMBERS.get(cell, cell) for cell in row[beside:]], convention)
        if numbers.unreadable.any() or numbers.ambiguous:
            cell = numbers.ambiguous or row[beside + int(numbers.unreadable.argmax())]
            raise line_error(found.name, line, f"the weight '{cell}' is not plainly a number")
        matrix[i] = numbers.values
    labels = id_index(map(unguard, rows[0][beside:]))
    if beside:
        index = id_index(unguard(row[0]) for row in rows[1:])
        check_distinct(labels, source, lines[:1] * len(labels))
        check_distinct(index, source, lines[1:])
        if (unmatched := np.flatnonzero(columns_of_rows(index, labels) < 0)).size:
            first = int(unmatched[0])
            problem = f"no column on line {lines[0]} has this row's label, {index[first]}"
            raise line_error(found.name, lines[1 + first], problem)
        links = matrix_links(pd.DataFrame(matrix, index.rename("id"), labels), source=source)
        if list(index) == list(range(len(index))):  # pandas's labels for no labels
            links = replace(links, naming="numbered")
        unnamed = str(labels[0]) == "V1" and counts_columns(list(map(str, labels)))
        if (unnamed and could_number_rows(index)) or counts_rows(index):
            links = replace(links, maybe_positions=True)
    elif above and list(labels) != [f"V{j + 1}" for j in range(width)]:  # R's names for no names
        links = replace(matrix_links(matrix, labels, source), maybe_positions=counts_rows(labels))
    else:
        links = replace(matrix_links(matrix, range(1, width + 1), source), naming="numbered")
    return replace(links, lines=[lines[above + row] for row in links.start])


def _edges(found: Grid, columns: Sequence[str] | None, decimal: str | None) -> Links:
    rows, lines = found.cells, found.lines
    usual = (
        i for i, row in enumerate(rows[:5]) if named_ends(row) and not any(map(is_number, row))
    )
    headed = next(usual, None)
    if headed and _are_regions(rows[headed], np.delete(rows, headed, 0)):
        headed = None
    if headed:
        notify(f"'{found.name}': skipped the lines above the header on line {lines[headed]}.")
    if headed is None and (columns or _is_header(rows[0], rows[1:])):
        headed = 0
    if headed is None:
        if len(rows[0]) > 3:
            raise line_error(
                found.name, lines[0], "an edge list with more than three columns needs a header"
            )
        names, first = ["a", "b", "weight"][: len(rows[0])], 0
    else:
        names, first = rows[headed].tolist(), headed + 1
        if names[0] != "" and _are_regions(names, rows[first:]):
            notify(
                f"'{found.name}': line {lines[headed]} was taken for a header, though it names "
                "regions. If it is a link, put a header such as 'from,to' above it."
            )
    table = pd.DataFrame(rows[first:], columns=names, dtype=object)
    if "'" in "".join(map(str, rows.ravel().tolist())):
        table = table.map(unguard)
    return edge_links(
        table, columns, f"'{found.name}'", lines[first:], convention_of_rows(found, decimal)
    )


def _is_header(row: Row, below: np.ndarray) -> bool:
    """Names are no numbers, and are either usual ones or in no link."""
    if row[0] == "" and len(row) > 2:
        return True
    if [id_text(cell) for cell in row] == ["0", "1", "2"][: len(row)]:
        return "0" not in id_texts(below[:, :2].ravel())  # pandas's names
    if any(map(is_number, row)):
        return False
    return bool(named_ends(row)) or not _are_regions(row, below)


def _are_regions(row: Row | np.ndarray, below: np.ndarray) -> bool:
    return not set(row[:2]).isdisjoint(below[:, :2].ravel().tolist())


def frame_links(
    table: pd.DataFrame, format: str | None, columns: Sequence[str] | None, source: str
) -> Links:
    """From a table whose columns have types, as those of Stata, SPSS, SAS, Parquet and R do."""
    if all(table.index.names):  # libpysal keeps a link's two ids in the index
        table = table.reset_index(allow_duplicates=True)
    n, width = table.shape
    square = width - n in (0, 1) or width > _WIDEST_EDGE_LIST
    if format != "matrix" and (
        format or columns or heads_edge_list(table.columns) or n < 4 or not square
    ):
        return edge_links(table.drop(columns=ROW_NAMES, errors="ignore"), columns, source)
    if width == n + 1:
        # The ids stand first, unless another column is the one that holds text.
        texts = [j for j, dtype in enumerate(table.dtypes) if dtype.kind not in "fiub"]
        at = texts[0] if len(texts) == 1 else 0
        weights = table.iloc[:, [j for j in range(width) if j != at]]
        return matrix_links(
            weights.set_axis(id_index(table.iloc[:, at]).rename("id")), None, source
        )
    if not is_default(table.index) or width != n:
        return matrix_links(table, None, source)
    names = column_names(table)
    if counts_columns(names):
        return replace(matrix_links(table.to_numpy(), range(1, n + 1), source), naming="numbered")
    # Stata puts _ or v before a name that is a number, and R puts X.
    numbers = column_numbers(names) if names[0].rstrip("0123456789") in ("_", "v", "X") else None
    return matrix_links(table.to_numpy(), id_index(names) if numbers is None else numbers, source)
