"""The US Census Bureau's county adjacency file: a county, then one neighbour to a line."""

import re

from ...files.ids import id_index
from ...files.text import line_error
from ..links import Links, from_lists

CENSUS_LINE = re.compile(r"[^\t]*\t *([0-9]{4,5})? *\t[^\t]*[^\t0-9][^\t]*\t *([0-9]{4,5})\s*")


def read_census(text: str, name: str) -> Links:
    ids: list[str] = []
    neighbours: list[list[str]] = []
    starts, numbers = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        found = CENSUS_LINE.fullmatch(line)
        if not found or not (found[1] or ids):
            raise line_error(
                name, number, "expected a county and a neighbour, each with its FIPS code"
            )
        if found[1] and found[1] not in ids[-1:]:
            ids.append(found[1])
            neighbours.append([])
            starts.append(number)
        neighbours[-1].append(found[2])
        numbers.append(number)
    return from_lists(id_index(ids), neighbours, starts, numbers, source=f"'{name}'")
