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
from ..problem.join import join
from ..problem.rows import read_with_ids

_AS_GIVEN = ("period", "subset", "absent", "intersect", "match")


def same_file(first: str, second: str) -> bool:
    one, other = Path(first).expanduser(), Path(second).expanduser()
    if one.exists() and other.exists():  # where case is ignored, two spellings are one file
        return one.samefile(other)
    return one.resolve() == other.resolve()


@dataclass(frozen=True)
class Sources:
    """The flags on the inputs. Those that may be repeated are tuples."""

    data: tuple[str, ...]
    graph: str | None
    id: tuple[str, ...]
    period: str | None
    strata: tuple[str, ...]
    subset: str | None
    absent: str | None
    intersect: bool
    match: str
    map: str | None
    link_islands: bool
    header: tuple[str, ...]
    encoding: tuple[str, ...]
    decimal: tuple[str, ...]
    sheet: tuple[str, ...]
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
        """How an analysis is to join `tables` to `neighbours`."""
        ids, strata = self._columns(self.id), self._columns(self.strata)
        return {
            "id": ids if len(ids) > 1 else self._single_id,
            "strata": strata or None,
            **{name: getattr(self, name) for name in _AS_GIVEN},
        }

    def check_output(self, path: str | None) -> None:
        inputs = [file for file in (*self.data, self.graph, self.map) if file]
        if path and any(same_file(path, file) for file in inputs):
            raise InputError(f"'{path}' is one of the inputs. Write to another file.")

    @cached_property
    def tables(self) -> list[pd.DataFrame]:
        ids = list(dict.fromkeys(name for text in self.id for name in (text, *text.split(","))))
        id = ids if len(ids) > 1 else next(iter(ids), None)
        return [read_with_ids(file, id, **self._reading(i)) for i, file in enumerate(self.data)]

    @property
    def table_or_tables(self) -> pd.DataFrame | list[pd.DataFrame]:
        return self.tables if len(self.tables) > 1 else self.tables[0]

    @property
    def columns(self) -> list[str]:
        return [name for table in self.tables for name in column_names(table)]

    @cached_property
    def neighbours(self) -> Graph | None:
        """The graph for an analysis. It is None if no file gives one."""
        return self.regions_graph() if self.link_islands else self._graph

    def regions_graph(self) -> Graph:
        """Cut down to the tables' regions, if there are tables."""
        graph = self._graph
        if self.data:
            graph = join(self.table_or_tables, graph, **self.join_options()).graph
        assert graph is not None
        return self._linked(graph) if self.link_islands else graph

    @property
    def has_polygons(self) -> bool:
        return bool(self.map or self._mapped is not None or (self.graph and is_map(self.graph)))

    def check_map(self) -> None:
        """That --map has the regions. Any notices come later, from the work itself."""
        if self.polygons is not None:
            with collect_notices(forward=False):
                regions = join(self.table_or_tables, self.neighbours, **self.join_options()).graph
                shapes_for(regions.ids, regions.adjacency, self.polygons, self.graph_id)

    @cached_property
    def polygons(self) -> pd.DataFrame | None:
        return None if self.map is None else self.map_tables[self.map]

    @cached_property
    def map_tables(self) -> dict[str, pd.DataFrame]:
        """The polygons of --map and of --graph with their columns, by file."""
        files = [self.map] if self.map else []
        if self.graph and is_map(self.graph):
            files.append(self.graph)
        own = self.graph or (self.map if self._mapped is None else None)  # gives the graph
        return {
            file: read_table(
                file, layer=self.layer, encoding=self.graph_encoding if file == own else None
            )
            for file in dict.fromkeys(files)
        }

    def _reading(self, number: int) -> dict[str, Any]:
        """`read_table`'s options for one of the tables."""
        options: dict[str, Any] = {"layer": self.layer}
        for name in ("header", "encoding", "decimal", "sheet"):
            values = getattr(self, name)
            if len(self.data) > 1 and len(values) not in (0, 1, len(self.data)):
                raise InputError(
                    f"--{name} is given {len(values)} times for {len(self.data)} tables. Give it "
                    'once for all, or once for each in their order, with "" for none.'
                )
            if values and (value := values[number if len(values) == len(self.data) else -1]):
                options[name] = int(value) if name == "header" and value.isdecimal() else value
        if len(self.data) > 1 and not is_map(self.data[number]):
            del options["layer"]
        return options

    def _columns(self, texts: tuple[str, ...]) -> list[str]:
        """Names with commas between them are split, unless a column has that very name."""
        return [
            name.strip()
            for text in texts
            for name in ([text] if text.strip() in self.columns else text.split(","))
        ]

    @property
    def _mapped(self) -> pd.DataFrame | None:
        return next((table for table in self.tables if has_polygons(table)), None)

    @property
    def _single_id(self) -> str | None:
        ids = self._columns(self.id)
        return ids[0] if len(ids) == 1 else None

    @cached_property
    def _graph(self) -> Graph | None:
        table, id = self._mapped, self._single_id
        source: Any = self.graph or (self.map if table is None else None)
        if source is None and table is None:
            return None
        settings: dict[str, Any] = {"encoding": self.graph_encoding}
        if source is None or is_map(source):
            if source is not None:
                del settings["encoding"]
            source = table if source is None else self.map_tables[source]
            shared = not self.data or id in column_names(source)
            settings["id"] = (self.graph and self.graph_id) or (id if shared else self.graph_id)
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
        id = self.graph_id or (self._single_id if graph.ids.name is None else None)
        return graph.link_islands(self.polygons, id=id)
