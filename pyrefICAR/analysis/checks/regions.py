"""Single regions that stand out: outliers, and those that carry a coefficient."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtr

from ...errors import count, some
from .residuals import Residuals
from .verdict import LEVEL, Verdict

_LEAST_SHIFT = 1.0  # of a coefficient, in its sds
_MOST_NAMED = 5
_MOST_PASSED_ON = 0.3
_SOLE_REACH = 3.0  # the region holds nine tenths of the information on the coefficient
_CLEAR = 2.0  # sds from zero


def check_outliers(residuals: Residuals) -> Verdict:
    """Whether some rows are far from what the others predict, and which."""
    found, unit = np.flatnonzero(residuals.outlying), residuals.unit
    if not len(found):
        return Verdict(True, f"No {unit} is an outlier, against what the others predict for it.")
    # The largest passes a share of its error to all residuals, through the coefficients.
    passed_on = min(_MOST_PASSED_ON, 5 * (len(residuals.problem.design.names) + 1) / residuals.n)
    found = found[np.abs(residuals.least[found]) >= passed_on * np.abs(residuals.least).max()]
    scores = residuals.least[found]
    # An outlier drags with it the predictions of its region's other periods, and its neighbours'.
    region = pd.factorize(residuals.problem.layout.region[residuals.rows[found]])[0]
    in_region = sparse.csr_array((np.ones(len(found)), (np.arange(len(found)), region)))
    links = (in_region @ in_region.T + residuals.links[found][:, found] * residuals.spatial).tocoo()
    own, other = scores[links.row], scores[links.col]
    dragged = links.row[(own * other < 0) & (np.abs(own) < 0.8 * np.abs(other))]
    found, scores = np.delete(found, dragged), np.delete(scores, dragged)
    order, hidden = np.argsort(-np.abs(scores)), residuals.problem.response.hidden[residuals.rows]
    hidden &= residuals.first_rows is None
    listed = some(
        f"{some(residuals.ids[[row]])} ({'high' if score > 0 else 'low'}"
        f"{', and hidden' if hidden[row] else ''})"
        for row, score in zip(found[order], scores[order], strict=True)
    )
    if residuals.first_rows is not None:
        listed += ", over all the periods"
    elif len(found) > _MOST_NAMED:
        listed += f" (a fit's leave_one_out has every {unit}'s residual)"
    verb = "is an outlier" if len(found) == 1 else "are outliers"
    return Verdict(
        False,
        f"{count(len(found), unit)} {verb}, far from what the others predict: {listed}. Look "
        "for an error in the data there. If there is none, leave the response empty there, run "
        "again, and report both results.",
    )


def check_influence(residuals: Residuals) -> Verdict:
    """Whether leaving one row out would move a coefficient by more than chance explains."""
    names, deletions = residuals.problem.design.names, residuals.deletions
    if not names:
        return Verdict(True, "The model has no coefficient that one region could carry.")
    reach = deletions.reach[residuals.known]
    longest = np.maximum(np.abs(reach).max(axis=1), 1e-12)
    shifts = np.abs(residuals.studentised) * longest
    # Some region always moves a coefficient most. Ask how often, by chance, one moves it so far.
    found = []
    for region in np.argsort(-shifts)[:_MOST_NAMED]:
        if shifts[region] < _LEAST_SHIFT:
            break
        if 2 * stdtr(residuals.freedom - 1, -shifts[region] / longest).sum() < LEVEL:
            found.append(region)
    if found:
        region, others = found[0], residuals.ids[found[1:]]
        column = int(np.argmax(np.abs(reach[region])))
        move = -reach[region, column] * deletions.residual[residuals.known][region]
        return Verdict(
            False,
            f"Region {some(residuals.ids[[region]])} carries the coefficient of '{names[column]}': "
            f"without it, that {'rises' if move > 0 else 'falls'} by about {abs(move):.1f} times "
            "its sd. "
            + (f"Others that carry a coefficient: {some(others)}. " if len(others) else "")
            + "Look for an error in its covariates. If there is none, leave its response empty, "
            "run again, and report both results.",
        )
    return _sole_support(residuals) or Verdict(
        True, f"No one {residuals.unit} carries a coefficient."
    )


def _sole_support(residuals: Residuals) -> Verdict | None:
    """A coefficient that is clear of zero only through a region that the others cannot check."""
    deletions, problem = residuals.deletions, residuals.problem
    reach = np.nan_to_num(deletions.reach)
    without = deletions.slopes - reach * np.nan_to_num(deletions.residual)[:, None]
    sole = (np.abs(reach) > _SOLE_REACH) & (np.abs(deletions.slopes) > _CLEAR)
    sole &= np.abs(without) < _CLEAR * np.hypot(1, reach)
    # The outermost region often sets a spline's last coefficient, which nobody reads alone.
    sole &= ~problem.design.in_a_basis()
    if not sole.any():
        return None
    column = int(np.argmax(np.abs(deletions.slopes) * sole.any(axis=0)))
    region = some(residuals.labels[[np.argmax(np.abs(reach[:, column]))]])
    return Verdict(
        False,
        f"Region {region} carries the coefficient of '{problem.design.names[column]}': the other "
        "regions cannot tell it from zero. If the region has an extreme covariate, check that "
        "value, take its logarithm, or leave the region's response empty. If it has a factor's "
        "level to itself, merge that level with another.",
    )
