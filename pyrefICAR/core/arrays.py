"""Array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Columns = dict[str, Floats]  # by name; each has a row for each region, or for each draw

EPS = float(np.finfo(float).eps)
