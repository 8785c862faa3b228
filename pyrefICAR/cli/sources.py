"""Read the table and the graph from where the flags say they are."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, collect_notices
from ..files.columns import column_names
from ..files.maps import has_polygons
from ..files.tables import read_table
from ..graph.graph import Graph
from ..graph.sources import is_map, shapes_for
from ..problem.join import join, read_with_ids


def same_file(first: str, second: str) -> bool:
    one, other = Path(first).expanduser(), Path(second).expanduser()
    if one.exists() and other.exists():  # where case is ignored, two spellings are one file
        return one.samefile(other)
    return one.resolve() == other.resolve()


@dataclass(frozen=True)
class Sources:
    data: str | None
    graph: str | None
    id: str | None
    intersect: bool
    match: str
    map: str | None
    link_islands: bool
    encoding: str | None
    decimal: str | None
    sheet: str | None
    layer: str | None
    contiguity: str | None
    snap: float | None
    weights: str
    symmetrise: str | None
    graph_id: str | None
    graph_format: str | None
    graph_columns: str | None
    graph_encoding: str | None
    graph_decimal: str | None
    graph_sheet: str | None

    @classmethod
    def take_from(cls, given: dict[str, Any]) -> "Sources":
        return cls(**{field.name: given.pop(field.name) for field in fields(cls)})

    def join_options(self) -> dict[str, Any]:
        """How an analysis is to join what `read` returns."""
        return {"id": self.id, "intersect": self.intersect, "match": self.match}

    def check_output(self, path: str | None) -> None:
        inputs = [file for file in (self.data, self.graph, self.map) if file]
        if path and any(same_file(path, file) for file in inputs):
            raise InputError(f"'{path}' is one of the inputs. Write to another file.")

    def read(self) -> tuple[pd.DataFrame, Graph | None]:
        """The table and the graph, which is None if the table's own polygons will do."""
        table = self._table()
        graph = self._graph(table)
        if self.link_islands:
            graph = self._linked(join(table, graph, **self.join_options()).graph)
        return table, graph

    def read_graph(self) -> Graph:
        """Cut down to the table's regions, if there is a table."""
        table = None if self.data is None else self._table()
        graph = self._graph(table)
        graph = graph if table is None else join(table, graph, **self.join_options()).graph
        assert graph is not None
        return self._linked(graph) if self.link_islands else graph

    def offer_polygons(self, table: pd.DataFrame) -> bool:
        return bool(self.map or has_polygons(table) or (self.graph and is_map(self.graph)))

    def check_map(self, table: pd.DataFrame, graph: Graph | None) -> None:
        """That --map has the regions. Any notices come later, from the work itself."""
        if self.polygons is not None:
            with collect_notices(forward=False):
                regions = join(table, graph, **self.join_options()).graph
                shapes_for(regions.ids, regions.adjacency, self.polygons, self.graph_id)

    @cached_property
    def polygons(self) -> pd.DataFrame | None:
        return None if self.map is None else read_table(self.map, layer=self.layer)

    def _table(self) -> pd.DataFrame:
        assert self.data is not None
        return read_with_ids(
            self.data,
            self.id,
            encoding=self.encoding,
            decimal=self.decimal,
            sheet=self.sheet,
            layer=self.layer,
        )

    def _graph(self, table: pd.DataFrame | None) -> Graph | None:
        source: Any = self.graph or (None if has_polygons(table) else self.map)
        if source is None and not has_polygons(table):
            return None
        settings: dict[str, Any] = {"encoding": self.graph_encoding}
        if source is None or is_map(source):
            source = (
                table
                if source is None
                else read_table(source, layer=self.layer, encoding=settings.pop("encoding"))
            )
            shared = table is None or self.id in column_names(source)
            settings["id"] = (self.graph and self.graph_id) or (
                self.id if shared else self.graph_id
            )
        return Graph(
            source,
            weights=self.weights,
            symmetrise=self.symmetrise,
            columns=self.graph_columns.split(",") if self.graph_columns else None,
            contiguity=self.contiguity,
            snap=self.snap,
            format=self.graph_format,
            decimal=self.graph_decimal,
            sheet=self.graph_sheet,
            **settings,
        )

    def _linked(self, graph: Graph) -> Graph:
        # A neighbour file's ids have no name, so the map's column cannot be found from it.
        unnamed = graph.ids.name is None
        return graph.link_islands(self.polygons, id=self.graph_id or (self.id if unnamed else None))
