"""INLA's graph: n, then for each region its number, its count and its neighbours."""

from collections.abc import Sequence

import pandas as pd

from ..links import Links, from_lists
from .lines import check_count, split_lines


def read_inla(text: str, name: str) -> Links:
    lines = [line for line in split_lines(text, name) if not line.words[0].startswith("#")]
    lines = lines or split_lines(text, name)
    header, *body = lines
    if len(header.words) != 1:
        raise header.unexpected("the number of regions")
    n = header.claimed(header.words[0], lines)
    records = []
    for line in body:
        region, *rest = (line.whole(word, "a region's number or count") for word in line.words)
        if not rest or rest[0] != len(rest) - 1:
            raise line.unexpected("a region, its number of neighbours, and that many neighbours")
        records.append((region, rest[1:], line))
    check_count(header, lines[-1], n, len(records), "regions")
    records.sort(key=lambda record: record[0])
    first = min(records[0][0], 1)
    for expected, (region, _, line) in enumerate(records, first):
        if region != expected:
            raise line.error(f"regions must be numbered {first} to {first + n - 1}, once each")
    return from_lists(
        pd.RangeIndex(first, first + n),
        [record[1] for record in records],
        [record[2].number for record in records],
        naming="numbered",
        source=f"'{name}'",
    )


def inla_text(neighbours: Sequence[Sequence[int]]) -> str:
    records = (
        " ".join(map(str, [region + 1, len(listed), *(j + 1 for j in listed)]))
        for region, listed in enumerate(neighbours)
    )
    return "\n".join([str(len(neighbours)), *records, ""])
