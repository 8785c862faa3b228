"""Effects drawn from the model, for `simulate`."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ..arrays import Floats
from .covariance import NAMES, SPATIAL, Cells, Effects, Variances


def draw_effects(
    cells: Cells,
    laplacian: sparse.csr_array,
    variances: Mapping[str, float],
    rng: np.random.Generator,
    precision: Floats | None = None,
) -> Floats:
    """(rows,): one draw of u + w, with the spatial terms centred over the map.

    `variances` has some of `NAMES`, and rho. Those that it lacks are 0.
    """
    effects = Effects(cells, laplacian, precision)
    passing, lasting = np.reshape([variances.get(name, 0.0) for name in NAMES], (2, 1, 3))
    terms = effects.draw(Variances(passing, lasting, np.array([variances.get("rho", 0.0)])), 1, rng)
    terms[SPATIAL::3] -= terms[SPATIAL::3].mean(axis=1, keepdims=True)
    return effects.on_rows(terms).sum(axis=0)[:, 0]
