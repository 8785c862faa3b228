"""Read a table of regions."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, notify
from .access import PathLike, existing, optional, reading
from .cells import Convention, evident_decimal, is_dash, is_missing, is_number, read_numbers
from .columns import GAPS
from .dbf import read_dbf
from .ids import ROW_NAMES
from .labelled import LABELLED_SUFFIXES, read_labelled
from .maps import MAP_SUFFIXES, is_geoparquet, read_map
from .packed import check_arrow_size
from .r_objects import R_SUFFIXES
from .r_tables import read_r_table
from .rows import Rows, delimited_rows
from .text import read_text
from .workbooks import WORKBOOKS, sheet_rows

ARROW_SUFFIXES = (".parquet", ".pq", ".feather")
_CODE = re.compile(r"\n(?:0[0-9]|[0-9]{16,}\n)")  # leading zeros, or more digits than a float holds
_CONVENTION = "pyrefICAR.convention"


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    layer: str | None = None,
    text: Collection[str] = (),
) -> pd.DataFrame:
    """Read delimited text, a workbook, Parquet, DBF, a map, or a file of R, Stata, SPSS or SAS.

    `decimal` is "." or ","; by default the cells decide. `sheet` chooses a workbook's sheet or
    an R workspace's object, and `layer` a map's layer.
    Columns named in `text`, codes with leading zeros, and columns
    with a doubtful cell stay text; a formula that uses one converts it or says what is wrong.
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    file, text = existing(path), [text] if isinstance(text, str) else list(text)
    suffix = file.suffix.lower()
    if suffix in MAP_SUFFIXES or is_geoparquet(file):
        table = read_map(file, layer, encoding)
    elif suffix in ARROW_SUFFIXES:
        optional("pyarrow", "tables", "Reading Parquet or Feather")
        with reading(file, "Parquet or Feather"):
            check_arrow_size(file)
            table = pd.read_feather(file) if suffix == ".feather" else pd.read_parquet(file)
    elif suffix in LABELLED_SUFFIXES:
        table = read_labelled(file, encoding, text)
    elif suffix in R_SUFFIXES:
        table = read_r_table(file, sheet, encoding, text)
    elif suffix == ".dbf":
        table = read_dbf(file, encoding)
    else:
        return _convert(read_rows(file, encoding, sheet), decimal, text)
    if decimal:
        table.attrs[_CONVENTION] = [decimal, True, True]
    return table


def read_rows(file: Path, encoding: str | None, sheet: str | int | None) -> Rows:
    if file.suffix.lower() in WORKBOOKS:
        return sheet_rows(file, sheet)
    return delimited_rows(read_text(file, encoding), file.name)


def convention_of(table: pd.DataFrame) -> Convention:
    if _CONVENTION in table.attrs:
        return Convention(*table.attrs[_CONVENTION])
    texts = table.head(500).select_dtypes(exclude="number")
    return Convention(evident_decimal(texts.to_numpy(object).ravel()))


def convention_of_rows(found: Rows, decimal: str | None) -> Convention:
    evident = evident_decimal(found.cells[1:500].ravel())
    usual = "." if found.delimiter == "," else None
    return Convention(decimal or evident or usual, decimal is not None, found.delimiter != ";")


def _convert(found: Rows, decimal: str | None, text: Collection[str]) -> pd.DataFrame:
    header, body = found.cells[0], found.cells[1:]
    if not len(body):
        raise InputError(f"'{found.name}' has a header (line {found.lines[0]}) and no rows.")
    if all(map(is_number, header)):
        raise InputError(
            f"'{found.name}', line {found.lines[0]}: the first row holds numbers, not the "
            "columns' names. Add a header."
        )
    convention = convention_of_rows(found, decimal)
    names = [
        str(name) or (ROW_NAMES if j == 0 else f"column_{j + 1}") for j, name in enumerate(header)
    ]
    columns = {
        j: pd.Series(cells, dtype=object) if name in text else _column(cells.tolist(), convention)
        for j, (name, cells) in enumerate(zip(names, body.T, strict=True))
    }
    table = pd.DataFrame(columns).set_axis(names, axis="columns")
    table.attrs[_CONVENTION] = list(vars(convention).values())
    for j, cause in found.gaps.items():
        notify(message := f"'{found.name}': column '{names[j]}' has {cause}.")
        table.attrs.setdefault(GAPS, {})[names[j]] = message
    return table


def _column(cells: list[Any], convention: Convention) -> pd.Series:
    kinds = set(map(type, cells))
    if bool in kinds and all(isinstance(cell, bool) or cell == "" for cell in cells):
        logical = [None if cell == "" else cell for cell in cells]
        return pd.Series(logical, dtype=bool if len(kinds) == 1 else "boolean")
    if not all(is_number(cell) or is_missing(cell) for cell in cells[:10]):
        return pd.Series(cells)
    texts = cells if kinds == {str} else [cell for cell in cells if isinstance(cell, str)]
    if not _CODE.search("\n".join(["", *texts, ""])):
        numbers = read_numbers(cells, convention)
        values = numbers.values
        if not (numbers.unreadable.any() or numbers.ambiguous):
            whole, gaps = (np.abs(values) < 2**53) & (values == np.round(values)), np.isnan(values)
            if whole.all():
                return pd.Series(values.astype(np.int64))
            # Only the analysis can tell whether a dash among counts is a zero.
            if not ((whole | gaps).all() and any(is_dash(cells[i]) for i in np.flatnonzero(gaps))):
                return pd.Series(values)
    return pd.Series(cells)
