"""Write a graph as GAL, INLA's format or an edge list."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, check_choice, notify, quoted
from ..files.access import PathLike, replacing
from ..files.ids import id_text
from ..files.writing import write_table
from .formats import BY_SUFFIX
from .formats.gal import gal_text
from .formats.inla import inla_text


def edge_table(ids: pd.Index, adjacency: sparse.csr_array) -> pd.DataFrame:
    islands = sparse.diags_array(1.0 * (np.diff(adjacency.indptr) == 0))
    pairs = sparse.csr_array(sparse.triu(adjacency) + islands).tocoo()
    table = pd.DataFrame({"a": ids[pairs.row], "b": ids[pairs.col]})
    return table.assign(weight=pairs.data) if (pairs.data != 1).any() else table


def write_graph(
    ids: pd.Index, adjacency: sparse.csr_array, path: PathLike, format: str | None
) -> None:
    format = format or BY_SUFFIX.get(Path(path).suffix.lower(), "edges")
    check_choice("The format to write", format, ("edges", "gal", "inla"))
    if format == "edges":
        write_table(edge_table(ids, adjacency), path, index=False)
        return
    if (adjacency.data != 1).any():
        raise InputError(
            f"The {format.upper()} format has no weights, and this graph has. Write an edge list "
            '(.csv), or drop the weights first with weights="ignore" (--weights ignore).'
        )
    names = [id_text(region) for region in ids]
    neighbours = [part.tolist() for part in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    if format == "gal":
        if spaced := [name for name in names if len(name.split()) > 1]:
            raise InputError(
                f"An id in a GAL file cannot hold a space, as {quoted(spaced)} do. "
                "Write an edge list (.csv)."
            )
        text = gal_text(names, neighbours)
    else:
        if sorted(names) == sorted(str(number + 1) for number in range(len(ids))):
            rank = [int(name) - 1 for name in names]
            neighbours = [sorted(rank[j] for j in neighbours[i]) for i in np.argsort(rank)]
        else:
            notify(
                f"INLA's format has no ids: regions are numbered from 1 in the graph's order, "
                f"which is {quoted(names, 4)}."
            )
        text = inla_text(neighbours)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
