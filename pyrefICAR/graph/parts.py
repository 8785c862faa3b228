"""What a `Graph` holds, for the package's own use."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..core.cache import Cache
from ..files.columns import column
from ..files.ids import as_index
from .cleaning import adjacency_of
from .links import Links, Naming
from .polygons import merged


@dataclass(frozen=True, eq=False)
class GraphParts:
    """A checked graph: n ids, their symmetric (n, n) weights, and what its source told of them."""

    ids: pd.Index
    adjacency: sparse.csr_array
    naming: Naming
    shapes: Any = None  # a GeoSeries in the ids' order
    attributes: pd.DataFrame | None = None  # of a map whose id column is not yet known
    notices: tuple[str, ...] = ()
    lines: pd.Series | None = None  # where the graph's file first links each region
    ordered: bool = True  # these two are as in `Links`
    maybe_positions: bool = False
    cache: Cache = field(default_factory=Cache)  # shared with the parts that are taken from these

    def __len__(self) -> int:
        return len(self.ids)

    def laplacian(self) -> sparse.csr_array:
        n = len(self)
        degrees = self.adjacency @ np.ones(n)
        where = np.arange(n + 1, dtype=self.adjacency.indptr.dtype)
        return sparse.csr_array((degrees, where[:-1], where), (n, n)) - self.adjacency

    def is_island(self) -> NDArray[np.bool_]:
        return np.diff(self.adjacency.indptr) == 0

    def first_line(self, region: object) -> int | None:
        return None if self.lines is None else self.lines.get(region)

    def links(self) -> Links:
        entries = self.adjacency.tocoo()
        return Links(
            self.ids,
            entries.row,
            entries.col,
            entries.data,
            self.naming,
            ordered=self.ordered,
            maybe_positions=self.maybe_positions,
        )

    def take(self, regions: NDArray[np.intp]) -> "GraphParts":
        if np.array_equal(regions, np.arange(len(self))):
            return replace(self, ordered=True)
        return replace(
            self,
            ids=self.ids[regions],
            adjacency=self.adjacency[regions][:, regions],
            naming="own",
            shapes=None if self.shapes is None else self.shapes.iloc[regions],
            attributes=None,
            ordered=True,
            maybe_positions=False,
        )

    def named_by(self, id: str) -> "GraphParts":
        """A map's graph with ids from one of the map's columns, which may merge regions."""
        ids = as_index(column(self.attributes, id, "The map"))
        shapes, group = merged(self.shapes.set_axis(ids))
        links = self.links()
        links = replace(links, ids=shapes.index, start=group[links.start], end=group[links.end])
        return replace(
            self,
            ids=shapes.index,
            adjacency=adjacency_of(links),
            naming="own",
            shapes=shapes,
            attributes=None,
        )
