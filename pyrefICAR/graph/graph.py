"""The neighbour graph."""

import weakref
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.cache import Cache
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

    Parameters
    ----------
    source : path, DataFrame, GeoDataFrame, array, dict or graph
        A neighbour file or a map file, an edge list, an adjacency matrix or Laplacian, polygons,
        a dict of neighbours, a libpysal or NetworkX graph, or Stan's N, N_edges, node1 and node2
        in a dict, table or file.
    weights : {"auto", "use", "ignore", "inverse"}, default "auto"
        What to do with the links' numbers. "auto" uses them unless they may be distances.
    symmetrise : {"union", "mutual"}, optional
        "union" keeps one-way links both ways, and "mutual" drops them. By default they are
        refused.
    ids : iterable, optional
        For a bare matrix, the ids of its rows.
    columns : sequence of str, optional
        For an edge list, the two id columns and perhaps the column of weights.
    id : str, optional
        For polygons, the column of ids. Polygons that share an id are one region.
    contiguity : {"queen", "rook"}, optional
        Whether polygons are neighbours when they share a point ("queen", the default) or only
        when they share a stretch of border.
    snap : float, optional
        The widest gap between polygons that still counts as touching, in the map's units. By
        default 10 mm, as in spdep, or a rounding error if the map has no coordinate system.
    format : str, optional
        A file's format, where its name and first lines do not tell: "edges", "matrix", "gal",
        "gwt", "geobugs", "mtx", "inla", "stata", "arcgis", "dat", "census", "stan", "swm" or
        "dbf".
    encoding, decimal, sheet, layer : optional
        For a file, as in `read_table`.

    Raises
    ------
    InputError
        If the source cannot be read, or its links are not symmetric and non-negative.

    Examples
    --------
    >>> import pyrefICAR as icar
    >>> icar.Graph({"north": ["centre"], "centre": ["north", "south"], "south": ["centre"]})
    Graph of 3 regions and 2 links
      ids:        north, centre, south
      neighbours: 1 to 2, 1.3 on average
      pieces:     1
      islands:    none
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
        given: dict[str, Any] = {"ids": ids, "columns": columns, "id": id}
        given |= {"contiguity": contiguity, "snap": snap, "format": format, "encoding": encoding}
        given |= {"decimal": decimal, "sheet": sheet, "layer": layer}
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
        """Make a graph from a list of pairs.

        Parameters
        ----------
        edges : DataFrame or iterable
            A table of pairs, or any sequence of (id, id) or (id, id, weight). A pair may be given
            once or in both directions. Pair an island with itself.
        **options
            As in `Graph`.

        Returns
        -------
        Graph

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.from_edges([("a", "b"), ("b", "c")]).n_links
        2
        """
        return cls(edges if isinstance(edges, pd.DataFrame) else pair_table(edges), **options)

    @classmethod
    def chain(cls, n: int) -> "Graph":
        """Make a graph of regions in a row, numbered from 0.

        Parameters
        ----------
        n : int
            The number of regions.

        Returns
        -------
        Graph

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.chain(5).n_links
        4
        """
        return cls.lattice(1, n)

    @classmethod
    def lattice(cls, rows: int, columns: int | None = None, *, contiguity: str = "rook") -> "Graph":
        """Make a grid of regions, numbered from 0 row by row.

        Parameters
        ----------
        rows : int
            The number of rows.
        columns : int, optional
            The number of columns; by default, as many as rows.
        contiguity : {"rook", "queen"}, default "rook"
            "queen" also links the cells that meet at a corner.

        Returns
        -------
        Graph

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.lattice(2, 3).n_links
        7
        """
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
        """The regions' ids, in the graph's order.

        Returns
        -------
        pandas.Index
            Positions, if the source gave no ids.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph([("a", "b"), ("b", "c")]).ids.tolist()
        ['a', 'b', 'c']
        """
        return self._parts.ids.copy(deep=True)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weights between regions, in the order of `ids`.

        Returns
        -------
        scipy.sparse.csr_array
            A symmetric (n, n) copy, with zeros on its diagonal.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.chain(3).adjacency.toarray().tolist()
        [[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
        """
        return self._parts.adjacency.copy()

    @property
    def laplacian(self) -> sparse.csr_array:
        """ref.ICAR's H: each region's total weight on the diagonal, less the weights.

        Returns
        -------
        scipy.sparse.csr_array
            Of shape (n, n), in the order of `ids`.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.chain(2).laplacian.toarray().tolist()
        [[1.0, -1.0], [-1.0, 1.0]]
        """
        return self._parts.laplacian()

    @property
    def n_regions(self) -> int:
        """The number of regions, which is also ``len(graph)``.

        Returns
        -------
        int

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.lattice(3).n_regions
        9
        """
        return len(self._parts.ids)

    @property
    def n_links(self) -> int:
        """The number of pairs of neighbours.

        Returns
        -------
        int

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.lattice(3).n_links
        12
        """
        return self._parts.adjacency.nnz // 2

    @property
    def pieces(self) -> pd.Series:
        """Each region's piece: its connected component.

        Returns
        -------
        pandas.Series
            By id. The pieces are numbered from 0, the largest first.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph([("a", "a"), ("b", "c")]).pieces.to_dict()
        {'a': 1, 'b': 0, 'c': 0}
        """
        labels = connected_components(self._parts.adjacency, connection="strong")[1]
        order = np.argsort(-np.bincount(labels), kind="stable")
        return pd.Series(np.argsort(order)[labels], self._parts.ids, name="piece")

    @property
    def islands(self) -> pd.Index:
        """The ids of the regions with no neighbour.

        Returns
        -------
        pandas.Index

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph([("a", "a"), ("b", "c")]).islands.tolist()
        ['a']
        """
        return self._parts.ids[self._parts.is_island()]

    def subset(self, ids: Iterable[Any]) -> "Graph":
        """Cut the graph down to some of its regions.

        Parameters
        ----------
        ids : iterable
            The regions to keep, in the order wanted.

        Returns
        -------
        Graph
            These regions, and the links among them.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.chain(5).subset([0, 1, 3]).islands.tolist()
        [3]
        """
        wanted = as_index(ids)
        check_distinct(wanted, "The subset")
        found = match_ids(wanted, self._parts.ids)
        if (found < 0).any():
            raise InputError(f"The graph has no regions {some(wanted[found < 0])}. Leave them out.")
        return graph_of(self._parts.take(found))

    def link_islands(self, polygons: Any = None, *, id: str | None = None) -> "Graph":
        """Link each island to its nearest region, with the graph's median weight.

        Parameters
        ----------
        polygons : path or GeoDataFrame, optional
            The regions' shapes. Needed unless the graph was made from polygons.
        id : str, optional
            The column of `polygons` that holds the ids.

        Returns
        -------
        Graph
            A notice lists the new links.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> import geopandas, shapely
        >>> boxes = geopandas.GeoSeries([shapely.box(x, 0, x + 1, 1) for x in (0, 1, 3)])
        >>> icar.Graph(boxes).link_islands().n_links
        2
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
        """List the links as a table, which `Graph` reads back.

        Returns
        -------
        pandas.DataFrame
            Columns `a`, `b` and, unless all are 1, `weight`. Each pair is given once, and an
            island is paired with itself.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> icar.Graph.chain(3).to_edges()
           a  b
        0  0  1
        1  1  2
        """
        return edge_table(self._parts.ids, self._parts.adjacency)

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Save the graph. An earlier file survives a failure.

        Parameters
        ----------
        path : str or path
            The file to write.
        format : {"gal", "inla", "edges"}, optional
            By default .gal or .graph names the first two, and any extension of `write_table`
            gives an edge list. Only the edge list holds weights, and INLA's format has no ids.

        Examples
        --------
        >>> import pyrefICAR as icar
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     icar.Graph.lattice(3).write(f"{folder}/grid.gal")
        ...     icar.Graph(f"{folder}/grid.gal").n_links
        12
        """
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
    """What the graph holds, without the copies that its public members make."""
    return graph._parts


def lasting_cache(graph: Graph) -> weakref.ref[Cache]:
    """A cache that only this Graph keeps alive."""
    return weakref.ref(vars(graph).setdefault("_lasting", Cache()))


def graph_of(parts: GraphParts) -> Graph:
    graph = object.__new__(Graph)
    graph._parts = parts
    return graph


def _path(n: int) -> sparse.sparray:
    if n == 1:
        return sparse.csr_array((1, 1))
    return sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1)
