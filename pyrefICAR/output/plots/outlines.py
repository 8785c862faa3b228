"""The regions' polygons as matplotlib paths, made once for any number of maps."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Bools
from ...errors import InputError
from .style import WIDTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POLYGON = 3  # shapely's code


class Outlines:
    def __init__(self, shapes: Any) -> None:
        import shapely
        from matplotlib.path import Path

        self.shapes = shapes
        parts, owner = np.array(shapes.array, object), np.arange(len(shapes))
        while (shapely.get_type_id(parts) > _POLYGON).any():  # collections may be nested
            parts, whole = shapely.get_parts(parts, return_index=True)
            owner = owner[whole]
        # Normalised holes run against their outline, which is what leaves them unfilled.
        rings, part = shapely.get_rings(shapely.normalize(parts), return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        if not len(points):
            raise InputError("None of the regions has a polygon on the map. Give another map.")
        codes = np.full(len(points), Path.LINETO)
        starts = np.flatnonzero(np.diff(ring, prepend=-1))
        codes[starts], codes[starts - 1] = Path.MOVETO, Path.CLOSEPOLY
        ends = np.searchsorted(owner[part[ring]], np.arange(len(shapes) + 1))
        self._paths = [Path(points[start:end], codes[start:end]) for start, end in pairwise(ends)]
        self.present = np.diff(ends) > 0
        self._corners = np.array([points.min(axis=0), points.max(axis=0)])
        self._aspect = 1.0
        if shapes.crs is not None and shapes.crs.is_geographic:
            self._aspect = 1 / np.cos(np.radians(self._corners[:, 1].mean()))

    @property
    def height(self) -> float:
        """Of a figure for the map, its title and its legend, in inches."""
        across, up = np.diff(self._corners, axis=0)[0]
        return float(np.clip(0.85 + 0.82 * WIDTH * self._aspect * up / across, 2.3, 5.5))

    def frame(self, ax: Axes) -> None:
        ax.update_datalim(self._corners)
        ax.margins(0.02)
        ax.set_aspect(self._aspect)
        ax.set_axis_off()

    def draw(self, ax: Axes, chosen: Bools, **style: Any) -> None:
        from matplotlib.collections import PathCollection

        paths = [self._paths[region] for region in np.flatnonzero(chosen)]
        line = min(0.5, 4 / len(self._paths) ** 0.5)
        collection = PathCollection(paths, linewidth=line, **style)
        collection.set_in_layout(False)  # it lies within the frame, and is slow to measure
        ax.add_collection(collection, autolim=False)
