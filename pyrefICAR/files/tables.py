"""Read a table of regions."""

import re
from collections.abc import Callable, Collection
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, collect_notices, notify, quoted
from .access import PathLike, existing, optional, reading
from .agencies import census_labels, tidied
from .cells import (
    Convention,
    doubtful_point,
    evident_decimal,
    have_type,
    is_dash,
    is_missing,
    is_number,
    notice_doubtful_point,
    read_numbers,
)
from .columns import GAPS, set_labels
from .dbf import read_dbf
from .ids import ROW_NAMES
from .labelled import LABELLED_SUFFIXES, read_labelled
from .maps import MAP_SUFFIXES, is_geoparquet, read_map
from .packed import check_arrow_size
from .r_objects import R_SUFFIXES
from .r_tables import read_r_table
from .rows import Grid, delimited_rows
from .text import read_text
from .workbooks import is_workbook, sheet_rows

_CODE = re.compile(r"\n(?:0[0-9]|[0-9]{16,}\n)")  # leading zeros, or more digits than a float holds
_CONVENTION = "pyrefICAR.convention"


class _ReadOptions(NamedTuple):
    encoding: str | None
    sheet: str | int | None
    layer: str | None
    text: Collection[str]


def _read_arrow(file: Path, options: _ReadOptions) -> pd.DataFrame:
    if is_geoparquet(file):
        return read_map(file)
    optional("pyarrow", "tables", "Reading Parquet or Feather")
    with reading(file, "Parquet or Feather"):
        check_arrow_size(file)
        return pd.read_feather(file) if file.suffix.lower() == ".feather" else pd.read_parquet(file)


# The formats whose columns have names and types of their own. A new one needs only a line here.
_READERS: dict[tuple[str, ...], Callable[[Path, _ReadOptions], pd.DataFrame]] = {
    MAP_SUFFIXES: lambda file, o: read_map(file, o.layer, o.encoding),
    (".parquet", ".pq", ".feather"): _read_arrow,
    LABELLED_SUFFIXES: lambda file, o: read_labelled(file, o.encoding, o.text),
    R_SUFFIXES: lambda file, o: read_r_table(file, o.sheet, o.encoding, o.text),
    (".dbf",): lambda file, o: read_dbf(file, o.encoding),
}
TYPED_READERS = {suffix: read for suffixes, read in _READERS.items() for suffix in suffixes}


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    layer: str | None = None,
    text: Collection[str] = (),
    header: int | None = None,
) -> pd.DataFrame:
    """Read a table from a file, as a program or an agency saved it.

    It reads delimited text, workbooks, Parquet, Feather, DBF, maps, and the files of R, Stata,
    SPSS and SAS. Titles, footnotes, second headers and totals are skipped, with a notice.

    Parameters
    ----------
    path : str or path
        The file. Its extension tells its format; any other is taken for delimited text.
    encoding : str, optional
        Of its text, such as "cp1250". By default UTF-8 or UTF-16, or else Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark. By default the cells decide.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 0, or the object in an R workspace.
    layer : str, optional
        The layer, in a map that has several.
    text : str or collection of str, optional
        Columns to leave as they are written, such as ids.
    header : int, optional
        In text or a workbook, the line of the columns' names, counted from 1 as an editor or a
        spreadsheet does. By default it is found from the rows.

    Returns
    -------
    pandas.DataFrame
        A GeoDataFrame if the file holds polygons. Codes with leading zeros stay text, and so do
        columns with a doubtful cell; an analysis that uses one converts it or says what is wrong.
        That keeps an agency's marks, such as "Suppressed", or a dash among counts. Where the
        file describes its columns, ``attrs["labels"]`` holds each description by column.

    Examples
    --------
    >>> import pyrefICAR as icar
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "rates.csv")
    ...     _ = file.write_text("code;rate\\n01001;1,5\\n01003;2,25\\n")
    ...     icar.read_table(file)
        code  rate
    0  01001  1.50
    1  01003  2.25
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    file, text = existing(path), [text] if isinstance(text, str) else list(text)
    reader = TYPED_READERS.get(file.suffix.lower())
    if header is not None and (
        isinstance(header, bool) or not isinstance(header, Integral) or header < 1
    ):
        raise InputError(
            f"header must be the line of the columns' names, counted from 1, not {header!r}."
        )
    if reader is None:
        found = read_rows(file, encoding, sheet, header)
        if header is None and len(found.cells) > 1 and all(map(is_number, found.cells[0])):
            raise InputError(
                f"'{found.name}', line {found.lines[0]}: the first row holds numbers, not the "
                "columns' names. Add a header, or give the names' line with header= (--header)."
            )
        return _convert(tidied(found), decimal, text)
    if header is not None:
        raise InputError(f"'{file.name}' names its own columns. Leave out header= (--header).")
    with collect_notices():  # each once, however many cells give it
        table = reader(file, _ReadOptions(encoding, sheet, layer, text))
    if decimal:
        table.attrs[_CONVENTION] = [decimal, True, True]
    return table


def read_rows(
    file: Path, encoding: str | None, sheet: str | int | None, header: int | None = None
) -> Grid:
    if is_workbook(file):
        return sheet_rows(file, sheet, header)
    return delimited_rows(read_text(file, encoding), file.name, header)


def convention_of(table: pd.DataFrame) -> Convention:
    if _CONVENTION in table.attrs:
        return Convention(*table.attrs[_CONVENTION])
    texts = table.head(500).select_dtypes(exclude="number")
    return Convention(evident_decimal(texts.to_numpy(object).ravel()))


def convention_of_rows(found: Grid, decimal: str | None) -> Convention:
    evident = evident_decimal(found.cells[1:500].ravel())
    usual = "." if found.delimiter == "," else None
    return Convention(decimal or evident or usual, decimal is not None, found.delimiter != ";")


def _convert(found: Grid, decimal: str | None, text: Collection[str]) -> pd.DataFrame:
    header, body = found.cells[0], found.cells[1:]
    if not len(body):
        raise InputError(f"'{found.name}' has a header (line {found.lines[0]}) and no rows.")
    convention = convention_of_rows(found, decimal)
    names = [
        str(name) or (ROW_NAMES if j == 0 else f"column_{j + 1}") for j, name in enumerate(header)
    ]
    typed = _typed_numbers(body) if found.delimiter is None else {}
    columns, doubtful = {}, {}
    for j, (name, cells) in enumerate(zip(names, body.T, strict=True)):
        if name in text:
            columns[j] = pd.Series(cells, dtype=object)
        elif j in typed:
            columns[j] = _series(typed[j])
        else:
            columns[j] = _column(listed := cells.tolist(), convention)
            if columns[j].dtype.kind in "fi" and (example := doubtful_point(listed, convention)):
                doubtful[name] = example
    notice_doubtful_point(doubtful)
    table = pd.DataFrame(columns).set_axis(names, axis="columns")
    table.attrs[_CONVENTION] = list(vars(convention).values())
    labels = census_labels(found)
    set_labels(table, zip(names, labels, strict=False))
    gaps = {
        j: body[cells.isna().to_numpy(), j] for j, cells in columns.items() if cells.dtype == float
    }
    dashed = [names[j] for j, cells in gaps.items() if any(map(is_dash, cells))]
    if dashed and not labels:  # the Census Bureau's dash is no estimate
        notify(
            f"'{found.name}': the dashes in {quoted(dashed)} were read as missing. If they are "
            "zeros, as in the tables of TabNet and Destatis, write 0 in their place."
        )
    for j, cause in found.gaps.items():
        notify(message := f"'{found.name}': column '{names[j]}' has {cause}.")
        table.attrs.setdefault(GAPS, {})[names[j]] = message
    return table


def _column(cells: list[Any], convention: Convention) -> pd.Series:
    """Numbers if every cell plainly is one or is missing, and otherwise the cells as they are."""
    kinds = set(map(type, cells))
    if bool in kinds and all(isinstance(cell, bool) or cell == "" for cell in cells):
        logical = [None if cell == "" else cell for cell in cells]
        return pd.Series(logical, dtype=bool if len(kinds) == 1 else "boolean")
    if not all(is_number(cell) or is_missing(cell) for cell in cells[:10]):
        return pd.Series(cells)
    texts = cells if kinds == {str} else [cell for cell in cells if isinstance(cell, str)]
    if _CODE.search("\n".join(["", *texts, ""])):
        return pd.Series(cells)
    numbers = read_numbers(cells, convention)
    if numbers.unreadable.any() or numbers.ambiguous:
        return pd.Series(cells)
    gaps = np.isnan(numbers.values)
    # Only the analysis can tell whether a dash among counts is a zero.
    if any(is_dash(cells[i]) for i in np.flatnonzero(gaps)) and _is_whole(numbers.values[~gaps]):
        return pd.Series(cells)
    return _series(numbers.values)


def _typed_numbers(body: np.ndarray) -> dict[int, np.ndarray]:
    """A sheet's columns of numbers and gaps alone, read row by row as they lie in memory."""
    numeric = have_type(body, float)
    numeric[~numeric] = have_type(body[~numeric], int)
    values, others = np.full(body.shape, np.nan), np.zeros(body.shape, bool)
    values[numeric], others[~numeric] = body[numeric], body[~numeric] != ""
    return {j: values[:, j] for j in np.flatnonzero(~others.any(axis=0)).tolist()}


def _is_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values == np.round(values)).all())


def _series(values: np.ndarray) -> pd.Series:
    return pd.Series(values.astype(np.int64) if _is_whole(values) else values)
