"""Matrix Market, in its coordinate and array layouts."""

import numpy as np
import pandas as pd

from ..links import Links
from ..matrices import as_adjacency
from .lines import Line, check_count, split_lines


def read_matrix_market(text: str, name: str) -> Links:
    banner, *rest = split_lines(text, name)
    kind = [word.lower() for word in banner.words]
    choices = (
        ["%%matrixmarket"],
        ["matrix"],
        ["coordinate", "array"],
        ["real", "double", "integer", "pattern"],
        ["general", "symmetric"],
    )
    if len(kind) != 5 or any(word not in known for word, known in zip(kind, choices, strict=True)):
        raise banner.unexpected("a banner such as '%%MatrixMarket matrix coordinate real general'")
    lines = [line for line in rest if not line.words[0].startswith("%")]
    if not lines:
        raise (rest or [banner])[-1].error("the file ends before the matrix's size")
    header, *body = lines
    coordinate, symmetric = kind[2] == "coordinate", kind[4] == "symmetric"
    if len(header.words) != 2 + coordinate or header.words[0] != header.words[1]:
        raise header.unexpected("the size of a square matrix")
    n = header.claimed(header.words[0], lines)
    full = n * (n + 1) // 2 if symmetric else n * n
    size = header.whole(header.words[2], "the number of entries") if coordinate else full
    check_count(header, lines[-1], size, len(body), "entries")
    weighted = kind[3] != "pattern"
    for line in body:
        if len(line.words) != 2 * coordinate + weighted:
            raise line.unexpected(f"{2 * coordinate + weighted} numbers")
    if coordinate:
        start, end = (np.array([_index(line, side, n) for line in body], int) for side in (0, 1))
    else:
        end, start = np.triu_indices(n) if symmetric else np.divmod(np.arange(size), n)
    values = np.array([line.real(line.words[-1]) if weighted else 1.0 for line in body])
    entry = np.arange(size)
    if symmetric:
        twice = entry[start != end]
        start, end, entry = np.r_[start, end[twice]], np.r_[end, start[twice]], np.r_[entry, twice]
    where = [body[i].number for i in entry]
    ids = pd.RangeIndex(1, n + 1)
    return as_adjacency(
        Links(ids, start, end, values[entry], "numbered", source=f"'{name}'", lines=where)
    )


def _index(line: Line, side: int, n: int) -> int:
    number = line.whole(line.words[side], "a row or column")
    if not 1 <= number <= n:
        raise line.error(f"there is no region {number}: they run from 1 to {n:,}")
    return number - 1
