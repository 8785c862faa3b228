"""Find the table in delimited text or on a sheet: its separator, its first row and its last."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from ..errors import count, notify
from .cells import is_missing, is_number
from .text import line_error

_DELIMITERS = ("\t", ";", "|", ",")
_SPACES = " "
_SAMPLE_LINES = 200
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_FOOTNOTE = re.compile(r"#|\*|(?i:source|note)s?\b|\S+\s+\S+\s+\S+\s+\S")

Row = list[Any]


@dataclass(frozen=True)
class Rows:
    """Rows of equal length, the header first if there is one."""

    name: str
    rows: list[Row]
    lines: list[int]
    delimiter: str | None = None


def delimited_rows(text: str, name: str) -> Rows:
    declared = re.match(r'"?sep=(.)"?\n', text)  # as Excel allows
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text)
    return table_rows(_split(text, delimiter, name), name, delimiter)


def _split(text: str, delimiter: str, name: str | None) -> list[tuple[int, Row]]:
    """Rows that are not blank, by line number. With no name, it stops quietly at a fault."""
    found: list[tuple[int, Row]] = []
    if delimiter == _SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            found.append(
                (number, [a.replace('""', '"').strip() or b for a, b in _WORD.findall(line)])
            )
    else:
        # The csv module takes space after a closing quote for a fault.
        text = re.sub(
            rf'(?<=[^"{re.escape(delimiter)}\n]") +(?={re.escape(delimiter)}|\n|$)', "", text
        )
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=bool(name)
        )
        number = 1
        try:
            for row in reader:
                found.append((number, [cell.strip() for cell in row]))
                number = reader.line_num + 1
        except csv.Error as error:
            if name:
                raise line_error(
                    name, number, f"a quotation mark is out of place ({error})"
                ) from None
    return [(number, row) for number, row in found if any(row)]


def _delimiter(text: str) -> str:
    """The one under which the longest run of lines has one number of fields, above one."""
    sample = "\n".join(re.sub(r"\n\s*\n", "\n", text[:2_000_000]).split("\n")[:_SAMPLE_LINES])

    def evidence(delimiter: str) -> tuple[int, float]:
        """The length of that run, and the share of numbers among its last line's cells."""
        runs = groupby((row for _, row in _split(sample, delimiter, None)), len)
        run = max((list(rows) for size, rows in runs if size > 1), key=len, default=[])
        return len(run), sum(map(is_number, run[-1])) / len(run[-1]) if run else 0

    found = {delimiter: evidence(delimiter) for delimiter in _DELIMITERS if delimiter in sample}
    if not found:
        return _SPACES
    best = max(found, key=lambda delimiter: found[delimiter][0])
    (run, numbers), (spaced_run, spaced_numbers) = found[best], evidence(_SPACES)
    # Spaces also stand inside names and titles, so they win only on clear evidence.
    if spaced_run > (run + 3 if run > 1 else run):
        return _SPACES
    clearer = spaced_numbers > max(numbers, 0.49) and best != "\t"
    return _SPACES if spaced_run >= run and clearer else best


def table_rows(numbered: Sequence[tuple[int, Row]], name: str, delimiter: str | None) -> Rows:
    if not numbered:
        raise line_error(name, 1, "there is no table in the file")
    sample = [row for _, row in numbered[:_SAMPLE_LINES]]
    lengths = Counter(len(row) for row in sample if _filled(row) > 1) or Counter(map(len, sample))
    width = max(lengths.items(), key=lambda item: item[::-1])[0]
    start = next(i for i in range(len(sample)) if not _is_title(sample[i:], width, delimiter))
    body = start + 1 + _has_second_header(sample[start:])
    stop = len(numbered)
    while stop > body and width > 1 and _could_be_note(numbered[stop - 1][1], width, delimiter):
        stop -= 1
    if not any(_FOOTNOTE.match(_text(row)) for _, row in numbered[stop:]):
        stop = len(numbered)
    skipped = {
        "above the table": numbered[:start],
        "under the header": numbered[start + 1 : body],
        "below the table": numbered[stop:],
    }
    for where, found in skipped.items():
        if found:
            first = f"line {found[0][0]}: '{_text(found[0][1])[:60]}'"
            notify(f"'{name}': skipped {count(len(found), 'line')} {where} ({first}).")

    numbered = [numbered[start], *numbered[body:stop]]
    rows = [row for _, row in numbered]
    if len(rows[0]) == width - 1 and len(rows) > 1:
        # R's write.table gives its row names no heading; other programs end rows with a separator.
        trailing = all(row[-1] == "" for row in rows[1:])
        rows[0] = [*rows[0], ""] if trailing else ["", *rows[0]]
    lines = [number for number, _ in numbered]
    for line, row in zip(lines, rows, strict=True):
        if len(row) < width or any(row[width:]):
            raise line_error(
                name,
                line,
                f"it has {count(len(row), 'field')} where the other lines have {width}. The file "
                "may be cut short, or a cell that holds the separator may need quotation marks",
            )
        del row[width:]
    used = [j for j in range(width) if any(row[j] != "" for row in rows)]
    if len(used) < width:
        rows = [[row[j] for j in used] for row in rows]
    return Rows(name, rows, lines, delimiter)


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row)


def _text(row: Row) -> str:
    return " ".join(str(cell) for cell in row if cell != "")


def _is_words(row: Row) -> bool:
    return not any(is_number(cell) or (cell != "" and is_missing(cell)) for cell in row)


def _has_second_header(rows: list[Row]) -> bool:
    """Whether a line of labels or units stands between the names and the numbers."""
    if len(rows) < 5 or len(rows[0]) < 3 or len(rows[0]) != len(rows[1]):
        return False
    numeric = sum(map(is_number, rows[2])) > 1 and not any(map(_is_words, rows[2:5]))
    return numeric and _is_words(rows[0]) and _is_words(rows[1])


def _is_title(rows: list[Row], width: int, delimiter: str | None) -> bool:
    """Whether the first of these rows stands above the table."""
    first, rest = rows[0], rows[1:]
    if not rest or not any(cell != "" and not is_number(cell) for cell in first[:width]):
        return False  # numbers alone are data, even if garbled
    fullest = max((_filled(row) for row in rest if len(row) == width), default=0)
    if 2 * _filled(first) <= fullest and (first[0] != "" or fullest > 2):
        return True
    if len(first) < width - 1 or (any(first[width:]) and fullest > 0):
        return True
    if delimiter != _SPACES and _filled(first) >= fullest and _has_second_header(rows):
        # Of two whole lines of words, the names have the fewer spaces.
        spaces = [sum(str(cell).count(" ") for cell in row) for row in rows[:2]]
        return spaces[0] > spaces[1]
    header_follows = any(
        _is_words(row) and _filled(row) >= max(fullest - 1, _filled(first), 2) for row in rest[:3]
    )
    return header_follows and not any(map(_is_words, rest[3:8] or rest[-1:]))


def _could_be_note(row: Row, width: int, delimiter: str | None) -> bool:
    if len(row) == width and _filled(row) > 1:
        return False
    return not any(map(is_number, row[:1] if delimiter == _SPACES else row[:2]))
