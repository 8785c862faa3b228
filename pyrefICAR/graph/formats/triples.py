"""Lines of 'id id number': GeoDa's GWT, ArcGIS text, and DAT."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import count, notify
from ..links import Links, from_pairs
from .gal import geoda_count
from .lines import Line, split_lines


def _triples(body: list[Line], last: Line, doubtful: str | None = None) -> Links:
    if not body:
        raise last.error("the file ends before its first link")
    for line in body:
        if len(line.words) != 3:
            raise line.unexpected("two ids and a number")
    return from_pairs(
        [line.words[0] for line in body],
        [line.words[1] for line in body],
        weights=np.array([line.real(line.words[2]) for line in body]),
        pairs_may_be_single=True,
        doubtful_weights=doubtful,
        source=f"'{last.file}'",
        lines=[line.number for line in body],
    )


def read_dat(text: str, name: str) -> Links:
    lines = split_lines(text, name)
    return _triples(lines, lines[-1])


def read_arcgis_text(text: str, name: str) -> Links:
    """The first line names the id field."""
    lines = split_lines(text, name)
    if len(lines[0].words) != 1:
        raise lines[0].unexpected("the name of the id field")
    return _triples(lines[1:], lines[-1])


def read_gwt(text: str, name: str) -> Links:
    lines = split_lines(text, name)
    n = geoda_count(lines[0], lines)
    links = _triples(lines[1:], lines[-1], "the third column of a GWT file")
    ids = links.ids
    if len(ids) > n:
        raise lines[0].error(f"it promises {n:,} regions, but the links name {len(ids):,}")
    if len(ids) < n:
        notify(
            f"'{name}' promises {n:,} regions (line {lines[0].number}), but "
            f"{count(n - len(ids), 'region')} appear in no link: they are islands, or the file "
            "is cut short."
        )
        if ids.dtype.kind == "i" and ids.min() >= 1 and ids.max() <= n:
            return replace(links, ids=ids.append(pd.RangeIndex(1, n + 1).difference(ids)))
    return links
