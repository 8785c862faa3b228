"""The neighbour graph."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, check_choice, collect_notices, count, notify, some
from ..files.access import PathLike
from ..files.columns import column
from ..files.ids import as_index, match_ids
from .cleaning import adjacency_of
from .links import Links, Naming, check_distinct
from .polygons import CONTIGUITIES, merged, nearest_regions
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
        widest gap that still counts as touching.
    format, encoding, decimal, sheet, layer: for files, where they cannot be told.
    """

    _ids: pd.Index
    _adjacency: sparse.csr_array
    _naming: Naming
    _shapes: Any
    _attributes: pd.DataFrame | None
    _notices: tuple[str, ...]
    _lines: pd.Series | None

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
        given = {
            **{"ids": ids, "columns": columns, "id": id, "contiguity": contiguity, "snap": snap},
            **{
                "format": format,
                "encoding": encoding,
                "decimal": decimal,
                "sheet": sheet,
                "layer": layer,
            },
        }
        options = {name: value for name, value in given.items() if value is not None}
        with collect_notices() as notices:
            if isinstance(source, Graph):
                if options:
                    raise InputError(f"A Graph is already built, so {some(options)} cannot apply.")
                notices += source._notices
                found = Source(source._links(), source._shapes, source._attributes)
            else:
                found = list_links(source, options)
            if isinstance(symmetrise, bool):
                symmetrise = "union" if symmetrise else None
            self._adjacency = adjacency_of(found.links, weights, symmetrise)
        self._ids, self._naming = found.links.ids, found.links.naming
        self._shapes, self._attributes = found.shapes, found.attributes
        self._notices, self._lines = tuple(notices), found.links.first_lines()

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
        down, across = (
            sparse.eye_array(m, k=1) + sparse.eye_array(m, k=-1)
            if m > 1
            else sparse.csr_array((1, 1))
            for m in (rows, columns)
        )
        adjacency = sparse.kronsum(across, down, format="csr")
        return cls(
            adjacency + sparse.kron(down, across, format="csr")
            if contiguity == "queen"
            else adjacency
        )

    @property
    def ids(self) -> pd.Index:
        return self._ids.copy(deep=True)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weights, in the order of `ids`."""
        return self._adjacency.copy()

    @property
    def laplacian(self) -> sparse.csr_array:
        """ref.ICAR's H: each region's total weight on the diagonal, less the weights."""
        adjacency, n = self._adjacency, self.n_regions
        degrees = adjacency @ np.ones(n)
        where = np.arange(n + 1, dtype=adjacency.indptr.dtype)
        return sparse.csr_array((degrees, where[:-1], where), (n, n)) - adjacency

    @property
    def n_regions(self) -> int:
        return len(self._ids)

    @property
    def n_links(self) -> int:
        return self._adjacency.nnz // 2

    @property
    def pieces(self) -> pd.Series:
        """Each region's connected piece, numbered from 0, the largest first."""
        labels = connected_components(self._adjacency, connection="strong")[1]
        order = np.argsort(-np.bincount(labels), kind="stable")
        return pd.Series(np.argsort(order)[labels], self._ids, name="piece")

    @property
    def islands(self) -> pd.Index:
        """The ids of the regions with no neighbour."""
        return self._ids[self._is_island()]

    def subset(self, ids: Iterable[Any]) -> "Graph":
        """The graph among these regions, in this order."""
        wanted = as_index(ids)
        check_distinct(wanted, "The subset")
        found = match_ids(wanted, self._ids)
        if (found < 0).any():
            raise InputError(f"The graph has no regions {some(wanted[found < 0])}. Leave them out.")
        return self._take(found)

    def link_islands(self, polygons: Any = None, *, id: str | None = None) -> "Graph":
        """Link each island to its nearest region, with the graph's median weight.

        A graph that was not made from polygons needs them here, with `id` their id column.
        """
        islands = np.flatnonzero(self._is_island())
        if not len(islands) or self.n_regions < 2:
            return self
        shapes = (
            self._shapes
            if polygons is None
            else shapes_for(self._ids, self._adjacency, polygons, id)
        )
        if shapes is None:
            raise InputError(
                "This graph has no polygons, so its islands' nearest regions are unknown. "
                "Give them: link_islands(polygons, id=...) (--map FILE)."
            )
        nearest = nearest_regions(shapes, islands)
        added = sparse.csr_array((np.ones(len(islands)), (islands, nearest)), self._adjacency.shape)
        weight = np.median(self._adjacency.data) if self.n_links else 1.0
        pairs = some(
            f"{self._ids[a]} to {self._ids[b]}" for a, b in zip(islands, nearest, strict=True)
        )
        notify(notice := f"Linked each island to its nearest region: {pairs}.")
        adjacency = self._adjacency + weight * added.maximum(added.T)
        return self._changed(
            _adjacency=adjacency, _shapes=shapes, _notices=(*self._notices, notice)
        )

    def to_edges(self) -> pd.DataFrame:
        """Columns a, b and, unless all are 1, weight. Each pair once; an island with itself."""
        return edge_table(self._ids, self._adjacency)

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Write "gal", "inla" or "edges"; by default .gal, .graph or .csv says which."""
        write_graph(self._ids, self._adjacency, path, format)

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        sizes, islands = np.bincount(self.pieces), self.islands
        degrees, weights = np.diff(self._adjacency.indptr), self._adjacency.data
        lines = [
            f"Graph of {count(self.n_regions, 'region')} and {count(self.n_links, 'link')}",
            f"  ids:        {some(self._ids)}{' (positions)' * (self._naming != 'own')}",
            f"  neighbours: {degrees.min()} to {degrees.max()}, {degrees.mean():.1f} on average",
            f"  pieces:     {len(sizes):,}{f' (sizes {some(sizes)})' * (len(sizes) > 1)}",
            "  islands:    "
            f"{f'{len(islands):,} ({some(islands, 10)})' if len(islands) else 'none'}",
        ]
        if (weights != 1).any():
            lines.append(f"  weights:    {weights.min():.4g} to {weights.max():.4g}")
        return "\n".join(lines)

    def _is_island(self) -> NDArray[np.bool_]:
        return np.diff(self._adjacency.indptr) == 0

    def _first_line(self, region: object) -> int | None:
        """Where the graph's file first links this region."""
        return None if self._lines is None else self._lines.get(region)

    def _links(self) -> Links:
        entries = self._adjacency.tocoo()
        return Links(self._ids, entries.row, entries.col, entries.data, self._naming)

    def _changed(self, **fields: Any) -> "Graph":
        other = object.__new__(Graph)
        vars(other).update(vars(self), **fields)
        return other

    def _take(self, regions: NDArray[np.intp]) -> "Graph":
        if np.array_equal(regions, np.arange(self.n_regions)):
            return self
        return self._changed(
            _ids=self._ids[regions],
            _adjacency=self._adjacency[regions][:, regions],
            _naming="own",
            _shapes=None if self._shapes is None else self._shapes.iloc[regions],
            _attributes=None,
        )

    def _named_by(self, id: str) -> "Graph":
        """A map's graph with ids from one of the map's columns, which may merge regions."""
        ids = as_index(column(self._attributes, id, "The map"))
        shapes, group = merged(self._shapes.set_axis(ids))
        links = self._links()
        links = replace(links, ids=shapes.index, start=group[links.start], end=group[links.end])
        fields = {"_ids": shapes.index, "_shapes": shapes, "_naming": "own", "_attributes": None}
        return self._changed(_adjacency=adjacency_of(links), **fields)
