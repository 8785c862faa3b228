"""Split text into cells, and tell which separator does so."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .cells import is_number
from .text import line_error

SPACES = " "
SAMPLE_LINES = 200
_DELIMITERS = ("\t", ";", "|", ",")
_MOST_CELLS = 120_000_000
_MOST_LINES = 40_000_000
# R's write.table puts a backslash before a quotation mark in a cell; others double it.
_WORD = re.compile(r'"((?:\\"|""|[^"])*)"(?!\S)|(\S+)')
_AFTER_QUOTES = re.compile(r'(?:^|(?<=[\t;|, ]))"(?:\\"|""|[^"])*"(?= *([\t;|,])| +(?=\S))')

Row = list[Any]


@dataclass(frozen=True)
class Ragged:
    """Rows of any lengths, end to end in one array, since a million lists are slow to handle."""

    cells: NDArray[np.object_]
    starts: NDArray[np.intp]
    lengths: NDArray[np.intp]
    lines: NDArray[np.intp]  # each row's number in its file
    filled: NDArray[np.intp]  # how many of each row's cells are not empty

    @classmethod
    def of(cls, cells: Iterable[Any], lengths: Iterable[int], lines: Any = None) -> "Ragged":
        """Blank rows are left out. Without `lines`, they are counted from 1."""
        flat = cells if isinstance(cells, np.ndarray) else np.fromiter(cells, object)
        sizes = np.fromiter(lengths, np.intp)
        starts = np.cumsum(sizes) - sizes
        filled = np.zeros(len(sizes), np.intp)
        filled[sizes > 0] = np.add.reduceat(flat != "", starts[sizes > 0], dtype=np.intp)
        kept = filled > 0
        numbers = np.arange(1, len(sizes) + 1) if lines is None else np.asarray(lines, np.intp)
        return cls(flat, starts[kept], sizes[kept], numbers[kept], filled[kept])

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, i: int) -> Row:
        return self.cells[self.starts[i] : self.starts[i] + self.lengths[i]].tolist()

    def head(self, number: int) -> list[Row]:
        return [self.row(i) for i in range(min(number, len(self)))]

    def block(self, rows: Any, width: int) -> NDArray[np.object_]:
        """The first cells of these rows, which must have that many."""
        return self.cells[self.starts[rows, None] + np.arange(width)]


def split_words(text: str) -> Ragged:
    return Ragged.of(text.split(), map(len, map(str.split, text.split("\n"))))


def split_cells(text: str, delimiter: str, name: str | None) -> Ragged:
    """With no name, it stops quietly at a fault."""
    n_lines = text.count("\n")
    if n_lines > _MOST_LINES or (
        delimiter != SPACES and n_lines + text.count(delimiter) > _MOST_CELLS
    ):
        raise InputError(
            f"'{name}' has over {_MOST_CELLS:,} cells or {_MOST_LINES:,} lines, the limits for "
            "text. Keep only the columns that you need, or give a matrix as an edge list."
        )
    if '"' not in text and delimiter == SPACES:
        return split_words(text)
    if '"' not in text:
        sizes = [line.count(delimiter) + 1 for line in text.split("\n")]
        return Ragged.of(map(str.strip, text.replace("\n", delimiter).split(delimiter)), sizes)
    cells: Row = []
    lengths: list[int] = []
    if delimiter == SPACES:
        for line in text.split("\n"):
            words = _WORD.findall(line)
            cells += [a.replace('\\"', '"').replace('""', '"').strip() or b for a, b in words]
            lengths.append(len(words))
        return Ragged.of(cells, lengths)
    if '\\"' in text and _is_escaped(text, delimiter):
        text = text.replace('\\"', '""')
    if '" ' in text:  # the csv module takes space after a closing quote for a fault
        mark = re.escape(delimiter)
        text = re.sub(rf'(?<=[^"{mark}\n]") +(?={mark}|\n|$)', "", text)
    lines = (f"{line}\n" for line in text.split("\n"))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=bool(name))
    numbers = [1]
    try:
        for row in reader:
            cells += row
            lengths.append(len(row))
            numbers.append(reader.line_num + 1)
    except csv.Error as error:
        if name:
            problem = f"a quotation mark is out of place ({error})"
            raise line_error(name, numbers[-1], problem) from None
    return Ragged.of(map(str.strip, cells), lengths, numbers[:-1])


def _is_escaped(text: str, delimiter: str) -> bool:
    """Whether \\" stands for a quotation mark, and not for a backslash at the end of a cell."""
    return '\\"""' not in text and bool(re.search(rf'\\"[^"\n{re.escape(delimiter)}]', text))


def delimiter_of(text: str) -> str:
    """The one under which the longest run of lines has one number of fields, above one."""
    lines = [line for line in text[:2_000_000].split("\n") if line.strip()]
    # Past a long preamble, the middle of the file tells.
    middle = max(len(lines) // 2, SAMPLE_LINES)
    lines = lines[:SAMPLE_LINES] + lines[middle:-1][:SAMPLE_LINES]
    sample = "\n".join(lines)

    def evidence(delimiter: str) -> tuple[int, float]:
        """The length of that run, and the share of numbers among its last line's cells."""
        runs = groupby(split_cells(sample, delimiter, None).head(len(lines)), len)
        run = max((list(rows) for size, rows in runs if size > 1), key=len, default=[])
        return len(run), sum(map(is_number, run[-1])) / len(run[-1]) if run else 0

    found = {delimiter: evidence(delimiter) for delimiter in _DELIMITERS if delimiter in sample}
    if not found:
        return SPACES
    best = max(found, key=lambda delimiter: found[delimiter][0])
    found[SPACES] = evidence(SPACES)
    (run, numbers), (spaced_run, spaced_numbers) = found[best], found[SPACES]
    shown = _after_quotes(lines)
    if shown == SPACES and best == "\t" and run >= spaced_run:
        return best  # the quotation marks are inside the cells
    if shown is not None and found[shown][0] >= max(run, spaced_run) - 1:
        return shown
    # Spaces also stand inside names and titles, so they win only on clear evidence.
    if spaced_run > (run + 3 if run > 1 else run):
        return SPACES
    clearer = spaced_numbers > max(numbers, 0.49) and best != "\t"
    return SPACES if spaced_run >= run and clearer else best


def _after_quotes(lines: list[str]) -> str | None:
    """The separator that follows a quoted cell on most lines, as in what R writes."""
    firsts = (_AFTER_QUOTES.search(line) for line in lines)
    votes = Counter(first[1] or SPACES for first in firsts if first)
    return next((mark for mark, number in votes.items() if 2 * number > len(lines)), None)
