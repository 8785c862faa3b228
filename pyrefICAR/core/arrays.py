"""Array types."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Columns = dict[str, Floats]  # by name; each has a row for each region, or for each draw

EPS = float(np.finfo(float).eps)


def single(array: Floats) -> Floats:
    """In single precision, for code that follows its arrays' own."""
    return cast(Floats, array.astype(np.float32))
