"""Stata's text: n and perhaps two bandwidths, then lists of neighbours or rows of weights."""

import numpy as np
import pandas as pd

from ...files.ids import id_index
from ..links import Links, check_distinct, from_lists
from .lines import Words, check_count


def read_stata_text(text: str, name: str) -> Links:
    lines = Words.of(text, name)
    header, source = lines[0], f"'{name}'"
    if len(header.words) not in (1, 3):
        raise header.unexpected("the number of regions, and perhaps a lower and an upper band")
    n = lines.claimed(header.words[0])
    bands = [header.whole(word, "a band's width") for word in header.words[1:]]
    if bands and len(lines) - 1 == sum(bands) + 1 < n:
        return _numbered(lines, n, upper=bands[1])
    check_count(header, lines[-1], n, len(lines) - 1, "regions")
    rows, numbers = lines.rows, lines.rows.lines[1:]
    firsts, longest = rows.cells[rows.starts[1:]], rows.lengths[1:].max()
    if bands and (band := _band_by_rows(lines, n, *bands)) is not None:
        return band
    if longest == n and 2 * len(set(firsts)) <= n + 1:  # weights repeat, and ids do not
        return _numbered(lines, n)
    if (rows.lengths[1:] == n).all() and set(lines.block(1, n, "").diagonal()) == {"0"}:
        return _numbered(lines, n)
    ids = id_index(firsts)
    # No region has n neighbours, so a longer line is an id and its row of the matrix.
    if longest <= n:
        neighbours = [rows.row(i)[1:] for i in range(1, n + 1)]
        return from_lists(ids, neighbours, numbers, source=source)
    matrix = lines.reals(1, lines.block(1, n + 1, f"an id and {n} weights")[:, 1:])
    check_distinct(ids, source, numbers)
    start, end = np.nonzero(matrix)
    return Links(ids, start, end, matrix[start, end], source=source, lines=numbers[start])


def _numbered(lines: Words, n: int, upper: int | None = None) -> Links:
    """Without ids. With `upper`, each line is a diagonal, from that far above the main one."""
    matrix = lines.reals(1, lines.block(1, n, f"{n} weights"))
    row, end = np.nonzero(matrix)
    start = row if upper is None else end + row - upper
    if (outside := row[(start < 0) | (start >= n)]).size:
        raise lines[1 + outside[0]].error("this diagonal has a weight outside the matrix")
    ids, where = pd.RangeIndex(1, n + 1), lines.rows.lines[1 + row]
    return Links(
        ids, start, end, matrix[row, end], "numbered", source=f"'{lines.file}'", lines=where
    )


def _band_by_rows(lines: Words, n: int, lower: int, upper: int) -> Links | None:
    """If each line is an id and the weights inside the band. Its own weight is then 0."""
    width = lower + upper + 2
    if width > n or (lines.rows.lengths[1:] != width).any():
        return None
    block = lines.block(1, width, "")
    if set(block[:, 1 + lower]) != {"0"}:
        return None
    ids, matrix = id_index(block[:, 0]), lines.reals(1, block[:, 1:])
    source, numbers = f"'{lines.file}'", lines.rows.lines[1:]
    check_distinct(ids, source, numbers)
    start, place = np.nonzero(matrix)
    end = start + place - lower
    if (outside := start[(end < 0) | (end >= n)]).size:
        raise lines[1 + outside[0]].error("this row has a weight outside the matrix")
    return Links(ids, start, end, matrix[start, place], source=source, lines=numbers[start])
