"""An order of elimination that limits fill, and the refusal of a graph that has none.

On a map no step of the elimination couples more than a few times sqrt(n) regions. With random
links a fixed share of all regions ends in one dense block, and even finding the order takes
minutes that cannot be interrupted. So a doubtful graph is tried on growing parts first.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from ...errors import InputError
from ..arrays import Bools, Ints
from .elimination_tree import find_fronts

WIDEST = 5000  # regions that one step may couple, or on a larger map:
_WIDEST_PER_ROOT = 15  # times sqrt(n)
_BAND_PER_ROOT = 12  # a map's band is narrower than this many times sqrt(n)
_TELLING = 0.4  # of WIDEST: from this width on, a part's growth is carried to the whole
_STEP = 0.2  # of WIDEST: what the next part may be expected to add
_SECONDS_PER_CUBE = 1.5e-9  # of the width, for the thirty factorisations of an analysis


def needs_care(matrix: sparse.csc_matrix) -> bool:
    """Whether minimum degree could be slow on this matrix, if it were left to itself."""
    return matrix.shape[0] > WIDEST or bool(_hubs(matrix).any())


def fill_reducing_order(matrix: sparse.sparray) -> Ints:
    """The unknowns of a positive definite (n, n) matrix, in a minimum-degree order: (n,).

    Raises an `InputError` if the factors would be far fuller than a map's.
    """
    matrix = sparse.csc_matrix(matrix)
    is_hub = _hubs(matrix)
    if not is_hub.any():
        return _checked_order(matrix)
    # Minimum degree takes quadratic time on a hub, so it orders only the other unknowns.
    rest, hubs = np.flatnonzero(~is_hub), np.flatnonzero(is_hub)
    _check_width(len(hubs), matrix.shape[0])
    return (
        np.concatenate([rest[_checked_order(matrix[rest][:, rest])], hubs]) if len(rest) else hubs
    )


def _hubs(matrix: sparse.csc_matrix) -> Bools:
    return np.diff(matrix.indptr) > 10 * matrix.shape[0] ** 0.5


def _checked_order(matrix: sparse.csc_matrix) -> Ints:
    """Minimum degree, tried first on growing breadth-first parts if the band is too wide."""
    n = matrix.shape[0]
    if n <= WIDEST:
        return _minimum_degree(matrix)
    outward = reverse_cuthill_mckee(matrix, symmetric_mode=True)[::-1]
    row, column = _renumbered(matrix, outward)
    if (row - column).max() < _BAND_PER_ROOT * n**0.5:
        return _minimum_degree(matrix)
    size, width, step = 0, 0, int(_STEP * WIDEST)
    while True:
        part = outward[: size + step]
        block = matrix[part][:, part]
        order = _minimum_degree(block)
        wider = _width(block, order)
        growth = max(wider - width, 1) / (len(part) - size)
        size, width = len(part), wider
        if width > _TELLING * WIDEST:
            _check_width(width + growth * (n - size), n)
        if size == n:
            return part[order]
        step = int(min(size / 2, _STEP * WIDEST / growth)) + 1


def _check_width(width: float, n: int) -> None:
    if width > (limit := max(WIDEST, _WIDEST_PER_ROOT * n**0.5)):
        raise InputError(
            f"The graph of {n:,} regions is not like a map: too many links join distant regions. "
            f"Its factors would couple about {round(width, -2):,.0f} regions at once (the limit "
            f"is {limit:,.0f}), and take roughly {24 * width**2 / 1e9:,.1f} GB and "
            f"{_SECONDS_PER_CUBE * width**3 / 60:,.0f} minutes. Check that the graph's ids are "
            'right, and link only nearby regions. For a Gaussian response, solver="dense" '
            f"(--solver dense) takes any graph, in {40 * n**2 / 1e9:,.0f} GB of memory."
        )


def _renumbered(matrix: sparse.csc_matrix, order: Ints) -> tuple[Ints, Ints]:
    """The row and column of each entry, when the unknowns are in this order."""
    rank = np.empty(len(order), np.intp)
    rank[order] = np.arange(len(order))
    return rank[matrix.indices], np.repeat(rank, np.diff(matrix.indptr))


def _width(matrix: sparse.csc_matrix, order: Ints) -> int:
    """The most unknowns that one front couples."""
    front_of, parent, rests = find_fronts(*_renumbered(matrix, order), len(order))
    sizes = np.bincount(front_of) + np.bincount(rests // len(order), minlength=len(parent))
    return int(sizes.max())


def _minimum_degree(matrix: sparse.csc_matrix) -> Ints:
    # SciPy offers the ordering only with factors, so ask for ones that drop every entry.
    dropped = spilu(
        matrix,
        drop_tol=1e9,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(dropped.perm_c)
