"""Which regions an analysis uses, and the graph as the numerics see it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Bools, Ints
from ..core.spectral.network import Network
from ..errors import count, notify, some
from ..graph.graph import Graph, parts_of
from ..responses.response import Response


@dataclass(frozen=True)
class Layout:
    """What depends on the graph, on which responses are missing, and on their precision."""

    graph: Graph  # every region, in the data's order
    observed: Bools
    piece: Ints
    live: Bools  # the regions of pieces that have a response
    network: Network  # on those
    model: str  # the numerics that suit it: "gaussian" or "latent"
    periods: Any = None
    groups: Any = None

    @classmethod
    def of(cls, graph: Graph, response: Response) -> "Layout":
        observed, precision = response.observed, response.relative_precision()
        model = "latent" if response.has_likelihood else "gaussian"
        if observed.all():
            network = Network(graph.laplacian, None, precision)
            return cls(graph, observed, network.piece, observed, network, model)
        pieces, piece = connected_components(graph.adjacency, connection="strong")
        live = (np.bincount(piece, observed, pieces) > 0)[piece]
        laplacian = parts_of(graph).take(np.flatnonzero(live)).laplacian()
        network = Network(laplacian, observed[live], None if precision is None else precision[live])
        return cls(graph, observed, piece, live, network, model)

    @property
    def shrinks_pieces(self) -> bool:
        """Each piece's level is drawn toward the overall one. In the paper's model it is free."""
        return self.model != "gaussian"

    @property
    def rows(self) -> pd.Index:
        return self.graph.ids

    @property
    def region(self) -> Ints:
        """Each row's place in the graph."""
        return np.arange(len(self.graph))

    def links(self) -> sparse.csr_array:
        """The adjacency among the rows."""
        return self.graph.adjacency

    @property
    def kept(self) -> Bools:
        """The regions with results. The latent model can predict a piece that has no response."""
        return np.ones(len(self.live), bool) if self.shrinks_pieces else self.live

    @property
    def n(self) -> int:
        """The sample size. In the Gaussian model each further piece's level takes one from it."""
        return self.network.n_observed if self.shrinks_pieces else self.network.rank + 1

    @property
    def piece_sizes(self) -> Ints:
        sizes = np.bincount(self.piece[self.kept])
        return sizes[sizes > 0]

    @property
    def predicted(self) -> Bools:
        return self.kept & ~self.observed

    @property
    def alone(self) -> Bools:
        """The regions whose response does no more than set their piece's level."""
        if self.shrinks_pieces:
            return np.zeros(len(self.live), bool)
        return self.observed & (np.bincount(self.piece, self.observed)[self.piece] == 1)

    def announce(self) -> None:
        ids, kept, predicted, sizes = self.graph.ids, self.kept, self.predicted, self.piece_sizes
        if not kept.all():
            notify(
                f"Left out, because no region in their piece of the graph has a response: "
                f"{count(int((~kept).sum()), 'region')} ({some(ids[~kept])})."
            )
        if predicted.any():
            notify(
                f"The response is missing in {count(int(predicted.sum()), 'region')} "
                f"({some(ids[predicted])}). They stay in the graph, and a fit predicts them."
            )
        if len(sizes) > 1:
            islands = ids[kept & (np.bincount(self.piece)[self.piece] == 1)]
            level, fate = "level", "tell nothing about the coefficients"
            if self.shrinks_pieces:
                level, fate = (
                    "level, shrunk toward the overall one",
                    "have no neighbours to lean on",
                )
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
