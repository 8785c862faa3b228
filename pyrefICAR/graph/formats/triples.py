"""Lines of 'id id number': GeoDa's GWT, ArcGIS text, and DAT."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, count, notify, some
from ...files.ids import is_row_numbers
from ..links import Links, from_pairs
from .gal import geoda_count
from .lines import Words


def _triples(lines: Words, first: int, doubtful: str | None = None) -> Links:
    if len(lines) <= first:
        raise lines[-1].error("the file ends before its first link")
    block = lines.block(first, 3, "two ids and a number")
    return from_pairs(
        block[:, 0],
        block[:, 1],
        weights=lines.reals(first, block[:, 2:])[:, 0],
        pairs_may_be_single=True,
        doubtful_weights=doubtful,
        source=f"'{lines.file}'",
        lines=lines.rows.lines[first:],
    )


def read_dat(text: str, name: str) -> Links:
    links = _triples(Words.of(text, name), 0)
    return replace(links, maybe_positions=is_row_numbers(links.ids))


def read_arcgis_text(text: str, name: str) -> Links:
    """The first line names the id field."""
    lines = Words.of(text, name)
    if len(lines[0].words) != 1:
        raise lines[0].unexpected("the name of the id field")
    return _triples(lines, 1)


def read_gwt(text: str, name: str) -> Links:
    lines = Words.of(text, name)
    n = geoda_count(lines)
    links = _triples(lines, 1, "the third column of a GWT file")
    ids = links.ids
    if len(ids) > n:
        raise _too_many(links, n, lines)
    if len(ids) < n:
        notify(
            f"'{name}' promises {n:,} regions (line {lines[0].number}), but "
            f"{count(n - len(ids), 'region')} appear in no link: they are islands, or the file "
            "is cut short."
        )
        if ids.dtype.kind == "i" and ids.min() >= 0:
            numbers = pd.RangeIndex(n) + min(ids.min(), 1)
            ids = ids.append(numbers.difference(ids)) if ids.max() <= numbers[-1] else ids
    # spdep writes positions, even under a header that names an id column.
    return replace(links, ids=ids, maybe_positions=is_row_numbers(ids))


def _too_many(links: Links, n: int, lines: Words) -> InputError:
    """A mistyped id is on one side of its links only, and is seldom named."""
    starts, ends = (
        np.bincount(side, minlength=len(links.ids)) for side in (links.start, links.end)
    )
    suspects = np.lexsort([-np.arange(len(starts)), starts + ends, starts * ends > 0])
    where = links.first_lines()
    assert where is not None
    named = some(f"{links.ids[i]} (line {where.iloc[i]})" for i in suspects[: len(starts) - n])
    return lines[0].error(
        f"it promises {n:,} regions, but the links name {len(starts):,}. The likeliest to be "
        f"unknown: {named}. Correct the ids, or the number of regions"
    )
