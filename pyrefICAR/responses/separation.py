"""Refuse counts for which the posterior does not exist."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..errors import InputError, count, quoted, some
from .response import Response

_NULL = 1e-7


def check_informative(
    response: Response, covariates: Floats, names: Sequence[str], ids: pd.Index
) -> None:
    observed, is_binomial = response.observed, response.kind == "binomial"
    y, full = response.values[observed], response.values[observed] == response.sizes()[observed]
    # The likelihood never falls as eta goes this way: down with no events, up with no failures.
    way = np.where(y == 0, -1, (full & is_binomial).astype(int))
    if (informative := int((way == 0).sum())) <= len(names) + 1:
        what = "both successes and failures" if is_binomial else "events"
        raise InputError(
            f"Too few regions are informative: '{response.name}' has {what} in "
            f"{count(informative, 'region')}, and a model with {count(len(names) + 1, 'column')} "
            f"needs at least {len(names) + 2}. Use fewer covariates, or pool years or regions."
        )
    if not way.any() or not names:
        return
    # Covariates are scaled, so that no result depends on their units.
    centred = covariates[observed] - covariates[observed].mean(axis=0)
    design = np.column_stack([np.ones(len(y)), centred / np.abs(centred).max(axis=0)])
    direction = _free_direction(design, way)
    if direction is None:
        return
    moved = np.abs(design @ direction)
    regions = moved > 1e-6 * moved.max()
    columns = np.array(names, object)[np.abs(direction[1:]) > 1e-6 * np.abs(direction).max()]
    lack = "no events" if (way[regions] < 0).all() else "no successes or no failures"
    raise InputError(
        f"There is separation: {quoted(columns)} can single out "
        f"{count(int(regions.sum()), 'region')} ({some(ids[observed][regions])}) with {lack}, so a "
        "coefficient is infinite and the posterior does not exist. Merge that level with "
        "another, or leave the term out."
    )


def _free_direction(design: Floats, way: np.ndarray) -> Floats | None:
    """Coefficients that move no informative region, and each of the others only its own way."""
    _, sizes, directions = np.linalg.svd(np.linalg.qr(design[way == 0], mode="r"))
    free = directions[sizes < _NULL * sizes[0]].T
    if not free.size:
        return None
    from scipy.optimize import linprog

    moves = way[way != 0, None] * (design[way != 0] @ free)
    moves[np.abs(moves) < _NULL] = 0
    best = linprog(-moves.sum(axis=0), -moves, np.zeros(len(moves)), bounds=(-1, 1))
    return free @ best.x if best.status == 0 and best.fun < -1e-5 else None
