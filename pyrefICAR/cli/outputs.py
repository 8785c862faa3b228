"""The files that the flags ask for: checked before the work, and written after it."""

import math
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from ..analysis.fit_result import Fit
from ..analysis.selection import Selection
from ..errors import InputError, notify
from ..files.columns import column, column_names, no_such_column
from ..files.writing import TABLE_SUFFIXES, map_target, table_target, write_table
from ..graph.graph import parts_of
from ..output.exports.maps import region_table, write_map
from ..output.exports.summary import summary_target, write_summary
from ..output.plots.classes import check_breaks
from ..output.report.page import report_target, write_report
from ..output.wording.labels import Labels
from ..output.wording.regions import names_of, region_labels, required_shapes
from ..output.wording.subject import Subject
from .interrupts import stop_tidily
from .sources import Sources, same_file
from .values import parse_breaks, parse_by_column

_MAPS = (".gpkg", ".geojson")


@dataclass(frozen=True)
class Outputs:
    """The flags on what to print and to write. Making one checks the files' names."""

    sources: Sources
    level: float
    as_json: bool
    report: str | None
    regions: str | None
    summary: str | None
    change: str | None
    names: str | None
    threshold: float | None
    breaks: list[float] | None
    wording: dict[str, Any]  # labels, steps, per and title

    @classmethod
    def take_from(cls, given: dict[str, Any], sources: Sources, level: float) -> "Outputs":
        flags = ("as_json", "report", "regions", "summary", "change", "names", "threshold")
        wording = {
            "labels": parse_by_column("--label", given.pop("labels")),
            "steps": parse_by_column("--step", given.pop("steps")),
            "per": given.pop("per"),
            "title": given.pop("title"),
        }
        own = {flag: given.pop(flag) for flag in flags}
        return cls(sources, level, **own, breaks=parse_breaks(given.pop("breaks")), wording=wording)

    def __post_init__(self) -> None:
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise InputError(f"--threshold must be a finite number, not {self.threshold}.")
        files = self.report, self.regions, self.summary, self.change
        paths = [path for path in files if path is not None]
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
        check_breaks(self.breaks)
        if self.change:
            table_target(self.change)
            if self.sources.period is None:
                raise InputError("--change needs --period, the column of years or dates.")
        if self.regions:
            if Path(self.regions).suffix.lower() not in TABLE_SUFFIXES + _MAPS:
                raise InputError(
                    f"Cannot write the regions to '{self.regions}'. End its name with "
                    f"{', '.join(TABLE_SUFFIXES)} for a table, or with "
                    f"{' or '.join(_MAPS)} for a map."
                )
            (map_target if self._writes_a_map else table_target)(self.regions)

    def check_inputs(self) -> None:
        """What the outputs need of the inputs, so that a long analysis is not done in vain."""
        sources = self.sources
        if self.names is not None:
            if self.names.strip() not in sources.columns and self._naming_map is None:
                on_maps = [x for table in sources.map_tables.values() for x in column_names(table)]
                raise no_such_column(self.names, sources.columns + on_maps)
            if not (self.report or self.regions or self.threshold is not None or sources.period):
                notify("--names does nothing without --report, --regions or --threshold.")
        added = ["expected"] if sources.strata else []
        Labels.checked(sources.columns + added, **self.wording)
        if self.wording["title"] and not (self.report or self.summary):
            notify("--title does nothing without --report or --summary.")
        if self.breaks and not self.report:
            notify("--breaks does nothing without --report.")
        if self.report or self._writes_a_map:
            sources.check_map()
        if self._writes_a_map and not sources.has_polygons:
            raise InputError(
                f"'{self.regions}' needs polygons, and neither the table nor the graph has any. "
                "Give them with --map FILE, or write a table, such as a .csv file."
            )

    def subject(self, result: Selection | Fit) -> Subject:
        names, words = region_labels(result, self._names(result)), Labels.of(result, **self.wording)
        return Subject(result, None, names, self.threshold, words, self.level)

    @stop_tidily()
    def write(self, subject: Subject) -> None:
        result, names = subject.result, self._names(subject.result)
        for_maps: dict[str, Any] = {
            "polygons": self.sources.polygons,
            "id": self.sources.graph_id,
            "names": names,
            "threshold": self.threshold,
        }
        if self.summary:
            write_summary(result, self.summary, level=self.level, **self.wording)
            click.echo(f"Wrote {self.summary}", err=True)
        if self.regions:
            if self._writes_a_map:
                write_map(subject.fit, self.regions, level=self.level, **for_maps)
            else:
                table = region_table(subject.fit, self.level, names, self.threshold)
                write_table(table, self.regions, index=False)
            click.echo(f"Wrote {self.regions}", err=True)
        if self.change:
            write_table(_change_table(subject.fit, self.level, names), self.change)
            click.echo(f"Wrote {self.change}", err=True)
        if self.report:
            write_report(result, self.report, breaks=self.breaks, **for_maps, **self.wording)
            click.echo(f"Wrote {self.report}", err=True)
            if self.sources.map is None and parts_of(result.graph).shapes is None:
                click.echo("It has no maps. For those, give polygons with --map FILE.", err=True)
            elif names is None:
                click.echo(
                    "It calls regions by id. For their names, give --names COLUMN.", err=True
                )

    @property
    def _writes_a_map(self) -> bool:
        return Path(self.regions or "").suffix.lower() in _MAPS

    @property
    def _naming_map(self) -> pd.DataFrame | None:
        """The polygons that have the column of --names."""
        maps = self.sources.map_tables.values()
        return next((each for each in maps if str(self.names).strip() in column_names(each)), None)

    def _names(self, result: Selection | Fit) -> str | pd.Series | None:
        """The table's column, or else the map's by id."""
        if self.names is None or self.names.strip() in self.sources.columns:
            return self.names
        polygons = self._naming_map
        assert polygons is not None
        given = polygons if polygons is self.sources.polygons else None
        shapes = required_shapes(result, given, self.sources.graph_id)
        return _at_same_places(column(polygons, self.names), polygons.geometry, shapes).set_axis(
            result.graph.ids
        )


def _at_same_places(values: pd.Series, polygons: Any, shapes: Any) -> pd.Series:
    """For each of the shapes, the value of the polygon that it came from.

    The join has already told which shape is which region, however the two spell their ids.
    """
    import shapely

    own, wanted = np.asarray(polygons), np.asarray(shapes)
    shape, polygon = shapely.STRtree(own).query(shapely.point_on_surface(wanted), "intersects")
    misfit = np.abs(shapely.area(wanted)[shape] - shapely.area(own)[polygon])  # where they overlap
    best = pd.Series(polygon, shape).iloc[np.argsort(misfit)].groupby(level=0).first()
    return values.iloc[best.to_numpy()].set_axis(best.index).reindex(range(len(wanted)))


def _change_table(fit: Fit, level: float, names: str | pd.Series | None) -> pd.DataFrame:
    table = fit.change(level=level)
    if names is not None and (found := names_of(fit, names)).name != table.index.name:
        table.insert(0, str(found.name), found, allow_duplicates=True)
    return table.rename_axis(table.index.name or "region")
