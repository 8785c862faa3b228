"""The cells on a workbook's sheets, and the readers of .xls and .ods. That of .xlsx is apart.

Only filled cells are listed, so that one in a far corner costs nothing. pandas would fill the
rectangle up to it, and cannot tell what is hidden, merged or not yet calculated.
"""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, Notice
from .access import optional
from .cells import have_type
from .packed import CHUNK, check_archive

_MOST_CELLS = 10_000_000
SLOW_CELLS = 1_500_000  # some seconds
AS_CSV = "Save the table alone as CSV, which may be larger and is much quicker to read."

Place = tuple[int, int]  # row and column, counted from 1
Area = tuple[int, int, int, int]  # top, left, bottom and right, counted from 1


@dataclass(frozen=True)
class Cells:
    """A sheet's filled cells: value k stands in `rows[k]` and `columns[k]`, counted from 1."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: NDArray[np.object_]
    uncomputed: Sequence[Place] = ()  # the formulas with no saved value
    merged: Sequence[Area] = ()

    @classmethod
    def of(cls, rows: Any, columns: Any, values: Any, **details: Any) -> "Cells":
        """From cells as a library gives them, with "" or None for an empty one."""
        values = np.asarray(values, object)
        numbers = np.flatnonzero(have_type(values, float))
        reals = values[numbers].astype(float)
        whole = numbers[(reals == np.round(reals)) & np.isfinite(reals)]
        values[whole] = list(map(int, values[whole]))
        filled = np.ones(len(values), bool)
        filled[numbers] = False
        others = np.flatnonzero(filled)
        values[others] = np.fromiter(map(_plain, values[others]), object, len(others))
        filled[numbers], filled[others] = True, values[others] != ""
        rows, columns = (np.asarray(side, np.intp)[filled] for side in (rows, columns))
        return cls(rows, columns, values[filled], **details)


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    if type(value) is date:  # or a column of days and times would have two types
        return datetime(value.year, value.month, value.day)
    return "" if value is None else value


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    read: Callable[[], Cells]
    is_blank: Callable[[], bool]


def column_letters(column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


def check_cells(file: Path, number: int) -> None:
    if number > _MOST_CELLS:
        raise InputError(
            f"'{file.name}' has a sheet of more than {_MOST_CELLS:,} cells, the limit for a "
            f"workbook. {AS_CSV}"
        )


def check_before_reading(file: Path, size: int) -> None:
    """Refuse a sheet of too many cells, and announce the wait for a large one."""
    check_cells(file, size)
    if size > SLOW_CELLS:
        # Not notify, which may hold the words back until the wait is over.
        message = f"Reading the {size:,} cells of '{file.name}' may take a while. {AS_CSV}"
        warnings.warn(message, Notice, stacklevel=1)


def chunks_of(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        yield from iter(partial(stream.read, CHUNK), b"")


@dataclass
class _Found:
    """Cells gathered one at a time."""

    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    uncomputed: list[Place] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)

    def add(self, row: int, column: int, value: Any, uncomputed: bool) -> None:
        if uncomputed:
            self.uncomputed.append((row, column))
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def cells(self) -> Cells:
        return Cells.of(**vars(self))


def xls_sheets(stream: IO[bytes]) -> list[Sheet]:
    xlrd = optional("xlrd", "tables", "Reading .xls files")
    remarks = io.StringIO()  # or they would go to standard output, among the results
    content = stream.read()
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=remarks
    )
    # A formula with no value is saved as empty text. Only a spreadsheet can have calculated that
    # text, and a spreadsheet signs the file with its properties.
    calculated = "SummaryInformation".encode("utf-16-le") in content

    def read(sheet: Any) -> Cells:
        found = _Found(merged=[(a + 1, c + 1, b, d) for a, b, c, d in sheet.merged_cells])
        for i in range(sheet.nrows):
            for j, cell in enumerate(sheet.row(i)):
                value = None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value
                if cell.ctype == xlrd.XL_CELL_DATE:
                    value = xlrd.xldate_as_datetime(value, book.datemode)
                elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                    value = bool(value)
                empty_text = cell.ctype == xlrd.XL_CELL_TEXT and value == ""
                found.add(i + 1, j + 1, value, empty_text and not calculated)
        return found.cells()

    def is_blank(sheet: Any) -> bool:
        return not any(any(sheet.row_values(i)) for i in range(sheet.nrows))

    return [
        Sheet(sheet.name, sheet.visibility > 0, partial(read, sheet), partial(is_blank, sheet))
        for sheet in book.sheets()
    ]


_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_ERROR_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def ods_sheets(file: Path, stream: IO[bytes]) -> list[Sheet]:
    check_archive(file, AS_CSV)
    archive = zipfile.ZipFile(stream)
    chunks = chunks_of(archive.open("content.xml"))
    check_before_reading(file, sum(chunk.count(b"office:value-type") for chunk in chunks))
    sheets, hiding, cells, row, size = [], set(), _Found(), 1, 0
    with archive.open("content.xml") as source:
        for _, element in iterparse(source):
            if element.tag == f"{_STYLE}style":
                if any(child.get(f"{_TABLE}display") == "false" for child in element):
                    hiding.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table-row":
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                runs = list(_ods_runs(element, row, cells.merged))
                size += repeats * sum(len(columns) for columns, _, _ in runs)
                check_cells(file, size)
                for i in range(row, row + repeats) if runs else ():
                    for columns, value, uncomputed in runs:
                        for j in columns:
                            cells.add(i, j, value, uncomputed)
                row += repeats
                element.clear()
            elif element.tag == f"{_TABLE}table":
                hidden = element.get(f"{_TABLE}style-name") in hiding
                sheets.append(_finished(element.get(f"{_TABLE}name", ""), hidden, cells.cells()))
                cells, row = _Found(), 1
    return sheets


def _finished(name: str, hidden: bool, cells: Cells) -> Sheet:
    return Sheet(name, hidden, lambda: cells, lambda: not (len(cells.values) or cells.uncomputed))


def _ods_runs(element: Element, row: int, merged: list[Area]) -> Iterator[tuple[range, Any, bool]]:
    """A row's runs of equal cells: their columns, their value, and whether it is yet to come."""
    column = 1
    for cell in element:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        down, across = (
            int(cell.get(f"{_TABLE}number-{x}-spanned", 1)) for x in ("rows", "columns")
        )
        if down * across > 1:
            merged.append((row, column, row + down - 1, column + across - 1))
        value = _ods_value(cell)
        uncomputed = value is None and f"{_TABLE}formula" in cell.attrib and not len(cell)
        if uncomputed or value not in (None, ""):
            yield range(column, column + repeats), value, uncomputed
        column += repeats


def _ods_value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind is None or cell.get(_ERROR_TYPE) == "error":
        return None
    if kind in ("float", "percentage", "currency"):
        number = cell.get(f"{_OFFICE}value")
        return float(number) if number else None
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind == "date":
        return pd.Timestamp(cell.get(f"{_OFFICE}date-value"))
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    lines = ["".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")]
    return "\n".join(lines) or cell.get(f"{_OFFICE}string-value", "")
