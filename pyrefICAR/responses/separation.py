"""Refuse counts for which the posterior does not exist."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..errors import InputError, count_rows, quoted, some

_NULL = 1e-7


def check_separation(sides: Ints, covariates: Floats, names: Sequence[str], rows: pd.Index) -> None:
    """Refuse covariates along which the likelihood never falls. All run over the observed rows.

    `sides` is the way in which eta can run off at no cost: -1 in a row with no events, 1 in a row
    with no failures, and 0 in the rest, which are informative.
    """
    if not sides.any() or not names:
        return
    # Covariates are scaled, so that no result depends on their units.
    centred = covariates - covariates.mean(axis=0)
    design = np.column_stack([np.ones(len(sides)), centred / np.abs(centred).max(axis=0)])
    direction = _free_direction(design, sides)
    if direction is None:
        return
    moved = np.abs(design @ direction)
    apart = moved > 1e-6 * moved.max()
    columns = np.array(names, object)[np.abs(direction[1:]) > 1e-6 * np.abs(direction).max()]
    lack = "no events" if (sides[apart] < 0).all() else "no successes or no failures"
    raise InputError(
        f"There is separation: {quoted(columns)} can single out "
        f"{count_rows(rows[apart])} ({some(rows[apart])}) with {lack}, so a "
        "coefficient is infinite and the posterior does not exist. Merge that level with "
        "another, or leave the term out."
    )


def _free_direction(design: Floats, sides: Ints) -> Floats | None:
    """Coefficients that move no informative region, and each of the others only its own way."""
    _, sizes, directions = np.linalg.svd(np.linalg.qr(design[sides == 0], mode="r"))
    free = directions[sizes < _NULL * sizes[0]].T
    if not free.size:
        return None
    from scipy.optimize import linprog

    moves = sides[sides != 0, None] * (design[sides != 0] @ free)
    moves[np.abs(moves) < _NULL] = 0
    best = linprog(-moves.sum(axis=0), -moves, np.zeros(len(moves)), bounds=(-1, 1))
    return free @ best.x if best.status == 0 and best.fun < -1e-5 else None
