"""The cells of an .xlsx workbook.

calamine reads their values. It does not tell a formula with no saved value from an empty cell,
and it fills the rectangle up to the farthest cell, so for those two the sheet's XML is searched.
"""

import io
import posixpath
import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import fromstring

import numpy as np

from ..core.runner import SERIAL
from .packed import check_archive
from .sheets import (
    AS_CSV,
    Area,
    Cells,
    Place,
    Sheet,
    check_before_reading,
    chunks_of,
    column_letters,
)

_WORKBOOK = "xl/workbook.xml"
_LARGEST_RECTANGLE = 20_000_000  # cells, at 40 bytes each
_PACKED_WIDTH = 1000
_PIECE = 10_000_000  # bytes of a sheet
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]*)([0-9]+)["']""")
_ROW_OR_CELL = re.compile(
    rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL
)
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)\b[^>]*>([^<]*)")


def xlsx_sheets(file: Path, stream: IO[bytes]) -> list[Sheet]:
    check_archive(file, AS_CSV)
    archive = zipfile.ZipFile(stream)
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {
        link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:]
        for link in links
        if link.get("Type", "").endswith("/worksheet")
    }
    sheets = []
    for sheet in fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet"):
        key = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        if (part := parts.get(key)) in archive.namelist():
            name, hidden = sheet.get("name", ""), sheet.get("state", "visible") != "visible"
            read = partial(_read, file, archive, name, part)
            sheets.append(Sheet(name, hidden, read, partial(_is_blank, archive, part)))
    return sheets


def _is_blank(archive: zipfile.ZipFile, part: str) -> bool:
    return not any(re.search(rb"[/:]c>", chunk) for chunk in chunks_of(archive.open(part)))


def _read(file: Path, archive: zipfile.ZipFile, name: str, part: str) -> Cells:
    with archive.open(part) as member:  # `read` would need twice the memory
        shutil.copyfileobj(member, whole := io.BytesIO())
    xml = whole.getvalue()
    data = re.search(rb"<(\w+:|)sheetData\b", xml)
    if data is None:
        raise ValueError(f"its sheet '{name}' has no cells")
    tail = xml[xml.rfind(b"sheetData") :]
    check_before_reading(file, xml.count(b"<" + data[1] + b"c", data.end(), len(xml) - len(tail)))
    # XlsxWriter saves 0 for a formula with no value, and asks for a calculation on opening.
    asks = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(_WORKBOOK)))
    details: dict[str, Any] = {
        "uncomputed": _uncomputed(xml, asks) if _may_lack_values(xml, data[1], asks) else [],
        "merged": _merged(tail),
    }
    if _is_scattered(xml, data[1]):
        return Cells.of(*_scattered(archive, name, part, xml), **details)
    others = _without_sheets(archive)  # each piece reads them again, so it must be the larger
    pieces = _pieces(xml, data.start(), data[1], _PIECE + 2 * sum(map(len, others.values())))
    parts = SERIAL.map_here(partial(_in_rectangle, others, name, part), pieces, "Reading", 2)
    rows, columns, values = (np.concatenate(side) for side in zip(*parts, strict=True))
    return Cells(rows, columns, values, **details)


def _pieces(xml: bytes, start: int, prefix: bytes, size: int) -> list[list[memoryview]]:
    """A sheet as several of about this size, for threads to read. Its cells begin at `start`.

    Each is a head, some rows and a tail.
    """
    view, numbered = memoryview(xml), re.compile(rb"<%brow\s+r=" % prefix)
    start, end = xml.index(b">", start) + 1, xml.rfind(b"</%bsheetData" % prefix)
    if end < start or (b"!" in xml and b"<!" in xml):  # a comment may hold what looks like a row
        return [[view]]
    cuts = [start]
    while found := numbered.search(xml, cuts[-1] + size, end):
        cuts.append(found.start())
    return [[view[:start], view[a:b], view[end:]] for a, b in pairwise([*cuts, end])]


def _in_rectangle(
    others: dict[str, bytes], name: str, part: str, xml: list[memoryview]
) -> tuple[np.ndarray, ...]:
    """The rows, columns and values of the filled cells."""
    grid, (top, left) = _grid(others, name, part, xml)
    rows, columns = np.indices(grid.shape).reshape(2, -1)
    cells = Cells.of(rows + top + 1, columns + left + 1, grid.ravel())
    return cells.rows, cells.columns, cells.values


def _is_scattered(xml: bytes, prefix: bytes) -> bool:
    """Whether the rectangle may be too large to fill. The size that a sheet claims may be wrong."""
    end = xml.rfind(b"</%bc>" % prefix)
    last = _ADDRESS.search(xml, xml.rfind(b"<%brow" % prefix, 0, end), end)
    if last is None or end < 0:
        return True
    # The columns past the widest allowed have more letters than it has, or a later first one.
    widest = column_letters(max(_LARGEST_RECTANGLE // int(last[2]), 1)).encode()
    past = rb""" r=["'](?:[A-Z]|(?![A-%b]))[A-Z]{%d}""" % (widest[:1], len(widest))
    return len(widest) < 4 and bool(re.search(past, xml))


def _without_sheets(archive: zipfile.ZipFile) -> dict[str, bytes]:
    return {name: archive.read(name) for name in archive.namelist() if "worksheets/" not in name}


def _grid(
    others: dict[str, bytes], name: str, part: str, xml: Iterable[bytes | memoryview]
) -> tuple[np.ndarray, tuple[int, int]]:
    """The values in a sheet's filled rectangle, and the offsets of its first row and column.

    calamine reads them from a copy of the workbook, in which the sheet is this XML.
    """
    from python_calamine import CalamineWorkbook

    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        with target.open(part, "w", force_zip64=True) as member:
            member.writelines(xml)
        for other in others.keys() - {part}:
            target.writestr(other, others[other])
    copy.seek(0)
    sheet = CalamineWorkbook.from_filelike(copy).get_sheet_by_name(name)
    return np.array(sheet.to_python(), object, ndmin=2), sheet.start or (0, 0)


def _scattered(archive: zipfile.ZipFile, name: str, part: str, xml: bytes) -> tuple[Any, ...]:
    """The rows, columns and values of cells that lie far apart, from a copy that packs them."""
    places, packed = [], [b"<worksheet><sheetData><row>"]
    for place, attributes, content in _filled_cells(xml):
        places.append(place)
        packed.append(b"<c%b>%b</c>" % (_ADDRESS.sub(b"", attributes), content))
        if len(places) % _PACKED_WIDTH == 0:
            packed.append(b"</row><row>")
    packed.append(b"</row></sheetData></worksheet>")
    grid, offsets = _grid(_without_sheets(archive), name, part, [b"".join(packed)])
    order = np.array([_PACKED_WIDTH, 1]) @ (np.indices(grid.shape).reshape(2, -1).T + offsets).T
    inside = order < len(places)
    rows, columns = np.array(places, np.intp).reshape(-1, 2)[order[inside]].T
    return rows, columns, grid.ravel()[inside]


def _filled_cells(xml: bytes) -> Iterator[tuple[Place, bytes, bytes]]:
    """Each one's place, attributes and content. With no address, it follows the one before."""
    row = column = 0
    for found in _ROW_OR_CELL.finditer(xml):
        of_row, of_cell, content = found.groups()
        address = _ADDRESS.search(of_cell or of_row or b"")
        if of_cell is None:
            row, column = int(address[2]) if address else row + 1, 0
        else:
            row, column = _place(*address.groups()) if address else (row, column + 1)
        if content:
            yield (row, column), of_cell, content


def _may_lack_values(xml: bytes, prefix: bytes, zero_is_none: bool) -> bool:
    """A quick search, which spares most sheets the slow one."""
    if not re.search(b"<%bf" % prefix, xml):
        return False
    value = rb"\s*<%bv>(?!<%b)" % (prefix, b"|0<" if zero_is_none else b"")
    ends = (b"</%bf>" % prefix, rb"<%bf\b[^>]*/>" % prefix)
    return any(re.search(b"%b(?!%b)" % (end, value), xml) for end in ends)


def _uncomputed(xml: bytes, zero_is_none: bool) -> list[Place]:
    """The formulas with no saved value. A column with any other value has its zeros trusted."""
    empty, zeros, calculated = [], [], set()
    for place, attributes, content in _filled_cells(xml):
        if _FORMULA.search(content):
            value, is_text = _VALUE.search(content), re.search(rb't="(str|inlineStr)"', attributes)
            if value is None or not (value[1] or is_text):
                empty.append(place)
            elif value[1] == b"0" and not re.search(rb'\st="[^n]', attributes):
                zeros.append(place)
            else:
                calculated.add(place[1])
    return empty + [place for place in zeros if zero_is_none and place[1] not in calculated]


def _merged(xml: bytes) -> list[Area]:
    ranges = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)""", xml)
    return [(*_place(a, b), *_place(c, d)) for a, b, c, d in ranges]


def _place(letters: bytes, digits: bytes) -> Place:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(digits), column
