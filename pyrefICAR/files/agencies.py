"""What statistical agencies put inside a table: totals, flags, and several codes in one cell."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ..errors import count, notify, quoted, some
from .rows import DATE, YEAR, Grid

_TOTAL = re.compile(r"(?i)(?:grand )?totals?:?|total geral|totale|totaal|insgesamt|summe")
_DIMENSIONS = re.compile(r"\w+(?:,\w+)*\\\w+")  # Eurostat's freq,unit,geo\TIME_PERIOD
_FLAGGED = re.compile(r"(:|-?[0-9.]+) *([a-z]{1,4}|[a-z]{0,4}@[A-Z])")
_DATA_SET = re.compile(r"\w+:(\w+)\([0-9.]+\).*")  # as in ESTAT:DEMO_R_DEATHS(1.0)
# Every SDMX-CSV file has these, each with its own values, so a join cannot keep them.
SDMX_COLUMNS = (
    *("DATAFLOW", "LAST UPDATE", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "freq", "unit"),
    *("OBS_VALUE", "OBS_FLAG", "OBS_STATUS", "CONF_STATUS"),
)


def tidied(found: Grid) -> Grid:
    """The table with a row for each record, and a value in each cell."""
    for step in (
        _eurostat_sheet,
        _eurostat_text,
        _sdmx,
        _dated_rows,
        _dated_blocks,
        _without_totals,
    ):
        found = step(found) if len(found.cells) > 2 else found
    return found


def census_labels(found: Grid) -> list[str]:
    """By column, the Census Bureau's second header: 'Estimate!!Total:!!Male' and the like."""
    cells = [str(cell) for cell in found.second_header]
    if not any("!!" in cell for cell in cells):
        return []
    parts = ([part.strip(" :") for part in cell.split("!!")] for cell in cells)
    return [", ".join(x for x in part if x not in ("", "Estimate")) for part in parts]


def _keeping(found: Grid, rows: np.ndarray) -> Grid:
    return replace(found, cells=found.cells[rows], lines=found.lines[rows])


def _without_totals(found: Grid) -> Grid:
    """A total among many, as in a column of sexes, is a level that the user may want."""
    cells, totals = found.cells, np.zeros(len(found.cells), bool)
    for j, name in enumerate(cells[0]):
        if str(name).lower() == "notes":  # where CDC WONDER marks its totals and subtotals
            totals |= cells[:, j] == "Total"
    for i in (1, len(cells) - 1):
        for j, cell in enumerate(cells[i, :3]):
            totals[i] |= bool(_TOTAL.fullmatch(str(cell))) and (cells[1:, j] == cell).sum() == 1
    if not totals.any():
        return found
    where = f"line{'s' if totals.sum() > 1 else ''} {some(found.lines[totals])}"
    notify(f"'{found.name}': skipped {count(int(totals.sum()), 'row')} of totals ({where}).")
    return _keeping(found, ~totals)


def _eurostat_sheet(found: Grid) -> Grid:
    """Its workbooks name the columns of regions on a line under the years."""
    if not re.fullmatch(r"GEO \((Codes|Labels)\)|GEO", str(found.cells[1, 0])):
        return found
    cells = found.cells.copy()
    cells[0] = np.where(cells[1] == "", cells[0], cells[1])
    return _keeping(replace(found, cells=cells), np.arange(len(cells)) != 1)


def _eurostat_text(found: Grid) -> Grid:
    """Its TSV joins each row's codes in the first cell, and writes flags after the numbers."""
    heading = str(found.cells[0, 0])
    if not _DIMENSIONS.fullmatch(heading):
        return found
    cells, flags = found.cells.copy(), Counter[str]()
    for values in cells[1:, 1:].T:
        counts = not any("." in str(cell) for cell in values)
        for i, cell in enumerate(values):
            if flagged := _FLAGGED.fullmatch(str(cell)):
                hidden = counts and flagged[1] == ":" and "c" in flagged[2].lower()
                values[i] = ": c" if hidden else flagged[1]  # a confidential count is suppressed
                flags[flagged[2]] += not hidden
    if flags := +flags:
        notify(
            f"'{found.name}': took Eurostat's flags ({quoted(flags)}) off "
            f"{count(flags.total(), 'cell')}. The numbers are used as they stand."
        )
    names = heading.partition("\\")[0].split(",")
    codes = [names, *(str(cell).split(",") for cell in cells[1:, 0])]
    if all(len(row) == len(names) for row in codes):
        cells = np.hstack([cells, np.array(codes, object)])
    return replace(found, cells=cells)


def _sdmx(found: Grid) -> Grid:
    """Eurostat's SDMX-CSV calls all values OBS_VALUE. They also get their data set's name."""
    names = found.cells[0].tolist()
    source = next((names.index(x) for x in ("DATAFLOW", "STRUCTURE_ID") if x in names), None)
    if source is None or "OBS_VALUE" not in names or len(set(found.cells[1:, source])) > 1:
        return found
    code = _DATA_SET.fullmatch(str(found.cells[1, source]))
    if code is None or code[1] in names:
        return found
    values = np.r_[np.array([code[1]], object), found.cells[1:, names.index("OBS_VALUE")]]
    return replace(found, cells=np.column_stack([found.cells, values]))


def _dated_rows(found: Grid) -> Grid:
    """Destatis may begin each row with its date, and names neither that nor the ids after it."""
    if found.cells.shape[1] < 3 or (found.cells[0, :2] != "").any():
        return found
    dates = {str(cell) for cell in found.cells[1:, 0]}
    if 2 * len(dates) > len(found.cells) or not all(
        DATE.fullmatch(x) or YEAR.fullmatch(x) for x in dates
    ):
        return found
    cells = np.roll(found.cells, -1, axis=1)
    cells[0, -1] = "period"
    return replace(
        found, cells=cells, gaps={(j - 1) % cells.shape[1]: x for j, x in found.gaps.items()}
    )


def _dated_blocks(found: Grid) -> Grid:
    """Destatis may give each date a line of its own, above that date's rows."""
    cells, first = found.cells, str(found.cells[1, 0])
    if cells.shape[1] < 2 or not (DATE.fullmatch(first) or YEAR.fullmatch(first)):
        return found
    lone = (cells[:, 1:] == "").all(axis=1)
    dates = [str(cell) for cell in cells[lone, 0]]
    ids = cells[~lone, 0].tolist()
    # A region with no values looks the same if its code could be a year, but then no id repeats.
    yearly = all(map(YEAR.fullmatch, dates)) and len(dates) > 1 and len(set(ids)) < len(ids)
    if lone[0] or not lone[1] or not (yearly or all(map(DATE.fullmatch, dates))):
        return found
    notify(f"'{found.name}': the lines that hold only {some(dates)} became the column 'period'.")
    periods = np.array(["period", *dates], object)[np.cumsum(lone)]
    return _keeping(replace(found, cells=np.column_stack([cells, periods])), ~lone)
