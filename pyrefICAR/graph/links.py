"""Links as a source lists them, before any check."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, some
from ..files.ids import id_index, id_keys, id_texts, match_ids, plain_integers

# "own": ids that name regions. "numbered": a file format's 1 to n. "none": positions only.
# "rows": the row names that an R object kept from the map that it was made from.
Naming = Literal["own", "numbered", "rows", "none"]
ISLANDS_PER_MENTION = 100  # how far a source may claim more regions than it mentions
Lines = Sequence[int] | NDArray[np.intp]


@dataclass(frozen=True)
class Links:
    """Link k goes from region `start[k]` to region `end[k]`, which are positions in `ids`."""

    ids: pd.Index
    start: NDArray[np.intp]
    end: NDArray[np.intp]
    weights: NDArray[np.float64] | None = None
    naming: Naming = "own"
    pairs_may_be_single: bool = False  # an edge list may give each pair once
    doubtful_weights: str | None = None  # what they are called, if they may not be weights
    source: str = "The graph"
    lines: Lines | None = None  # of each link in its file
    ordered: bool = True  # a list of pairs gives its regions no order
    maybe_positions: bool = False  # its own ids may only count the rows of a map

    def first_lines(self) -> pd.Series | None:
        """The line that first names each region, or 0."""
        if self.lines is None:
            return None
        never = np.iinfo(np.intp).max
        first = np.full(len(self.ids), never)
        for side in (self.start, self.end):
            np.minimum.at(first, side, np.asarray(self.lines, np.intp))
        return pd.Series(np.where(first == never, 0, first), self.ids)

    def describe(self, links: NDArray[np.intp], values: bool = False) -> str:
        def one(link: int) -> str:
            details = [f"{self.weights[link]:g}"] if values and self.weights is not None else []
            details += [f"line {self.lines[link]}"] if self.lines is not None else []
            pair = f"{self.ids[self.start[link]]} -> {self.ids[self.end[link]]}"
            return f"{pair} ({', '.join(details)})" if details else pair

        return some([*map(one, links[:4]), *links[4:]], 4)


def place(lines: Lines | None, row: int) -> str:
    return f"row {row + 1}" if lines is None else f"line {lines[row]}"


def from_pairs(start: np.ndarray, end: np.ndarray, **details: Any) -> Links:
    """Links whose regions are whatever ids they mention, in order of first mention."""
    if start.dtype != end.dtype:
        start, end = start.astype(object), end.astype(object)
    mentions = np.column_stack([start, end]).ravel()
    codes, distinct = pd.factorize(mentions, use_na_sentinel=False)
    if distinct.dtype == object and (numbers := plain_integers(distinct)) is not None:
        distinct = numbers
    if distinct.dtype.kind == "i":
        ids = pd.Index(distinct.astype(np.int64))
    else:
        merged, texts = pd.factorize(np.array(id_texts(distinct), object))
        codes, ids = merged[codes], id_index(texts)
        if "" in texts:
            link = int(np.argmax(codes == list(texts).index(""))) // 2
            raise InputError(
                f"{details.get('source', 'The edge list')}, {place(details.get('lines'), link)}: "
                "a link lacks an id. To list an island, pair it with itself."
            )
    return Links(ids, codes[0::2], codes[1::2], ordered=False, **details)


def from_lists(
    ids: pd.Index, neighbours: Sequence[Sequence[Any]], lines: Lines | None = None, **details: Any
) -> Links:
    """Links from each region's list of neighbours, with the line of each list."""
    sizes = [len(listed) for listed in neighbours]
    named = np.fromiter(chain.from_iterable(neighbours), object)
    return from_counts(ids, sizes, named, lines, **details)


def from_counts(
    ids: pd.Index,
    sizes: Sequence[int] | np.ndarray,
    neighbours: np.ndarray,
    lines: Lines | None = None,
    link_lines: Lines | None = None,
    **details: Any,
) -> Links:
    """The same from the lists' sizes and the lists end to end, perhaps with each link's line."""
    source = details.get("source", "The graph")
    check_distinct(ids, source, lines)
    start = np.repeat(np.arange(len(ids)), sizes)
    numbers = plain_integers(neighbours) if neighbours.dtype == object else None
    neighbours = neighbours if numbers is None else numbers
    named = pd.Index(neighbours, neighbours.dtype, tupleize_cols=False)
    end = match_ids(named, ids)
    where = np.asarray(lines)[start] if link_lines is None and lines is not None else link_lines
    if (unknown := np.flatnonzero(end < 0)).size:
        first = int(unknown[0])
        line = "" if where is None else f", line {where[first]}"
        raise InputError(
            f"{source}{line}: region {ids[start[first]]} "
            f"links to {named[first]}, which has no row of its own (unknown ids: "
            f"{some(named[unknown].unique())}). Correct the id, or add its row."
        )
    return Links(ids, start, end, lines=where, **details)


def check_distinct(ids: pd.Index, source: str, lines: Lines | None = None) -> None:
    keys = id_keys(ids)
    if (repeated := keys.duplicated()).any():
        line = "" if lines is None else f", line {lines[int(repeated.argmax())]}"
        raise InputError(
            f"{source}{line}: these ids are repeated: {some(ids[repeated].unique())}. "
            "Give each region one id of its own."
        )
    if keys.dtype == object and "" in keys:
        raise InputError(f"{source}: a region has no id. Give each region one.")
