"""A cheap approximation to a `Scorer`, fitted to some of its own results.

A scorer integrates over dozens of nodes. Among models that fit about equally well, the integral is
nearly linear in the two determinants at one to four of them. Method: Computation, "The search".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from ..arrays import Floats, Ints
from ..marginal.integrand import Eliminated

_MOST_NODES = 4
_CLOSE_ENOUGH = 0.1  # root mean square error in a log marginal
_WORTH_A_NODE = 0.85  # of that error, at most, must remain
_RIDGE = 1e-10


@dataclass(frozen=True)
class Approximation:
    """log marginal = f(q) + the sum over a few nodes of a log det G + b L + c (L - centre)^2.

    L is log RSS, and q counts the slopes. The square is held constant outside the range that it
    was fitted on, so that far from the best models the marginal still falls as a power of RSS.
    """

    nodes: Ints  # among the scorer's
    centre: Floats  # (nodes,)
    reach: Floats  # (nodes,): of the square, on either side
    by_size: Floats  # f, as (2, q): independent, spatial
    slopes: Floats  # a, b and c, as (2, 3 nodes)

    def values(self, log_det: Floats, log_rss: Floats, sizes: Ints) -> Floats:
        """(2, models), from determinants as (its nodes, models) and the models' q."""
        features = _features(log_det, log_rss, self.centre, self.reach)
        return self.slopes @ features.reshape(-1, len(sizes)) + self.by_size.take(sizes, axis=1)

    @classmethod
    def fitted(
        cls, models: Eliminated, values: Floats, depth: Floats, width: int
    ) -> "Approximation":
        """By weighted least squares, adding the node that helps most until the fit is close.

        Parameters
        ----------
        models
            Determinants at all the scorer's nodes.
        values : (models, 2)
            Their log marginals.
        depth : (models,)
            How far each log posterior is below the probable models'. The error may grow with it.
        width
            The full model's q.
        """
        root = 1 / (1 + depth / 2) ** 1.5
        root /= np.linalg.norm(root)
        centre = root**2 @ models.log_rss
        reach = np.abs(models.log_rss - centre)[depth <= np.quantile(depth, 0.9)].max(axis=0)
        features = _features(models.log_det.T, models.log_rss.T, centre, reach) * root
        q = np.arange(width + 1) / (width + 1)
        # The last is what integrating over the variance leaves in I(b), at the default b.
        of_size = np.array([q**0, q, q**2, gammaln((width + 1) * (1 - q) / 2)])
        fixed, target = of_size[:, models.slopes] * root, values * root[:, None]
        shares = root**2 @ softmax(values, axis=1)

        def fit(nodes: list[int]) -> tuple[float, list[int], Floats]:
            design = np.vstack([fixed, *features[:, nodes]])
            squares = design @ design.T
            squares += np.diag(_RIDGE * squares.diagonal() + 1e-20)
            slopes = np.linalg.solve(squares, design @ target).T
            return float(shares @ ((slopes @ design - target.T) ** 2).sum(axis=1)), nodes, slopes

        best = min(fit([node]) for node in range(len(centre)))
        while len(best[1]) < min(_MOST_NODES, len(centre)) and best[0] > _CLOSE_ENOUGH**2:
            wider = min(fit([*best[1], node]) for node in range(len(centre)) if node not in best[1])
            if not wider[0] < _WORTH_A_NODE**2 * best[0]:
                break
            best = wider
        nodes, (on_size, slopes) = np.array(best[1]), np.split(best[2], [len(fixed)], axis=1)
        return cls(nodes, centre[nodes], reach[nodes], on_size @ of_size, slopes)


def _features(log_det: Floats, log_rss: Floats, centre: Floats, reach: Floats) -> Floats:
    """(3, nodes, models)."""
    gap = log_rss - centre[:, None]
    return np.array([log_det, gap, np.minimum(gap * gap, reach[:, None] ** 2)])
