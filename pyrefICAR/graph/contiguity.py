"""Links between polygons that touch."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError, check_choice, count, notify, some
from ..files.ids import is_default
from .links import Links, Naming

CONTIGUITIES = ("queen", "rook")
_NEAR_MISS = 0.005  # of a region's width
_WIDEST_SNAP = 0.05  # of a typical region's width, in case the map's units are mislabelled


def _default_snap(crs: Any) -> float:
    """The gap that spdep closes since its version 1.3-6: about 10 mm, in the map's units."""
    if crs is not None and crs.is_geographic:
        return 9e-8
    if crs is not None and crs.axis_info and crs.axis_info[0].unit_conversion_factor > 0:
        return 0.01 / crs.axis_info[0].unit_conversion_factor
    return 2.0**-26


def contiguity_links(shapes: Any, contiguity: str = "queen", snap: float | None = None) -> Links:
    """The links of a GeoSeries' polygons, with `contiguity` and `snap` as in `Graph`."""
    import shapely

    check_choice("contiguity", contiguity, CONTIGUITIES)
    if snap is not None and not (isinstance(snap, int | float | np.number) and 0 <= snap < np.inf):
        raise InputError(f"snap must be a distance of 0 or more in the map's units, not {snap!r}.")
    geometry, ids = np.array(shapes.array, object), shapes.index
    bounds = shapely.bounds(geometry)
    widths = (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    typical = float(np.median(widths[widths > 0])) if (widths > 0).any() else 0.0
    if snap is None:
        last_digit = np.spacing(np.abs(np.nan_to_num(bounds)).max(initial=0))
        snap = min(max(_default_snap(shapes.crs), 16 * last_digit), _WIDEST_SNAP * typical)
    reach = max(snap, _NEAR_MISS * typical)

    tree = shapely.STRtree(geometry)
    start, end = tree.query(shapely.box(*(bounds[:, :2] - reach).T, *(bounds[:, 2:] + reach).T))
    start, end = start[start < end], end[start < end]
    linked = shapely.intersects(geometry[start], geometry[end])
    apart = np.flatnonzero(~linked)
    bridges = shapely.shortest_line(geometry[start[apart]], geometry[end[apart]])
    gaps = shapely.length(bridges)
    linked[apart[gaps <= snap]] = True
    missed = np.flatnonzero((snap < gaps) & (gaps <= reach))
    # Where a third region lies between the two, there is no gap in the map.
    missed = np.delete(missed, tree.query(shapely.centroid(bridges[missed]), "intersects")[0])
    if len(missed):
        _hint_at_snap(ids[start[apart[missed]]], ids[end[apart[missed]]], gaps[missed].max())
    start, end = start[linked], end[linked]
    if contiguity == "rook":
        smaller = np.minimum(widths[start], widths[end])
        along = _share_border(geometry[start], geometry[end], snap, smaller)
        start, end = start[along], end[along]
    naming: Naming = "none" if is_default(ids) else "own"
    return Links(ids, start, end, naming=naming, pairs_may_be_single=True, source="The map")


def _hint_at_snap(first: pd.Index, second: pd.Index, widest: float) -> None:
    pairs = some(f"{a} and {b}" for a, b in zip(first, second, strict=True))
    enough = f"{2 * widest:.0e}"
    notify(
        f"{count(len(first), 'pair')} of polygons nearly touch but are not linked ({pairs}). "
        f"To link them, use Graph(polygons, snap={enough}) (--snap {enough})."
    )


def _share_border(first: Any, second: Any, snap: float, size: np.ndarray) -> NDArray[np.bool_]:
    """Whether each pair of polygons meets along a stretch of border, and not only at points.

    `size` is the smaller one's width. An overlap that is tiny beside it in every direction is a
    corner that was drawn out of place.
    """
    import shapely

    # The most outline that a shared point brings: by snapping, or by rounding at a sharp tip.
    corner = np.maximum(8 * snap, 1e-6 * size)
    parts, pair = shapely.get_parts(shapely.intersection(first, second), return_index=True)
    lengths, overlaps = shapely.length(parts), shapely.get_dimensions(parts) == 2
    along = np.bincount(pair, lengths * ~overlaps, len(first)) > corner
    widths = 2 * shapely.minimum_bounding_radius(parts[overlaps])
    along[pair[overlaps][widths > np.maximum(_NEAR_MISS * size, corner)[pair[overlaps]]]] = True
    if snap and not along.all():
        along[~along] = _length_alongside(first[~along], second[~along], snap) > corner[~along]
    return along


def _length_alongside(first: Any, second: Any, snap: float) -> np.ndarray:
    """For each pair, the length over which their edges run within `snap` of each other.

    Two edges do so between those of their four ends that are that near to the other edge. Edges
    that part from a common tip have no such stretch, however sharp the angle between them.
    """
    import shapely

    (ours, pair), (theirs, their_pair) = (
        _edges_near(a, b, 2 * snap) for a, b in ((first, second), (second, first))
    )
    boxes = shapely.box(*(ours.min(axis=1) - snap).T, *(ours.max(axis=1) + snap).T)
    hits = shapely.STRtree(shapely.linestrings(theirs)).query(boxes)
    i, j = hits[:, pair[hits[0]] == their_pair[hits[1]]]
    # As complex numbers, turned so that our edge runs from 0 to its length on the real axis.
    ours, theirs = ours @ [1, 1j], theirs @ [1, 1j]
    lengths = np.abs(ours[:, 1] - ours[:, 0])
    ends = (np.hstack([ours[i], theirs[j]]) - ours[i, :1]) * (lengths[i, None] / np.diff(ours[i]))
    gaps = np.hstack([_gaps(ends[:, :2], ends[:, 2:]), _gaps(ends[:, 2:], ends[:, :2])])
    places, near = np.clip(ends.real, 0, lengths[i, None]), gaps <= snap
    stretches = places.max(1, where=near, initial=0) - places.min(1, where=near, initial=np.inf)
    by_edge = np.bincount(i, np.maximum(stretches, 0), len(ours))
    return np.bincount(pair, np.minimum(by_edge, lengths), len(first))


def _edges_near(shapes: Any, others: Any, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """The shapes' edges within the others' widened bounds, (edges, 2, 2), and each one's shape."""
    import shapely

    boxes = shapely.box(*(shapely.bounds(others) + margin * np.array([-1, -1, 1, 1])).T)
    parts, shape = shapely.get_parts(shapes, return_index=True)  # a collection has no boundary
    outlines = shapely.intersection(shapely.boundary(parts), boxes[shape])
    lines, part = shapely.get_parts(outlines, return_index=True)
    points, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero((np.diff(line) == 0) & np.diff(points, axis=0).any(axis=1))
    return np.stack([points[starts], points[starts + 1]], axis=1), shape[part[line[starts]]]


def _gaps(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The distances from each row's points to its edge, all as complex numbers."""
    step, offsets = np.diff(edges), points - edges[:, :1]
    return np.abs(offsets - step * np.clip((offsets / step).real, 0, 1))


def shared_vertices(shapes: Any) -> sparse.csr_array:
    """The adjacency by spdep's rule, which compares vertices and never the lines between them."""
    import shapely
    from scipy.spatial import KDTree

    points, owner = shapely.get_coordinates(np.array(shapes.array, object), return_index=True)
    snap = _default_snap(shapes.crs)
    first, second = owner[KDTree(points).query_pairs(snap, output_type="ndarray")].T
    pairs = sparse.csr_array((1.0 * (first != second), (first, second)), (len(shapes),) * 2)
    return (pairs + pairs.T > 0).astype(float)
