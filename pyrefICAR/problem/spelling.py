"""Ids that a table spells otherwise than the map: in several columns, or with text around them."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..errors import InputError, notify, quoted
from ..files.ids import as_index, id_index, id_texts, match_ids
from .keys import codes_of, crossed, first_rows, source_of

_CODE = r"([A-Za-z]{0,3}[0-9][0-9A-Za-z]*|[A-Z]{2,5})"
# Each pattern's group is the id.
_WRAPPINGS = [
    re.compile(pattern)
    for pattern in (
        r"[0-9A-Z]{7}US(\w+)",  # the Census Bureau's 0500000US39001
        rf"{_CODE}(?: *[:|\u2013] *| +- +| +|-)[^\W\d].*",  # 110001 Alta Floresta
        rf".*[^\W\d].*[(\[]{_CODE}[)\]]",  # Adams County, OH (39001)
        r".*[,;/|] *([^,;/| ]+)",  # Eurostat's A,NR,T,DE111
        r"X([0-9]{4,})",  # as R mends a name that begins with a digit
        r"([0-9]{6})[0-9](?: .*)?",  # Brazil's codes, which TabNet gives without the check digit
    )
]
_SEPARATORS = ("", "-", "_", " ", ", ", ".", "/")
_MOST_PADDING = 6


def combined(parts: Sequence[pd.Series], known: pd.Index | None = None) -> pd.Index:
    """One id from several columns, such as 3 and 1 for 03001.

    Of all the ways to pad and join the parts, that is taken which finds the most of the `known`
    ids. Without those, each part is as wide as its longest value.
    """
    codes = crossed(*map(codes_of, parts))
    first, name = first_rows(codes), "+".join(str(part.name) for part in parts)
    spellings = _spellings([id_texts(part.iloc[first]) for part in parts], known)
    ids = next(spellings)
    if known is not None:
        pairs = product((ids, *spellings), (side for side in _cores(known) if side.is_unique))
        matches = [match_ids(ours, theirs) for ours, theirs in pairs]
        # Among so many spellings, a few ids may match by chance.
        matches = [each for each in matches if 2 * (each >= 0).sum() > min(len(ids), len(known))]
        if matches:
            if (found := _best(matches)) is None:
                raise InputError(
                    f"The columns {quoted(part.name for part in parts)} give the graph's ids in "
                    "more than one way. Make one column of whole ids, and name that."
                )
            ids = _in_spelling_of(known, found, ids)
    return ids[codes].rename(name)


def _spellings(parts: list[list[str]], known: pd.Index | None) -> Iterator[pd.Index]:
    """Each way to join the parts, the plainest first. An id that lacks a part is empty."""
    rows = list(zip(*parts, strict=True))
    if not all(text.isdigit() or not text for part in parts for text in part):
        for mark in (", ", *_SEPARATORS):
            yield pd.Index([mark.join(row) if all(row) else "" for row in rows], dtype=object)
        return
    longest = [max(map(len, part)) for part in parts]
    least = [max(len(text.lstrip("0")) for text in part) for part in parts]
    # A match ignores the zeros in front, so the first part's width does not matter.
    choices = [range(low, max(low, _MOST_PADDING) + 1) for low in least[1:]]
    ways = [("", longest), *(("", [longest[0], *widths]) for widths in product(*choices))]
    theirs = [] if known is None else id_texts(known)
    for mark in filter(None, _SEPARATORS):
        pieces = [text.split(mark) for text in theirs if text.count(mark) == len(parts) - 1]
        if pieces:
            ways.append((mark, [min(map(len, part)) for part in zip(*pieces, strict=True)]))
    for mark, widths in ways:
        padded = (
            [text.lstrip("0").zfill(width) for text in part]
            for part, width in zip(parts, widths, strict=True)
        )
        joined = map(mark.join, zip(*padded, strict=True))
        yield id_index(text if all(row) else "" for text, row in zip(joined, rows, strict=True))


def unwrapped(ids: pd.Index, known: pd.Index) -> pd.Index:
    """The `known` ids in place of these, if either have text around them and most then match.

    The match must be one to one, and a notice says that it was made.
    """
    if ids.equals(known) or (len(ids) <= len(known) and (match_ids(ids, known) >= 0).all()):
        return ids
    codes = codes_of(ids)
    distinct = ids[first_rows(codes)]
    enough = min(len(distinct), len(known)) / 2
    if (match_ids(distinct, known) >= 0).sum() > enough:
        return ids
    theirs = [side for side in _cores(known) if side.is_unique]
    found = _best([match_ids(one, other) for one, other in product(_cores(distinct), theirs)])
    if found is None or len(np.unique(found[found >= 0])) <= enough:
        return ids
    shared = (found >= 0) & pd.Index(found).duplicated(keep=False)
    if shared.any():
        region = found[shared][0]
        raise InputError(
            f"{source_of(ids)} holds the graph's ids among other text, but not one to one: "
            f"{quoted(distinct[found == region], 3)} all give '{known[region]}'. Keep the rows of "
            "one kind, or put the ids in a column of their own."
        )
    example = int(np.argmax(found >= 0))
    notify(
        f"{source_of(ids)} spells its ids otherwise than the graph. They match one to one: "
        f"'{distinct[example]}' was taken for '{known[found[example]]}', and so on."
    )
    return _in_spelling_of(known, found, distinct)[codes].rename(ids.name)


def _cores(ids: pd.Index) -> Iterator[pd.Index]:
    """The ids as they are, and then without each wrapping that some of them have."""
    texts = id_texts(ids)
    yield pd.Index(texts, dtype=object)
    for wrapping in _WRAPPINGS:
        cores = [match[1] if (match := wrapping.fullmatch(text)) else text for text in texts]
        if cores != texts:
            yield pd.Index(cores, dtype=object)


def _best(matches: Sequence[Ints]) -> Ints | None:
    """The match that finds the most ids, or None if another finds as many and differs."""
    sizes = [(found >= 0).sum() for found in matches]
    best, *rivals = (
        found for found, size in zip(matches, sizes, strict=True) if size == max(sizes)
    )
    return best if all(np.array_equal(best, rival) for rival in rivals) else None


def _in_spelling_of(known: pd.Index, found: Ints, own: pd.Index) -> pd.Index:
    """The known id where one was found, and otherwise the table's own."""
    if (found >= 0).all():
        return known[found]
    return id_index(np.where(found >= 0, known.astype(object)[found], own.astype(object)))


def appended(ids: pd.Index, others: pd.Index) -> pd.Index:
    """Ids from two sources in one index, the others spelled as the first are where they can be."""
    if not len(others):
        return ids
    texts = id_texts(others)
    digits = all(text.isdigit() and len(text) < 19 for text in texts)
    if ids.dtype.kind in "fiu" and digits:
        others = pd.Index([int(text) for text in texts])
    elif others.dtype.kind in "fiu":
        widths = set(map(len, id_texts(ids)))
        others = as_index(text.zfill(min(widths) if len(widths) == 1 else 0) for text in texts)
    return ids.append(others).rename(ids.name)
