"""Find the table in delimited text or on a sheet: its names, its first row and its last.

Rows from all over the file tell which columns hold numbers. Above the table, a line with words in
those columns is a heading. Below it, a line with no values in them is a note.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate, chain

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, count, notify
from .cells import is_mark, is_missing, is_number
from .splitting import SAMPLE_LINES, SPACES, Ragged, Row, delimiter_of, split_cells
from .text import line_error

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 60, 100
_FOOTNOTE = re.compile(
    r"[#*©&]|[-_=]{3,}$|\S+\s+\S+\s+\S+\s+\S"
    r"|(?i:source|note|nota|fonte|fuente|quelle|stand|caveat|legenda?|special value)s?\b"
)
_NO_UNIT = re.compile(r"[\[(]?[-=_\u2013\u2014\u2212]+[\])]?")
_KIND_OF_COLUMN = re.compile(r"(?i)unit.*|[\[(]?(?:id|code|name|text|string)[\])]?")
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|(?:in )?(?:%|anzahl|prozent|percent|(?:tsd\. )?eur|q?km²?|ha)"
)
YEAR = re.compile(r"(?:19|20)[0-9]{2}")
DATE = re.compile(
    rf"[0-9]{{1,2}}[./][0-9]{{1,2}}[./]{YEAR.pattern}|{YEAR.pattern}(?:-[0-9]{{2}}){{2}}.*"
)


@dataclass(frozen=True)
class Grid:
    """A grid of cells, the header first if there is one."""

    name: str
    cells: NDArray[np.object_]
    lines: NDArray[np.intp]
    columns: list[int]  # where each stood, before empty ones were dropped
    delimiter: str | None = None
    second_header: Row = field(default_factory=list)  # the line of labels or units, by column
    gaps: dict[int, str] = field(default_factory=dict)  # why a column has cells with no value


@dataclass(frozen=True)
class _Body:
    """What the table's own rows are like."""

    start: int  # about where they begin
    width: int
    fullest: int  # the most cells that one of them fills
    numeric: list[int]  # the columns of numbers
    yearly: set[int]  # those among them that hold years
    coded: bool  # whether the rows begin with something that has a digit, as most ids do

    @classmethod
    def of(cls, found: Ragged, first: int) -> "_Body":
        filled = found.filled[first:]
        lengths = found.lengths[first:]
        tally = Counter(lengths[filled > 1].tolist() or lengths.tolist())
        width = max(tally.items(), key=lambda item: item[::-1])[0]
        whole = np.flatnonzero((lengths == width) & (filled > 1))[1:]  # less the likely names
        spread = whole[:: len(whole) // _SAMPLE_ROWS + 1]
        sample = found.block(first + spread, min(width, _SAMPLE_COLUMNS))
        numeric, yearly = [], set()
        for j, cells in enumerate(sample.T):
            n_values = sum(is_number(cell) or is_mark(cell) for cell in cells)
            if n_values and n_values >= sum(map(_is_word, cells)):
                numeric.append(j)
            if 2 * sum(map(_is_year, cells)) > len(cells):
                yearly.add(j)
        coded = 2 * sum(_has_digit(row[0]) for row in sample) > len(sample)
        return cls(
            int(whole[0]) if len(whole) else 0,
            width,
            int(filled[lengths == width].max()),
            numeric,
            yearly,
            coded,
        )

    def values(self, row: Row) -> Row:
        """The row's filled cells in the columns of numbers."""
        return [row[j] for j in self.numeric if j < len(row) and row[j] != ""]

    def fits(self, row: Row) -> bool:
        """Whether it is as long as a line of names, which may lack one for R's row names."""
        return len(row) >= self.width - 1 and not any(row[self.width :])


def delimited_rows(text: str, name: str, header: int | None = None) -> Grid:
    declared = re.match(r'"?sep=(.)"?\n', text)  # as Excel allows
    if declared:
        text = text[declared.end() - 1 :]
    if header is not None and header <= text.count("\n") + 1:
        text = "\n" * (header - 1) + text.split("\n", header - 1)[-1]
    delimiter = declared[1] if declared else delimiter_of(text)
    return table_rows(split_cells(text, delimiter, name), name, delimiter, header)


def table_rows(found: Ragged, name: str, delimiter: str | None, header: int | None = None) -> Grid:
    """The table among these rows. `header` is the line of its names, if the user gave it."""
    if header is not None and header not in found.lines:
        raise InputError(
            f"'{name}' has nothing on line {header}. header= (--header) is the line of the "
            "columns' names, counted from 1, with the blank lines."
        )
    if not len(found):
        raise line_error(name, 1, "there is no table in the file")
    first = 0 if header is None else int(np.searchsorted(found.lines, header))
    body = _Body.of(found, first)
    top = found.head(first + body.start + SAMPLE_LINES)[first:]
    at, n_above = _headings(top, body, delimiter, given=header is not None)
    start, stop = first + at, _end(found, first + n_above, body, delimiter)
    skipped = {
        "above the table": range(first, start),
        "under the header": range(start + 1, first + n_above),
        "below the table": range(stop, len(found)),
    }
    for where, span in skipped.items():
        if span:
            line = f"line {found.lines[span[0]]}: '{_text(found.row(span[0]))[:60]}'"
            message = f"'{name}': skipped {count(len(span), 'line')} {where} ({line})."
            if (
                span.start < stop
                and header is None
                and n_above > 1
                and _filled(top[n_above - 2]) > 1
            ):
                message += (
                    f" The names are from line {found.lines[start]}; choose another with header= "
                    "(--header)."
                )
            notify(message)

    names, rows, width = top[at], np.arange(first + n_above, stop), body.width
    if len(names) == width - 1 and len(rows):
        # R's write.table gives its row names no heading; other programs end rows with a separator.
        trailing = (found.cells[found.starts[rows] + found.lengths[rows] - 1] == "").all()
        names = [*names, ""] if trailing else ["", *names]
    _check_width(names, width, name, found.lines[start])
    for i in rows[found.lengths[rows] != width]:
        _check_width(found.row(i), width, name, found.lines[i])
    others = [row for row in top[:at] + top[at + 1 : n_above] if len(row) == width]
    names = _told_apart(names[:width], others)
    cells = np.vstack([np.fromiter(names, object), found.block(rows, width)])
    used = [j for j in range(width) if names[j] != "" or (cells[:, j] != "").any()]
    second = top[at + 1] if at + 1 < n_above else []
    return Grid(
        name,
        cells[:, used] if len(used) < width else cells,
        found.lines[np.r_[start, rows]],
        used,
        delimiter,
        [second[j] for j in used if j < len(second)],
    )


def _check_width(row: Row, width: int, name: str, line: int) -> None:
    if len(row) < width or any(row[width:]):
        raise line_error(
            name,
            line,
            f"it has {count(len(row), 'field')} where the other lines have {width}. The file "
            "may be cut short, or a cell that holds the separator may need quotation marks",
        )


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def _text(row: Row) -> str:
    return " ".join(str(cell) for cell in row if cell != "")


def _spaces(row: Row) -> int:
    return sum(str(cell).count(" ") for cell in row)


def _is_word(cell: object) -> bool:
    return not (is_missing(cell) or is_number(cell) or is_mark(cell))


def _is_year(cell: object) -> bool:
    return bool(YEAR.fullmatch(str(cell)))


def _has_digit(cell: object) -> bool:
    return any(map(str.isdigit, str(cell)))


def _headings(top: list[Row], body: _Body, delimiter: str | None, given: bool) -> tuple[int, int]:
    """Which of the file's first rows holds the names, and how many stand above the values."""
    below_titles = (i for i, row in enumerate(top[:-1]) if not _is_title(row, body))
    start = 0 if given else next(below_titles, None)
    if start is None:
        return len(top) - 1, len(top)
    headings = [0] if given else []
    for i in range(1 if given else start, len(top) - 1):
        if headings:
            last = headings[-1]
            if _is_further_heading(top[i : i + 4], [top[j] for j in headings], body):
                headings.append(i)
            elif not given and max(len(top[last]), len(top[i])) < body.width:
                continue  # lines of prose, which may hold a separator
            elif given or _is_complete(top[last], body) or not _is_title(top[i], body):
                break
        elif _is_heading(top[i], body):
            headings.append(i)
        elif i >= start + 3 or all(cell == "" or is_number(cell) for cell in top[i]):
            break  # numbers alone are data
    if not headings:
        return start, start + 1

    def fitness(i: int) -> tuple[float, ...]:
        """Names leave no gaps, differ, are no units or dates, and are shorter than labels."""
        cells = [str(cell) for cell in top[i] if cell != ""]
        poor = [_UNIT.fullmatch(x) or _NO_UNIT.fullmatch(x) or DATE.fullmatch(x) for x in cells]
        good = {cell for cell, fault in zip(cells, poor, strict=True) if not fault}
        order = i if delimiter == SPACES else -i  # there a title may have as many words
        return _is_complete(top[i], body), len(good), len(cells), -_spaces(top[i]), order

    return 0 if given else max(headings, key=fitness), headings[-1] + 1


def _is_title(row: Row, body: _Body) -> bool:
    """Whether it is too short or too sparse to name the columns."""
    if not any(cell != "" and not is_number(cell) for cell in row[: body.width]):
        return False  # numbers alone are data, even if garbled
    if not body.fits(row) or (str(row[0]).endswith(":") and _filled(row) <= 2):
        return True  # the second as in "Unit:, Number"
    if row[0] == "" and (body.fullest <= 2 or _is_complete(row, body)):
        return False  # the columns of ids often have no names
    return 2 * _filled(row) <= body.fullest


def _is_complete(row: Row, body: _Body) -> bool:
    """Whether it has something above each column of numbers, other than the ids and dates."""
    first = next((j for j, cell in enumerate(row[:4]) if cell != ""), 3)
    above = [row[j] for j in body.numeric if max(first, 1) <= j < len(row)]
    return bool(above) and "" not in above


def _is_heading(row: Row, body: _Body) -> bool:
    """Whether it has names or years, and nothing else, where the table has numbers."""
    values = body.values(row)
    if not values or not body.fits(row):
        return False
    numbers = [j for j, cell in enumerate(row) if is_number(cell)]
    if not numbers:
        return any(_is_word(cell) or str(cell).isalpha() for cell in values)
    years = all(j and _is_year(row[j]) and j not in body.yearly for j in numbers)
    return years and not any(map(is_mark, values)) and not (body.coded and _has_digit(row[0]))


def _is_further_heading(rows: list[Row], above: list[Row], body: _Body) -> bool:
    """Whether the first row is one more heading, and not a region with odd or missing values."""
    row = rows[0]
    if len(rows) > 3 and len(row) == len(above[-1]) > 1 and _is_units(rows):
        return True
    if not _is_heading(row, body) or (body.coded and _has_digit(row[0])):
        return False
    values, named = body.values(row), any(x[0] != "" and _is_complete(x, body) for x in above)
    if any(map(is_number, values)):
        return row[0] == "" or (not named and (len(values) > 1 or _is_word(values[0])))
    if not any(map(_is_word, values)):
        return not named and row[0] == ""
    # Where the regions have names, "Alby, unknown" could be one of them.
    if body.coded or row[0] == "" or not named or len(set(values)) > 1:
        return True
    return len(above) == 1 and (_spaces(above[0]) > _spaces(row) + 1 or _spaces(values[:1]) > 2)


def _is_units(rows: list[Row]) -> bool:
    """Whether the first row holds units, with dashes for none, and is no region without values."""
    first = [str(cell) for cell in rows[0]]
    rest = ["" if _NO_UNIT.fullmatch(cell) else cell for cell in first]
    if rest == first or any(map(is_number, rest)) or not any(map(is_number, chain(*rows[1:]))):
        return False
    words = [j for j, cell in enumerate(rest) if cell and not _KIND_OF_COLUMN.fullmatch(cell)]
    if any(not _is_word(rest[j]) for j in words):
        return rest[0] == ""  # "n/a" may be a unit, or a named region's missing value
    return not words or all(
        any(is_number(row[j]) for row in rows[1:] if j < len(row)) for j in words
    )


def _told_apart(names: Row, others: list[Row]) -> Row:
    """Names that repeat are joined to the other headings that differ there: '2020 female'."""
    times = Counter(names)
    alike = [j for j, name in enumerate(names) if name != "" and times[name] > 1]
    if not alike:
        return names
    parts: list[Row] = []
    for row in others:
        spread: Row = list(accumulate(row, lambda left, cell: left if cell == "" else cell))
        if any(len({spread[j] for j in alike if names[j] == names[k]}) > 1 for k in alike):
            parts.append(spread)  # a heading spans the empty cells to its right
    return [
        _text([*(part[j] for part in parts), name]) if j in alike else name
        for j, name in enumerate(names)
    ]


def _end(found: Ragged, first: int, body: _Body, delimiter: str | None) -> int:
    """Where the notes begin: at the first sure one after the last row that has values."""
    stop = len(found)
    while stop > first and body.width > 1 and not _has_values(found.row(stop - 1), body):
        stop -= 1
    begin = len(found)
    for i in range(stop, len(found)):
        row = found.row(i)
        code = body.coded and _has_digit(row[0]) and not _spaces(row)
        padded = found.lengths[-1] == body.width  # or else only a region's row is this long
        whole = len(row) == body.width and (_filled(row) > 1 or code or not padded)
        sure = _FOOTNOTE.match(_text(row)) and _filled(row) == 1
        if not sure and (whole or any(map(is_number, row[:1] if delimiter == SPACES else row[:2]))):
            begin = len(found)  # a region without values, or a row that is cut short
            continue
        begin = min(begin, i)
        if _FOOTNOTE.match(_text(row)):
            return begin
    return len(found)


def _has_values(row: Row, body: _Body) -> bool:
    if len(row) != body.width or _filled(row) < 2:
        return False
    values = [row[j] for j in body.numeric if j]
    return not values or any(cell != "" and not _is_word(cell) for cell in values)
