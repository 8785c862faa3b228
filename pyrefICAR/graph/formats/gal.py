"""GeoDa's GAL: for each region, a line with its id and count, then a line of neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...files.ids import could_number_rows, id_index, is_row_numbers
from ..links import Links, from_counts
from .lines import Words, check_count, is_whole


def geoda_count(lines: Words) -> int:
    """The header is 'n' or '0 n layer column', where the layer's name may hold spaces."""
    words = lines[0].words
    return lines.claimed(words[1] if len(words) > 1 and words[0] == "0" else words[0])


def read_gal(text: str, name: str) -> Links:
    lines = Words.of(text, name)
    n, rows = geoda_count(lines), lines.rows
    heads, sizes = _records(lines)
    check_count(lines[0], lines[-1], n, len(heads), "regions")
    ids = id_index(rows.cells[rows.starts[heads]])
    listing = np.ones(len(lines), bool)
    listing[[0, *heads]] = False
    links = from_counts(
        ids,
        sizes,
        rows.cells[np.repeat(listing, rows.lengths)],
        rows.lines[heads],
        np.repeat(rows.lines[listing], rows.lengths[listing]),
        source=f"'{name}'",
    )
    # The short header names no id column. Under it spdep writes positions, whatever the ids.
    counted = len(lines[0].words) == 1 and is_row_numbers(ids)
    # Under the long one it writes the map's row names, unless it was given ids.
    unnamed = lines[0].words[-1] in ("unknown", "NA") and could_number_rows(ids)
    return replace(links, ordered=not counted, maybe_positions=counted or unnamed)


def _records(lines: Words) -> tuple[list[int], list[int]]:
    """The line on which each region begins, and its number of neighbours."""
    cells, starts, lengths = lines.rows.cells, lines.rows.starts, lines.rows.lengths.tolist()
    last_words = cells[starts + lines.rows.lengths - 1].tolist()
    heads, sizes, at = [], [], 1
    while at < len(lengths):
        if lengths[at] != 2 or not is_whole(last_words[at]):
            raise lines[at].unexpected("a region's id and its number of neighbours")
        head, size, listed = at, int(last_words[at]), 0
        at += 1
        while listed < size and at < len(lengths):
            listed += lengths[at]
            at += 1
        if listed != size:
            raise lines[at - 1].error(
                f"region {lines[head].words[0]} has {listed} neighbours listed, "
                f"but line {lines[head].number} promises {size}"
            )
        heads.append(head)
        sizes.append(size)
    return heads, sizes


def gal_text(ids: Sequence[str], neighbours: Sequence[Sequence[int]]) -> str:
    records = (
        f"{region} {len(listed)}\n{' '.join(ids[j] for j in listed)}\n"
        for region, listed in zip(ids, neighbours, strict=True)
    )
    return f"0 {len(ids)} graph id\n{''.join(records)}"
