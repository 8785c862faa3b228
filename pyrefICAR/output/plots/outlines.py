"""The regions' polygons, made ready once for any number of maps, for matplotlib and for SVG."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.result import Result
from ...core.arrays import Floats, Ints
from ...errors import InputError, notify
from ...files.maps import crs_fault
from ...graph.graph import parts_of
from ..wording.labels import Labels
from ..wording.regions import groups_of

if TYPE_CHECKING:
    from matplotlib.path import Path

_POLYGON = 3  # shapely's code
SVG_SIZE = 4000  # of a map's longer side, in the whole numbers that an SVG path is written in


class Outlines:
    """What all the maps of a result share.

    Attributes
    ----------
    present : (regions,) bool
        Which regions have a polygon.
    corners : (2, 2)
        The lower left and the upper right corner of the map, in its own coordinates.
    aspect : float
        How much longer a unit of y is drawn than one of x.
    islands : (islands, 2)
        The centre of each region that has no neighbour.
    borders : shapely geometries
        The area of each group of regions; none if the model has no groups.
    borders_label : str
        What a legend calls them.
    """

    def __init__(self, result: Result, shapes: Any, words: Labels) -> None:
        import shapely

        self._shapes = np.array(shapes.array, object)
        self.present = shapely.area(self._shapes) > 0
        if not self.present.any():
            raise InputError("None of the regions has a polygon on the map. Give another map.")
        if fault := crs_fault(shapes):
            notify(f"{fault} The map is drawn with its coordinates as they are.")
        in_degrees = not fault and shapes.crs is not None and shapes.crs.is_geographic
        if in_degrees:
            self._shapes = shapely.transform(self._shapes, _across_the_antimeridian)
        self.corners = shapely.total_bounds(self._shapes).reshape(2, 2)
        self.aspect = 1 / np.cos(np.radians(self.corners[:, 1].mean())) if in_degrees else 1.0
        islands = self._shapes[self.present & parts_of(result.graph).is_island()]
        self.islands = shapely.get_coordinates(shapely.centroid(islands))
        groups = groups_of(result)
        self.borders_label, self.borders = "", np.array([], object)
        if groups is not None:
            members = pd.Series(self._shapes).groupby(groups.where(groups >= 0).to_numpy())
            areas = [shapely.union_all(shapely.make_valid(own.to_numpy())) for _, own in members]
            # The buffer closes the slivers between polygons, which would show as borders.
            self.borders = shapely.buffer(areas, 1 / self._to_svg[0], quad_segs=1)
            self.borders_label = f"Borders of {words.name(str(groups.name))}"

    @property
    def shape(self) -> float:
        """The map's height over its width, as drawn."""
        across, up = np.diff(self.corners, axis=0)[0]
        return float(self.aspect * up / across)

    @cached_property
    def paths(self) -> list[Path]:
        return _matplotlib_paths(self._shapes)

    @cached_property
    def border_paths(self) -> list[Path]:
        return _matplotlib_paths(self.borders)

    def in_svg(self, points: Floats) -> Floats:
        """Points (n, 2) measured from the upper left corner, rightward and downward."""
        return (points - [self.corners[0, 0], self.corners[1, 1]]) * self._to_svg

    def svg_paths(self, pixels: int, of_borders: bool = False) -> list[str]:
        """Each region's or group's path, with the detail that shows at this size."""
        import shapely

        shapes = shapely.transform(self.borders if of_borders else self._shapes, self.in_svg)
        points, starts, owner = _rings(shapely.simplify(shapes, 0.4 * SVG_SIZE / pixels))
        points, paths = points.round().astype(int), [""] * len(shapes)
        for (start, end), region in zip(pairwise([*starts, len(points)]), owner, strict=True):
            steps = np.diff(points[start : end - 1], axis=0).ravel().tolist()
            line = " ".join(map(str, steps)).replace(" -", "-")
            paths[region] += "M{} {}l{}z".format(*points[start], line)
        return paths

    @property
    def _to_svg(self) -> Floats:
        across = np.ptp(self.corners[:, 0]) * max(1, self.shape)
        return np.array([1, -self.aspect]) * SVG_SIZE / across


def _across_the_antimeridian(points: Floats) -> Floats:
    """Keep Alaska, Fiji or Russia in one piece, by moving the side that has fewer points."""
    east = points[:, 0] > 0
    moved = points[:, 0] + (360 * ~east if east.mean() > 0.5 else -360 * east)
    if np.ptp(moved) < 0.75 * np.ptp(points[:, 0]):
        return np.column_stack([moved, points[:, 1]])
    return points


def _rings(shapes: Any) -> tuple[Floats, Ints, Ints]:
    """The points of all rings, where each ring starts among them, and the shape that it is of."""
    import shapely

    parts, owner = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > _POLYGON).any():  # collections may be nested
        parts, whole = shapely.get_parts(parts, return_index=True)
        owner = owner[whole]
    # Normalised holes run against their outline, which is what leaves them unfilled.
    rings, part = shapely.get_rings(shapely.normalize(parts), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    return points, starts, owner[part[ring[starts]]]


def _matplotlib_paths(shapes: Any) -> list[Path]:
    from matplotlib.path import Path

    points, starts, owner = _rings(shapes)
    codes = np.full(len(points), Path.LINETO)
    codes[starts], codes[starts - 1] = Path.MOVETO, Path.CLOSEPOLY
    ends = np.append(starts, len(points))[np.searchsorted(owner, np.arange(len(shapes) + 1))]
    return [Path(points[start:end], codes[start:end]) for start, end in pairwise(ends)]
