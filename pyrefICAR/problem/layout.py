"""Where each row of an analysis stands: its region, period and group, and the graph's pieces."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Bools, Ints
from ..core.spectral.network import Network
from ..errors import count, count_rows, notify, some
from ..graph.graph import Graph, parts_of
from ..responses.response import Response
from .groups import Groups
from .periods import Periods


@dataclass(frozen=True)
class Layout:
    """What depends on the graph, on which responses are missing, and on their precision.

    The rows are the table's. Without periods row i is region i, and so the regions that the table
    lacks are added as its last rows.
    """

    graph: Graph  # the regions, in the data's order
    rows: pd.Index  # their ids, or (id, period)
    region: Ints  # each row's place in the graph
    periods: Periods | None
    groups: Groups | None  # an added row has the group -1
    model: str  # the numerics that suit it: "gaussian" (the paper's), "latent" or "panel"
    observed: Bools  # by row
    absent: Bools  # the rows that were added
    piece: Ints  # by region: its connected component
    live: Bools  # by region: its piece has a response
    network: Network  # on the live regions

    @classmethod
    def of(
        cls,
        graph: Graph,
        response: Response,
        rows: pd.Index | None = None,
        region: Ints | None = None,
        periods: Periods | None = None,
        groups: Groups | None = None,
    ) -> "Layout":
        """`rows` and `region` are those of the table; by default it has each region once."""
        rows = graph.ids if rows is None else rows
        region = np.arange(len(graph)) if region is None else region
        observed = response.observed
        absent = np.arange(len(observed)) >= len(rows)
        if absent.any():
            rows, region, added = graph.ids, np.arange(len(graph)), (0, absent.sum())
            if periods is not None:  # there is just one
                rows = pd.MultiIndex.from_product([rows, periods.labels])
                periods = replace(periods, of_row=np.pad(periods.of_row, added))
            if groups is not None:
                groups = replace(groups, of_row=np.pad(groups.of_row, added, constant_values=-1))
        if groups is not None or (periods is not None and len(periods.labels) > 1):
            model, precision = "panel", None
        else:
            model = "latent" if response.has_likelihood else "gaussian"
            precision = response.relative_precision()

        seen, parts = np.bincount(region, observed, len(graph)) > 0, parts_of(graph)
        if seen.all():
            network = Network(graph.laplacian, None, precision, parts.cache)
            piece, live = network.piece, seen
        else:
            pieces, piece = connected_components(graph.adjacency, connection="strong")
            live = (np.bincount(piece, seen, pieces) > 0)[piece]
            laplacian = parts.take(np.flatnonzero(live)).laplacian()
            precision = None if precision is None else precision[live]
            network = Network(laplacian, seen[live], precision, parts.cache)
        return cls(
            graph, rows, region, periods, groups, model, observed, absent, piece, live, network
        )

    @property
    def shrinks_pieces(self) -> bool:
        """Each piece's level is drawn toward the overall one. In the paper's model it is free."""
        return self.model != "gaussian"

    @property
    def kept(self) -> Bools:
        """The rows that the numerics have, and give results for.

        A piece with no response has no level of its own to predict it from, and an added row has
        no group.
        """
        if self.model == "panel":
            return ~self.absent
        return np.ones(len(self.rows), bool) if self.shrinks_pieces else self.live

    @property
    def in_design(self) -> Bools:
        """The kept rows that have covariates: the rows of the design matrix."""
        return self.kept & ~self.absent

    @property
    def observed_in_design(self) -> Bools:
        return self.observed[self.in_design]

    @property
    def period(self) -> Ints:
        """Each row's place among the periods."""
        return np.zeros(len(self.rows), np.intp) if self.periods is None else self.periods.of_row

    @property
    def n(self) -> int:
        """The sample size, in regions. In the paper's model each further piece takes one."""
        return self.network.n_observed if self.shrinks_pieces else self.network.rank + 1

    @property
    def piece_sizes(self) -> Ints:
        """In regions, of the pieces that the model has."""
        sizes = np.bincount(self.piece[self.live | self.shrinks_pieces])
        return sizes[sizes > 0]

    @property
    def predicted(self) -> Bools:
        """The rows that stay in the model without a response."""
        return (self.kept | self.shrinks_pieces) & ~self.observed

    @property
    def alone(self) -> Bools:
        """The rows whose response does no more than set their piece's level."""
        if self.shrinks_pieces:
            return np.zeros(len(self.rows), bool)
        return self.observed & (np.bincount(self.piece, self.observed)[self.piece] == 1)

    def links(self) -> sparse.csr_array:
        """The adjacency among the rows: that of their regions, within each period."""
        if not self.period.any():
            return self.graph.adjacency
        copies = sparse.block_diag([self.graph.adjacency] * (self.period.max() + 1), "csr")
        cells = self.period * len(self.graph) + self.region
        return sparse.csr_array(copies[cells][:, cells])

    def announce(self) -> None:
        """Give notices on missing responses, and on a graph in pieces."""
        rows, sizes = self.rows, self.piece_sizes
        if len(lost := rows[~self.observed & ~self.predicted]):
            notify(
                f"Left out, because no region in their piece of the graph has a response: "
                f"{count(len(lost), 'region')} ({some(lost)})."
            )
        if len(missing := rows[self.predicted & ~self.absent]):
            notify(
                f"The response is missing in {count_rows(missing)} ({some(missing)}). They stay in "
                "the graph, and a fit predicts them."
            )
        if len(sizes) > 1:
            is_island = np.bincount(self.piece)[self.piece] == 1
            islands = self.graph.ids[is_island & (self.live | self.shrinks_pieces)]
            level, fate = "level", "tell nothing about the coefficients"
            if self.shrinks_pieces:
                level += ", shrunk toward the overall one"
                fate = "have no neighbours to lean on"
            notice = (
                f"The graph is in {len(sizes):,} pieces (sizes {some(np.sort(sizes)[::-1])}), and "
                f"each has its own {level}."
            )
            if len(islands):
                notice += (
                    f" Islands {fate}: {some(islands, 10)}. To link each to its nearest region, "
                    "use Graph.link_islands() (--link-islands)."
                )
            notify(notice)
