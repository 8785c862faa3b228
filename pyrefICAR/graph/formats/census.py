"""The US Census Bureau's county adjacency file: a county, then one neighbour to a line."""

import re

import numpy as np

from ...files.ids import id_index
from ...files.text import line_error
from ..links import Links, from_counts


def _pattern(separator: str) -> re.Pattern[str]:
    name, code = rf'(?:"[^"]*"|[^"{separator}]*)', r'"? *([0-9]{4,5})(?:\.0)? *"?'
    fields = [name, rf'(?:{code}|""| *)', rf'(?=[" ]*[^\W\d]){name}', rf"{code}\s*"]
    return re.compile(separator.join(fields))


_PATTERNS = [_pattern(separator) for separator in "\t,;"]


def census_line(line: str) -> re.Match[str] | None:
    """A county's name and code, both perhaps left out, and a neighbour's."""
    return next(filter(None, (pattern.fullmatch(line) for pattern in _PATTERNS)), None)


def read_census(text: str, name: str) -> Links:
    ids: list[str] = []
    neighbours: list[list[str]] = []
    starts, numbers = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        found = census_line(line)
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
    sizes, named = list(map(len, neighbours)), np.concatenate(neighbours).astype(object)
    return from_counts(id_index(ids), sizes, named, starts, numbers, source=f"'{name}'")
