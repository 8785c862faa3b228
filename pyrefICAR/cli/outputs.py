"""The files that the flags ask for: checked before the work, and written after it."""

import math
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import click
import pandas as pd

from ..errors import InputError, notify
from ..files.columns import column
from ..files.writing import TABLE_SUFFIXES, map_target, table_target, write_table
from ..graph.graph import Graph, parts_of
from ..output.exports.maps import write_map
from ..output.exports.summary import summary_target, write_summary
from ..output.report.page import report_target, write_report
from .interrupts import stop_tidily
from .regions import Regions
from .sources import Sources, same_file

_MAPS = (".gpkg", ".geojson")


@dataclass(frozen=True)
class Outputs:
    sources: Sources
    level: float
    as_json: bool
    report: str | None
    regions: str | None
    summary: str | None
    names: str | None
    threshold: float | None

    @classmethod
    def take_from(cls, given: dict[str, Any], sources: Sources, level: float) -> "Outputs":
        flags = ("as_json", "report", "regions", "summary", "names", "threshold")
        return cls(sources, level, **{flag: given.pop(flag) for flag in flags})

    def __post_init__(self) -> None:
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise InputError(f"--threshold must be a finite number, not {self.threshold}.")
        paths = [path for path in (self.report, self.regions, self.summary) if path is not None]
        if not all(paths):
            raise InputError("An output has an empty file name. Give it one.")
        for path in paths:
            self.sources.check_output(path)
        if any(same_file(*pair) for pair in combinations(paths, 2)):
            raise InputError("Two of the outputs have the same file name. Give each its own.")
        if self.report:
            report_target(self.report)
        if self.summary:
            summary_target(self.summary)
        if self.regions:
            if Path(self.regions).suffix.lower() not in TABLE_SUFFIXES + _MAPS:
                raise InputError(
                    f"Cannot write the regions to '{self.regions}'. End its name with "
                    f"{', '.join(TABLE_SUFFIXES)} for a table, or with "
                    f"{' or '.join(_MAPS)} for a map."
                )
            (map_target if self._writes_a_map else table_target)(self.regions)

    def check_inputs(self, table: pd.DataFrame, graph: Graph | None) -> None:
        """What the outputs need of the inputs, so that a long analysis is not done in vain."""
        if self.names is not None:
            column(table, self.names)
            if not (self.report or self.regions or self.threshold is not None):
                notify("--names does nothing without --report, --regions or --threshold.")
        if self.report or self._writes_a_map:
            self.sources.check_map(table, graph)
        if self._writes_a_map and not self.sources.offer_polygons(table):
            raise InputError(
                f"'{self.regions}' needs polygons, and neither the table nor the graph has any. "
                "Give them with --map FILE, or write a table, such as a .csv file."
            )

    @stop_tidily()
    def write(self, regions: Regions) -> None:
        if self.summary:
            write_summary(regions.result, self.summary, level=self.level)
            click.echo(f"Wrote {self.summary}", err=True)
        if self.regions:
            if self._writes_a_map:
                write_map(regions.fit, self.regions, level=self.level, **self._for_maps())
            else:
                write_table(regions.table(), self.regions, index=False)
            click.echo(f"Wrote {self.regions}", err=True)
        if self.report:
            write_report(regions.result, self.report, **self._for_maps())
            click.echo(f"Wrote {self.report}", err=True)
            if self.sources.map is None and parts_of(regions.result.graph).shapes is None:
                click.echo("It has no maps. For those, give polygons with --map FILE.", err=True)

    @property
    def _writes_a_map(self) -> bool:
        return Path(self.regions or "").suffix.lower() in _MAPS

    def _for_maps(self) -> dict[str, Any]:
        return {
            "polygons": self.sources.polygons,
            "id": self.sources.graph_id,
            "names": self.names,
            "threshold": self.threshold,
        }
