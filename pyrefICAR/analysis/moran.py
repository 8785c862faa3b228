"""Moran's I."""

import numpy as np
from scipy import sparse

from ..core.arrays import Floats


def moran(values: Floats, adjacency: sparse.csr_array) -> tuple[float, float]:
    """I on the graph's own weights, and its mean under permutation. NaN values are left out."""
    known = np.flatnonzero(~np.isnan(values))
    weights = adjacency[known][:, known]
    centred = values[known] - values[known].mean()
    centred /= np.abs(centred).max()
    if not weights.nnz:
        return np.nan, np.nan
    statistic = len(known) / weights.sum() * (centred @ (weights @ centred)) / (centred @ centred)
    return float(statistic), -1 / (len(known) - 1)
