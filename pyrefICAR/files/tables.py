"""Read a table of regions."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, notify, quoted
from .access import PathLike, existing, optional, reading
from .cells import Convention, evident_decimal, is_number, read_numbers
from .maps import MAP_SUFFIXES, is_geoparquet, read_map
from .rows import Rows, delimited_rows, table_rows
from .text import read_text

WORKBOOKS = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".xls": "xlrd", ".ods": "odf"}
_CODE = re.compile(r"0[0-9]|[0-9]{16}[0-9]*$")  # leading zeros, or more digits than a float holds
ROW_NAMES = "row"  # for a first column with no heading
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
    """Read delimited text, Excel, Parquet, Stata, DBF or a file of polygons.

    `decimal` is "." or ","; by default the cells decide. `sheet` and `layer` choose a part of
    a workbook or GeoPackage. Columns named in `text`, codes with leading zeros, and columns
    with a doubtful cell stay text; a formula that uses one converts it or says what is wrong.
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    file, text = existing(path), [text] if isinstance(text, str) else list(text)
    suffix = file.suffix.lower()
    if suffix in MAP_SUFFIXES or is_geoparquet(file):
        table = read_map(file, layer, encoding)
    elif suffix in (".parquet", ".pq", ".feather"):
        optional("pyarrow", "tables", "Reading Parquet or Feather")
        with reading(file, "Parquet or Feather"):
            table = pd.read_feather(file) if suffix == ".feather" else pd.read_parquet(file)
    elif suffix == ".dta":
        with reading(file, "a Stata file"):
            table = pd.read_stata(file)
            for name in table.select_dtypes("category").columns.intersection(text):
                table[name] = pd.read_stata(file, columns=[name], convert_categoricals=False)[name]
    elif suffix == ".dbf":
        table = read_dbf(file, encoding)
    else:
        return _convert(read_rows(file, encoding, sheet), decimal, text)
    if decimal:
        table.attrs[_CONVENTION] = [decimal, True, True]
    return table


def read_rows(file: Path, encoding: str | None, sheet: str | int | None) -> Rows:
    if file.suffix.lower() in WORKBOOKS:
        return _sheet_rows(file, sheet)
    return delimited_rows(read_text(file, encoding), file.name)


def convention_of(table: pd.DataFrame) -> Convention:
    if _CONVENTION in table.attrs:
        return Convention(*table.attrs[_CONVENTION])
    texts = table.head(500).select_dtypes(exclude="number")
    return Convention(evident_decimal(texts.to_numpy(object).ravel()))


def convention_of_rows(found: Rows, decimal: str | None) -> Convention:
    evident = evident_decimal(cell for row in found.rows[1:500] for cell in row)
    usual = "." if found.delimiter == "," else None
    return Convention(decimal or evident or usual, decimal is not None, found.delimiter != ";")


def _convert(found: Rows, decimal: str | None, text: Collection[str]) -> pd.DataFrame:
    header, *body = found.rows
    if not body:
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
        j: pd.Series(cells, dtype=object) if name in text else _column(cells, convention)
        for j, (name, cells) in enumerate(zip(names, zip(*body, strict=True), strict=True))
    }
    table = pd.DataFrame(columns).set_axis(names, axis="columns")
    table.attrs[_CONVENTION] = list(vars(convention).values())
    return table


def _column(cells: tuple[Any, ...], convention: Convention) -> pd.Series:
    if not any(isinstance(cell, str) and _CODE.match(cell) for cell in cells):
        numbers = read_numbers(cells, convention)
        values = numbers.values
        if not (numbers.unreadable.any() or numbers.ambiguous):
            whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
            return pd.Series(values.astype(np.int64) if whole else values)
    return pd.Series(cells)


def _sheet_rows(file: Path, sheet: str | int | None) -> Rows:
    optional(WORKBOOKS[file.suffix.lower()], "tables", f"Reading {file.suffix} files")
    with reading(file, "a workbook"):
        sheets = pd.read_excel(file, sheet_name=None, header=None, dtype=object, na_filter=False)
    names = list(sheets)
    if sheet is None:
        filled = [name for name in names if sheets[name].size] or names
        sheet = max(filled, key=lambda name: sheets[name].shape[1] > 1)
        if len(filled) > 1:
            notify(
                f"'{file.name}' has the sheets {quoted(filled)}; '{sheet}' was read. "
                "Choose another with sheet= (--sheet)."
            )
    elif isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet not in sheets:
        raise InputError(f"'{file.name}' has no sheet '{sheet}'. Its sheets are {quoted(names)}.")
    cells = sheets[sheet].fillna("").to_numpy(object).tolist()
    rows = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in cells]
    numbered = [(line, row) for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)]
    return table_rows(numbered, file.name, None)


def read_dbf(file: Path, encoding: str | None) -> pd.DataFrame:
    import shapefile

    page = file.with_suffix(".cpg")
    declared = page.read_text(errors="replace").split()[-1:] if page.is_file() else []
    known = encoding or next((f"cp{name}" if name.isdigit() else name for name in declared), None)

    def read(codec: str) -> pd.DataFrame:
        with file.open("rb") as stream, shapefile.Reader(dbf=stream, encoding=codec) as reader:
            names = [field[0] for field in reader.fields[1:]]
            return pd.DataFrame([list(record) for record in reader.iterRecords()], columns=names)

    with reading(file, "a DBF table"):
        try:
            return read(known or "utf-8")
        except (UnicodeError, shapefile.ShapefileException):
            if known:
                raise
            table = read("cp1252")
    notify(f"'{file.name}' is not UTF-8, so it was read as Windows-1252. Override with encoding=.")
    return table
