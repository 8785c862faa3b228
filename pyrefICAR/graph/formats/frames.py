"""An edge list or a square matrix, in a table of Stata, SPSS, SAS, Parquet or R."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...files.columns import column_names
from ...files.ids import ROW_NAMES, id_index, is_default
from ..edges import edge_links, heads_edge_list
from ..links import Links
from ..matrices import column_numbers, counts_columns, matrix_links

_WIDEST_EDGE_LIST = 8


def frame_links(
    table: pd.DataFrame, format: str | None, columns: Sequence[str] | None, source: str
) -> Links:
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
