"""The neighbour graph."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, check_choice, collect_notices, count, notify, some
from ..files.access import PathLike
from ..files.ids import as_index, match_ids
from .cleaning import adjacency_of
from .contiguity import CONTIGUITIES
from .links import check_distinct
from .parts import GraphParts
from .polygons import nearest_regions
from .sources import Source, list_links, pair_table, shapes_for
from .writing import edge_table, write_graph


class Graph:
    """Regions, and symmetric non-negative weights between neighbours. Immutable.

    `source` is a file, an edge list, an adjacency matrix or Laplacian, polygons, a dict of
    neighbours, or a libpysal or NetworkX graph.

    weights: "auto" uses them unless they may be distances; or "use", "ignore", "inverse".
    symmetrise: "union" keeps one-way links both ways, "mutual" drops them; by default they
        are refused.
    ids: for a bare matrix, the ids of its rows.
    columns: for an edge list, the two id columns and perhaps the weights' column.
    id, contiguity, snap: for polygons, the id column, "queen" (default) or "rook", and the
        widest gap that still counts as touching (by default, a rounding error).
    format, encoding, decimal, sheet, layer: for files, where they cannot be told.
    """

    _parts: GraphParts

    def __init__(
        self,
        source: Any,
        *,
        weights: str = "auto",
        symmetrise: str | bool | None = None,
        ids: Iterable[Any] | None = None,
        columns: Sequence[str] | None = None,
        id: str | None = None,
        contiguity: str | None = None,
        snap: float | None = None,
        format: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
        layer: str | None = None,
    ) -> None:
        given: dict[str, Any] = {
            "ids": ids,
            "columns": columns,
            "id": id,
            "contiguity": contiguity,
            "snap": snap,
        }
        given |= {"format": format, "encoding": encoding, "decimal": decimal}
        given |= {"sheet": sheet, "layer": layer}
        options = {name: value for name, value in given.items() if value is not None}
        with collect_notices() as notices:
            if isinstance(source, Graph):
                if options:
                    raise InputError(f"A Graph is already built, so {some(options)} cannot apply.")
                parts = parts_of(source)
                notices += parts.notices
                found = Source(parts.links(), parts.shapes, parts.attributes)
            else:
                found = list_links(source, options)
            if isinstance(symmetrise, bool):
                symmetrise = "union" if symmetrise else None
            adjacency = adjacency_of(found.links, weights, symmetrise)
        self._parts = GraphParts(
            found.links.ids,
            adjacency,
            found.links.naming,
            found.shapes,
            found.attributes,
            tuple(notices),
            found.links.first_lines(),
            found.links.ordered,
            found.links.maybe_positions,
        )

    @classmethod
    def from_edges(cls, edges: Any, **options: Any) -> "Graph":
        """From a table of pairs, or any sequence of (id, id) or (id, id, weight)."""
        return cls(edges if isinstance(edges, pd.DataFrame) else pair_table(edges), **options)

    @classmethod
    def chain(cls, n: int) -> "Graph":
        """Regions 0 to n - 1 in a row."""
        return cls.lattice(1, n)

    @classmethod
    def lattice(cls, rows: int, columns: int | None = None, *, contiguity: str = "rook") -> "Graph":
        """A grid, numbered from 0 row by row; square if `columns` is left out."""
        columns = rows if columns is None else columns
        if not all(isinstance(size, Integral) and size > 0 for size in (rows, columns)):
            raise InputError(
                f"A graph's sizes must be positive whole numbers, not {rows}, {columns}."
            )
        check_choice("contiguity", contiguity, CONTIGUITIES)
        down, across = _path(rows), _path(columns)
        adjacency = sparse.kronsum(across, down, format="csr")
        if contiguity == "queen":
            adjacency = adjacency + sparse.kron(down, across, format="csr")
        return cls(adjacency)

    @property
    def ids(self) -> pd.Index:
        return self._parts.ids.copy(deep=True)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weights, in the order of `ids`."""
        return self._parts.adjacency.copy()

    @property
    def laplacian(self) -> sparse.csr_array:
        """ref.ICAR's H: each region's total weight on the diagonal, less the weights."""
        return self._parts.laplacian()

    @property
    def n_regions(self) -> int:
        return len(self._parts.ids)

    @property
    def n_links(self) -> int:
        return self._parts.adjacency.nnz // 2

    @property
    def pieces(self) -> pd.Series:
        """Each region's connected piece, numbered from 0, the largest first."""
        labels = connected_components(self._parts.adjacency, connection="strong")[1]
        order = np.argsort(-np.bincount(labels), kind="stable")
        return pd.Series(np.argsort(order)[labels], self._parts.ids, name="piece")

    @property
    def islands(self) -> pd.Index:
        """The ids of the regions with no neighbour."""
        return self._parts.ids[self._parts.is_island()]

    def subset(self, ids: Iterable[Any]) -> "Graph":
        """The graph among these regions, in this order."""
        wanted = as_index(ids)
        check_distinct(wanted, "The subset")
        found = match_ids(wanted, self._parts.ids)
        if (found < 0).any():
            raise InputError(f"The graph has no regions {some(wanted[found < 0])}. Leave them out.")
        return graph_of(self._parts.take(found))

    def link_islands(self, polygons: Any = None, *, id: str | None = None) -> "Graph":
        """Link each island to its nearest region, with the graph's median weight.

        A graph that was not made from polygons needs them here, with `id` their id column.
        """
        islands = np.flatnonzero(self._parts.is_island())
        if not len(islands) or self.n_regions < 2:
            return self
        shapes = (
            self._parts.shapes
            if polygons is None
            else shapes_for(self._parts.ids, self._parts.adjacency, polygons, id)
        )
        if shapes is None:
            raise InputError(
                "This graph has no polygons, so its islands' nearest regions are unknown. "
                "Give them: link_islands(polygons, id=...) (--map FILE)."
            )
        nearest = nearest_regions(shapes, islands)
        added = sparse.csr_array(
            (np.ones(len(islands)), (islands, nearest)), self._parts.adjacency.shape
        )
        weight = np.median(self._parts.adjacency.data) if self.n_links else 1.0
        pairs = some(
            f"{self._parts.ids[a]} to {self._parts.ids[b]}"
            for a, b in zip(islands, nearest, strict=True)
        )
        notify(notice := f"Linked each island to its nearest region: {pairs}.")
        adjacency = self._parts.adjacency + weight * added.maximum(added.T)
        notices = (*self._parts.notices, notice)
        return graph_of(replace(self._parts, adjacency=adjacency, shapes=shapes, notices=notices))

    def to_edges(self) -> pd.DataFrame:
        """Columns a, b and, unless all are 1, weight. Each pair once; an island with itself."""
        return edge_table(self._parts.ids, self._parts.adjacency)

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Write "gal", "inla" or "edges"; by default .gal, .graph or .csv says which."""
        write_graph(self._parts.ids, self._parts.adjacency, path, format)

    def __len__(self) -> int:
        return len(self._parts.ids)

    def __repr__(self) -> str:
        sizes, islands = np.bincount(self.pieces), self.islands
        degrees, weights = np.diff(self._parts.adjacency.indptr), self._parts.adjacency.data
        positions = "" if self._parts.naming == "own" else " (positions)"
        piece_sizes = f" (sizes {some(sizes)})" if len(sizes) > 1 else ""
        listed = f"{len(islands):,} ({some(islands, 10)})" if len(islands) else "none"
        lines = [
            f"Graph of {count(self.n_regions, 'region')} and {count(self.n_links, 'link')}",
            f"  ids:        {some(self._parts.ids)}{positions}",
            f"  neighbours: {degrees.min()} to {degrees.max()}, {degrees.mean():.1f} on average",
            f"  pieces:     {len(sizes):,}{piece_sizes}",
            f"  islands:    {listed}",
        ]
        if (weights != 1).any():
            lines.append(f"  weights:    {weights.min():.4g} to {weights.max():.4g}")
        return "\n".join(lines)


def parts_of(graph: Graph) -> GraphParts:
    return graph._parts


def graph_of(parts: GraphParts) -> Graph:
    graph = object.__new__(Graph)
    graph._parts = parts
    return graph


def _path(n: int) -> sparse.sparray:
    if n == 1:
        return sparse.csr_array((1, 1))
    return sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1)
