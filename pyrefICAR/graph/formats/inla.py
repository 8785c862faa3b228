"""INLA's graph: n, then for each region its number, its count and its neighbours."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...files.ids import plain_integers
from ...files.text import line_error
from ..links import Links, from_counts
from .lines import Words, check_count


def read_inla(text: str, name: str) -> Links:
    """Only the order of the numbers counts, and not how they are broken into lines."""
    lines = Words.of(re.sub(r"#.*", "", text), name)
    if not len(lines):
        raise line_error(name, 1, "the file holds only comments")
    words = lines.rows.cells
    n = lines.claimed(words[0])
    numbers = plain_integers(words)
    if numbers is None or numbers.min() < 0:
        what = "a region's number or count"
        numbers = np.array([line.whole(word, what) for line in lines for word in line.words])
    heads = _heads(numbers.tolist(), lines)
    check_count(lines[0], lines[-1], n, len(heads), "regions")
    heads = heads[np.argsort(numbers[heads], kind="stable")]
    first = min(int(numbers[heads[0]]), 1)
    if (wrong := heads[numbers[heads] != np.arange(first, first + n)]).size:
        problem = f"regions must be numbered {first} to {first + n - 1}, once each"
        raise lines.line_of(wrong[0]).error(problem)
    sizes = numbers[heads + 1]
    listed = np.arange(sizes.sum()) + np.repeat(heads + 2 - (np.cumsum(sizes) - sizes), sizes)
    return from_counts(
        pd.RangeIndex(first, first + n),
        sizes,
        numbers[listed],
        link_lines=np.repeat(lines.rows.lines, lines.rows.lengths)[listed],
        naming="numbered",
        source=f"'{name}'",
    )


def _heads(numbers: list[int], lines: Words) -> np.ndarray:
    """Where each region's record begins."""
    heads, at = [], 1
    while at < len(numbers):
        heads.append(at)
        at += 2 + (numbers[at + 1] if at + 1 < len(numbers) else 0)
    if at > len(numbers):
        raise lines.line_of(heads[-1]).error(
            f"the file ends inside the neighbours of region {numbers[heads[-1]]}. It is cut "
            "short, or a region up to here has the wrong number of neighbours"
        )
    return np.array(heads, np.intp)


def inla_text(neighbours: Sequence[Sequence[int]]) -> str:
    records = (
        " ".join(map(str, [region + 1, len(listed), *(j + 1 for j in listed)]))
        for region, listed in enumerate(neighbours)
    )
    return "\n".join([str(len(neighbours)), *records, ""])
