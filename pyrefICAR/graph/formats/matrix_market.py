"""Matrix Market. SciPy reads it, after checks for what it would pass over."""

import io
import re

import pandas as pd
from scipy import sparse

from ...files.text import line_error
from ..links import Links
from ..matrices import as_adjacency
from .lines import Line, check_count

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern) "
    r"(general|symmetric)"
)
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def read_matrix_market(text: str, name: str) -> Links:
    from scipy.io import mmread

    first, _, rest = text.lstrip().partition("\n")
    last = Line(name, text.rstrip().count("\n") + 1, [])

    def line_at(place: int, words: str) -> Line:
        return Line(name, text.count("\n") - rest.count("\n", place) + 1, words.split())

    if not (banner := _BANNER.fullmatch(" ".join(first.lower().split()))):
        wanted = "a banner such as '%%MatrixMarket matrix coordinate real general'"
        raise Line(name, 1, first.split()).unexpected(wanted)
    layout, field, symmetry = banner.groups()
    coordinate, weighted = layout == "coordinate", field != "pattern"
    rest = re.sub(r"%.*", "", rest)
    if not (size := re.search(r"\S.*", rest)):
        raise last.error("the file ends before the matrix's size")
    header, body = line_at(size.start(), size[0]), rest[size.end() :]
    if len(header.words) != 2 + coordinate or header.words[0] != header.words[1]:
        raise header.unexpected("the size of a square matrix")
    n = header.claimed(header.words[0], len(rest) // 2)
    full = n * (n + 1) // 2 if symmetry == "symmetric" else n * n
    promised = header.whole(header.words[2], "the number of entries") if coordinate else full
    # SciPy stops at the first character that it does not expect, so it would read 0,5 as 0.
    fields = (["[0-9]+", "[0-9]+"] if coordinate else []) + ([_NUMBER] if weighted else [])
    entry = "[ \t]+".join(fields)
    if wrong := re.search(rf"\n(?![ \t]*(?:{entry})?[ \t]*$)(.*)", body, re.MULTILINE):
        raise line_at(size.end() + wrong.start(1), wrong[1]).unexpected(f"{len(fields)} numbers")
    check_count(header, last, promised, len(re.findall(r"\n[ \t]*\S", body)), "entries")

    plain = f"%%MatrixMarket matrix {layout} {'real' if weighted else field} {symmetry}\n"
    plain += f"{' '.join(header.words)}{body.rstrip()}\n".replace("+", "")
    try:
        entries = sparse.coo_array(mmread(io.BytesIO(plain.encode())))
    except (ValueError, OverflowError) as error:
        found = re.match(r"Line ([0-9]+): (.*)", str(error))
        number = header.number + int(found[1]) - 2 if found else last.number
        problem = (found[2] if found else str(error)).rstrip(".")
        raise line_error(name, number, f"{problem} (regions run from 1 to {n:,})") from None
    ids, weights = pd.RangeIndex(1, n + 1), entries.data.astype(float)
    return as_adjacency(
        Links(ids, entries.row, entries.col, weights, "numbered", source=f"'{name}'")
    )
