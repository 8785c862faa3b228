"""Choose a workbook's sheet, and find the table on it."""

import zipfile
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from ..errors import InputError, notify, quoted, some
from .access import reading
from .foreign import check_is_text
from .rows import Grid, table_rows
from .sheets import Area, Cells, Sheet, check_cells, column_letters, ods_sheets, xls_sheets
from .splitting import Ragged
from .xlsx import xlsx_sheets

_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_CALCULATE = "Open the workbook in a spreadsheet, let it calculate, and save it"
_FAR_BELOW = 10  # blank rows, past which a lone cell is no part of the table


def is_workbook(file: Path) -> bool:
    """CDC WONDER's .xls files are text with tabs."""
    if file.suffix.lower() == ".xls":
        with reading(file, "a workbook"), file.open("rb") as stream:
            return stream.read(2) in (b"\xd0\xcf", b"PK")
    return file.suffix.lower() in _SUFFIXES


def sheet_rows(file: Path, sheet: str | int | None, header: int | None) -> Grid:
    with reading(file, "a workbook"), file.open("rb") as stream:
        sheets = _sheets(file, stream)
        cells = _first_table(file, sheets) if sheet is None else _named(file, sheets, sheet).read()
    rows, columns, values = cells.rows, cells.columns, cells.values
    if cells.uncomputed:
        pending = np.array(cells.uncomputed, np.intp)
        rows, columns = np.r_[rows, pending[:, 0]], np.r_[columns, pending[:, 1]]
        values = np.r_[values, np.full(len(pending), "#N/A", object)]  # over any placeholder
    kept = rows <= _last_row(rows)
    if not kept.all():
        strays = some(map(_address, rows[~kept], columns[~kept]))
        notify(f"'{file.name}': skipped the lone cells far below the table ({strays}).")
        rows, columns, values = rows[kept], columns[kept], values[kept]
    (down, lines), (across, places) = (pd.factorize(side, sort=True) for side in (rows, columns))
    check_cells(file, len(lines) * len(places))
    grid = np.full((len(lines), len(places)), "", object)
    grid[down, across] = values
    found = table_rows(
        Ragged.of(grid.ravel(), repeat(len(places), len(lines)), lines), file.name, None, header
    )
    places = places[found.columns]
    for top, left, bottom, _ in cells.merged:
        # Beside a heading that spans several columns, a name is often merged over both rows.
        if top < found.lines[0] <= bottom and top in lines and left in places:
            j = places.searchsorted(left)
            found.cells[0, j] = grid[lines.searchsorted(top), found.columns[j]]
    return replace(found, gaps=_gaps(found, places, cells))


def _sheets(file: Path, stream: IO[bytes]) -> list[Sheet]:
    """The content decides, since one kind of workbook often has another's extension."""
    head = stream.read(100)
    stream.seek(0)
    if head.startswith(b"\xd0\xcf"):
        if _ENCRYPTED in file.read_bytes():
            raise InputError(f"'{file.name}' is locked by a password. Save a copy without one.")
        return xls_sheets(stream)
    if not head.startswith(b"PK"):
        check_is_text(file, head)
        raise InputError(
            f"'{file.name}' is not really a workbook. If it is text, end its name with .csv."
        )
    is_ods = "content.xml" in zipfile.ZipFile(stream).namelist()
    return ods_sheets(file, stream) if is_ods else xlsx_sheets(file, stream)


def _named(file: Path, sheets: list[Sheet], wanted: str | int) -> Sheet:
    names = [sheet.name for sheet in sheets]
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return sheets[wanted]
    if wanted not in names:
        raise InputError(f"'{file.name}' has no sheet '{wanted}'. Its sheets are {quoted(names)}.")
    return sheets[names.index(str(wanted))]


def _first_table(file: Path, sheets: list[Sheet]) -> Cells:
    """The first visible sheet with more than one column."""
    filled = [sheet for sheet in sheets if not sheet.is_blank()]
    if not filled:
        return Cells.of([], [], [])
    visible = [sheet for sheet in filled if not sheet.hidden] or filled
    read = ((sheet, sheet.read()) for sheet in visible)
    chosen, cells = next(read)
    if not _is_wide(cells):
        chosen, cells = next((p for p in read if _is_wide(p[1])), (chosen, cells))
    if len(filled) > 1 or chosen.hidden:
        names = (f"'{sheet.name}'{' (hidden)' if sheet.hidden else ''}" for sheet in filled)
        notify(
            f"'{file.name}' has the sheets {some(names, 8)}; '{chosen.name}' was read. "
            "Choose another with sheet= (--sheet)."
        )
    return cells


def _is_wide(cells: Cells) -> bool:
    return len(pd.unique(cells.columns)) > 1


def _last_row(rows: np.ndarray) -> int:
    """The last before any stray cells."""
    counts = pd.Series(rows, copy=False).value_counts().sort_index()
    lines, sizes = counts.index.to_numpy(), counts.to_numpy()
    if not (sizes > 1).any():
        return int(rows.max(initial=0))
    lines = lines[np.flatnonzero(sizes > 1)[-1] :]
    far = np.flatnonzero(np.diff(lines) > _FAR_BELOW)
    return int(lines[far[0] if len(far) else -1])


def _gaps(found: Grid, places: np.ndarray, cells: Cells) -> dict[int, str]:
    """For each column with cells that only look filled in a spreadsheet, the cause and remedy."""
    gaps: dict[int, str] = {}
    lines, column_at = found.lines, {place: j for j, place in enumerate(places.tolist())}
    for area in cells.merged:
        top, left, bottom, right = area
        first, stop = np.searchsorted(lines, [top, bottom + 1])
        for j in range(*np.searchsorted(places, [left, right + 1])):
            if j not in gaps and (found.cells[max(first, 1) : stop, j] == "").any():
                gaps[j] = (
                    f"merged cells ({_span(area)}), of which only the first holds a value. "
                    "Unmerge them, and give each row its own value"
                )
    body, uncomputed = set(found.lines[1:].tolist() if cells.uncomputed else ()), set()
    for row, column in cells.uncomputed:
        if row == lines[0]:
            notify(
                f"'{found.name}': the name in {_address(row, column)} is a "
                f"formula with no saved value. {_CALCULATE}."
            )
        elif row in body and column not in uncomputed:
            uncomputed.add(column)
            address = _address(row, column)
            gaps[column_at[column]] = (
                f"formulas with no saved value (first in {address}). {_CALCULATE}"
            )
    return gaps


def _address(row: int, column: int) -> str:
    return f"{column_letters(column)}{row}"


def _span(area: Area) -> str:
    return f"{_address(*area[:2])}:{_address(*area[2:])}"
