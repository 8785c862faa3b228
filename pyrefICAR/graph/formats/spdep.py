"""A graph saved in R: spdep's nb or listw, a dense or sparse matrix, or a data frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError
from ...files.access import reading
from ...files.ids import could_number_rows, id_index
from ...files.r_objects import RObject, read_r_object
from ...files.r_tables import r_table
from ..links import Links, check_distinct
from ..matrices import matrix_links
from ..stan import is_stan, stan_links
from .tabular import frame_links


def read_r_graph(
    file: Path,
    format: str | None,
    columns: Sequence[str] | None,
    encoding: str | None,
    name: str | int | None,
) -> Links:
    kinds = [_is_list, _is_stan, _is_matrix, lambda x: x.inherits("data.frame")]
    found, source = read_r_object(file, "graph", kinds, name, encoding), f"'{file.name}'"
    with reading(file, "an R graph"):
        if found.inherits("spatial.neighbour"):
            return _pair_links(found, source)
        if _is_stan(found):
            return stan_links({key: item.values for key, item in found.items().items()}, source)
        if found.inherits("sf"):
            raise InputError(
                f"{source} holds a map, and no list of neighbours. Give it as the data with no "
                "graph, or use Graph(read_table(file)), or in R save the map alone with saveRDS."
            )
        if found.inherits("data.frame"):
            return frame_links(r_table(found, file.name), format, columns, source)
        return _list_links(found, source) if _is_list(found) else _matrix_links(found, source)


def _is_list(found: RObject) -> bool:
    """A listw is also an nb, and sf's st_touches gives an sgbp."""
    return found.inherits("nb") or found.inherits("sgbp")


def _is_stan(found: RObject) -> bool:
    """A named list, or a workspace that holds the vectors themselves."""
    return found.type in ("VEC", "LIST") and is_stan(found.items())


def _is_matrix(found: RObject) -> bool:
    size = found.attribute("dim") or found.attribute("Dim")
    return len(size) == 2 and size[0] == size[1]


def _list_links(found: RObject, source: str) -> Links:
    """Neighbours are positions from 1. An island's list is a lone 0."""
    lists = found.items()["neighbours"] if found.inherits("listw") else found
    neighbours = [item.values[item.values != 0] for item in lists.values]
    n, sizes = len(neighbours), list(map(len, neighbours))
    ids = id_index(lists.attribute("region.id") or range(1, n + 1))
    end = np.concatenate(neighbours)
    weights = None
    fits = len(ids) == n and bool(((end >= 1) & (end <= n)).all())
    if found.inherits("listw"):
        rows = [item.values for item in found.items()["weights"].values]
        weights, fits = np.concatenate(rows), fits and list(map(len, rows)) == sizes
    if not fits:
        raise InputError(
            f"{source}: its ids, neighbours and weights do not all describe the same {n:,} "
            "regions. In R, make it again, and cut it down only with subset()."
        )
    check_distinct(ids, source)
    start = np.repeat(np.arange(n), sizes)
    return _named(Links(ids, start, end.astype(np.intp) - 1, weights, source=source))


def _pair_links(found: RObject, source: str) -> Links:
    """What listw2sn gives: pairs of positions, with the ids kept apart."""
    start, end, weights = (item.values for item in found.values)
    n = int(found.attribute("n")[0])
    matrix = sparse.csr_array((weights, (start.astype(int) - 1, end.astype(int) - 1)), (n, n))
    ids = id_index(found.attribute("region.id") or range(1, n + 1))
    return _named(matrix_links(matrix, ids, source))


def _matrix_links(found: RObject, source: str) -> Links:
    matrix = _values(found)
    labels = found.attribute("dimnames") or found.attribute("Dimnames")
    sides = [id_index(side.values) for side in labels if len(side.values)]
    if len(sides) == 2 and not sides[0].equals(sides[1]):
        dense = matrix.toarray() if sparse.issparse(matrix) else matrix
        return _named(
            matrix_links(pd.DataFrame(dense, sides[0].rename("id"), sides[1]), None, source)
        )
    return _named(
        matrix_links(matrix, sides[0] if sides else range(1, matrix.shape[0] + 1), source)
    )


def _values(found: RObject) -> Any:
    if "dim" in found.attributes:
        return np.reshape(found.values, [int(size) for size in found.attribute("dim")], order="F")
    # The Matrix package's classes: dgCMatrix is general, dsCMatrix holds one triangle, and so on.
    kind, n = found.attribute("class")[0], int(found.attribute("Dim")[0])
    i, j, p = (np.array(found.attribute(slot), np.intp) for slot in "ijp")
    values = found.attribute("x") or np.ones(max(len(i), len(j)))
    if kind[1:] in ("gCMatrix", "sCMatrix", "gRMatrix", "sRMatrix"):
        by_column = kind[2] == "C"
        layout = sparse.csc_array if by_column else sparse.csr_array
        matrix = layout((values, i if by_column else j, p), (n, n))
        matrix.check_format()
    elif kind[1:] in ("gTMatrix", "sTMatrix"):
        matrix = sparse.csr_array((values, (i, j)), (n, n))
    elif kind[1:] in ("geMatrix", "syMatrix"):
        full = np.reshape(values, (n, n), order="F")
        half = np.triu if found.attribute("uplo") == ["U"] else np.tril
        matrix = sparse.csr_array(half(full) if kind[1] == "s" else full)
    else:
        raise InputError(f"R's class {kind} is not read. In R, save as.matrix() of it.")
    return matrix + matrix.T - sparse.diags_array(matrix.diagonal()) if kind[1] == "s" else matrix


def _named(links: Links) -> Links:
    """Unless it was given ids, such an object keeps its map's row names."""
    return replace(links, naming="rows") if could_number_rows(links.ids) else links
