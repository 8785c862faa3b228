"""GeoBUGS: list(num = c(...), adj = c(...), weights = c(...))."""

import re

import numpy as np
import pandas as pd

from ..links import Links
from .lines import Line, r_items

_VECTOR = re.compile(r"\b(num|adj|weights)\s*=\s*c\s*\(([^()]*)(\)?)")
# dput(nb2WB(nb), control = NULL) leaves out the names.
_UNNAMED = re.compile(r"\A(\s*list\(\s*)(c\([^()]*\),\s*)(c\([^()]*\),\s*)(?=c\()")


def is_geobugs(text: str) -> bool:
    return bool(re.search(r"\b(num|adj)\s*=\s*c\s*\(", text) or _UNNAMED.match(text))


def read_geobugs(text: str, name: str) -> Links:
    text = _UNNAMED.sub(r"\1adj = \2weights = \3num = ", re.sub(r"#.*", "", text))
    last = Line(name, text.rstrip().count("\n") + 1, [])
    vectors: dict[str, list[tuple[Line, str]]] = {}
    for found in _VECTOR.finditer(text):
        first = text.count("\n", 0, found.start(2)) + 1
        if not found[3]:
            raise Line(name, first, []).error(f"the vector '{found[1]}' is never closed")
        vectors[found[1]] = [
            (Line(name, number, []), item)
            for number, line in enumerate(found[2].split("\n"), first)
            for item in r_items(line)
        ]
    for needed in ("num", "adj"):
        if not vectors.get(needed):
            raise last.error(f"the file ends with no vector '{needed} = c(...)'")
    if not text.rstrip().endswith(")") or text.count("(") != text.count(")"):
        raise last.error("the list is never closed")
    sizes, end = (
        [line.whole(w, f"each '{key}'") for line, w in vectors[key]] for key in ("num", "adj")
    )
    for key in ("adj", "weights"):
        if key in vectors and len(vectors[key]) != sum(sizes):
            line = vectors[key][-1][0] if vectors[key] else last
            raise line.error(
                f"'{key}' has {len(vectors[key]):,} entries, but 'num' sums to {sum(sizes):,}"
            )
    for (line, _), region in zip(vectors["adj"], end, strict=True):
        if not 1 <= region <= len(sizes):
            raise line.error(f"there is no region {region}: they run from 1 to {len(sizes):,}")
    weights = [line.real(word) for line, word in vectors.get("weights", [])]
    return Links(
        pd.RangeIndex(1, len(sizes) + 1),
        np.repeat(np.arange(len(sizes)), sizes),
        np.array(end) - 1,
        np.array(weights) if weights else None,
        "numbered",
        source=f"'{name}'",
        lines=[line.number for line, _ in vectors["adj"]],
    )
