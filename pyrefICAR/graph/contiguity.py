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
_SPDEP_SNAP = 2.0**-26
_NEAR_MISS = 0.005  # of a typical region's width


def contiguity_links(shapes: Any, contiguity: str = "queen", snap: float | None = None) -> Links:
    """Without `snap`, only the gaps that rounding can leave are closed."""
    import shapely

    check_choice("contiguity", contiguity, CONTIGUITIES)
    if snap is not None and not (isinstance(snap, int | float | np.number) and 0 <= snap < np.inf):
        raise InputError(f"snap must be a distance of 0 or more in the map's units, not {snap!r}.")
    geometry, ids = np.array(shapes.array, object), shapes.index
    bounds = shapely.bounds(geometry)
    widths = (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    near = _NEAR_MISS * float(np.median(widths[widths > 0])) if (widths > 0).any() else 0.0
    last_digit = np.spacing(np.abs(np.nan_to_num(bounds)).max(initial=0))
    rounding = min(max(_SPDEP_SNAP, 16 * last_digit), near)
    snap = rounding if snap is None else snap
    reach = max(snap, near)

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
        # A corner brings up to a few snaps of the outline this close, and more if it is sharp.
        corner = max(8 * snap, 100 * min(snap, rounding))
        along = _share_border(geometry[start], geometry[end], snap, corner)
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


def _share_border(first: Any, second: Any, snap: float, corner: float) -> NDArray[np.bool_]:
    import shapely

    along = shapely.length(shapely.intersection(first, second)) > corner
    if snap:
        widened = shapely.buffer(second[~along], snap)
        shared = shapely.intersection(shapely.boundary(first[~along]), widened)
        along[~along] = shapely.length(shared) > corner
    return along


def shared_vertices(shapes: Any) -> sparse.csr_array:
    """The adjacency by spdep's rule, which compares vertices and never the lines between them."""
    import shapely
    from scipy.spatial import KDTree

    points, owner = shapely.get_coordinates(np.array(shapes.array, object), return_index=True)
    first, second = owner[KDTree(points).query_pairs(_SPDEP_SNAP, output_type="ndarray")].T
    pairs = sparse.csr_array((1.0 * (first != second), (first, second)), (len(shapes),) * 2)
    return (pairs + pairs.T > 0).astype(float)
