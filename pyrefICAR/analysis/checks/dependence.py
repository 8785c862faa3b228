"""Dependence between neighbours that the model leaves in its residuals."""

import numpy as np
from scipy.special import ndtri

from .residuals import Residuals
from .verdict import LEVEL, Verdict

_LEAST_CORRELATION = 0.05


def check_dependence(residuals: Residuals) -> Verdict:
    """Moran's I, with each link's weight over the root of its two regions' total weights."""
    links = residuals.links.tocoo()
    if not links.nnz:
        return Verdict(True, "No two regions with a response are neighbours.")
    layout = residuals.problem.layout
    degree = np.sqrt(layout.graph.adjacency.sum(axis=1)[layout.region[residuals.rows]])
    weights = links.data / degree[links.row] / degree[links.col]
    scores = residuals.mean_of(residuals.tamed)
    shares = weights / weights.sum() / np.mean(scores**2)
    moran = float(shares @ (scores[links.row] * scores[links.col]))
    # A count's score varies less than a normal one, by the variance within its range.
    variances = np.maximum(1 - residuals.mean_of((residuals.tamed - scores) ** 2), 0)
    sd = np.sqrt(2 * shares**2 @ (variances[links.row] * variances[links.col]))
    sd *= np.sqrt(residuals.over_periods)
    # Each residual is taken against the neighbours, so under the model two neighbours' residuals
    # have a correlation between 0 and minus their link's weight. So it is with a group.
    least, most = (
        -(weights + residuals.in_group[links.row]) @ weights / weights.sum(),
        -1 / residuals.n,
    )
    if moran > max(_LEAST_CORRELATION, most - ndtri(LEVEL) * sd):
        remedy = (
            "Keep the spatial effect: give spatial=True to fit (or drop --no-spatial)."
            if not residuals.spatial
            else "They vary more smoothly than the spatial effect does. Add a covariate with that "
            "pattern, or a trend in the coordinates, such as ns(east, 4) * ns(north, 4)."
        )
        return Verdict(
            False,
            f"Spatial dependence is left in the residuals: neighbours have a correlation of "
            f"{moran:.2f}. {remedy}",
        )
    if moran < least - max(_LEAST_CORRELATION, -ndtri(LEVEL / 10) * sd):
        return Verdict(
            False,
            f"Neighbours' residuals have opposite signs (correlation {moran:.2f}), a dependence "
            "that the spatial effect cannot describe. Add a covariate that alternates between "
            "neighbours, such as town and country, or check that the graph fits the table.",
        )
    return Verdict(
        True,
        f"No clear dependence is left in the residuals (neighbours' correlation {moran:.2f}).",
    )
