"""Work under a cap on the address space, such as `ulimit -v` sets.

OpenBLAS maps a buffer when a thread first needs one. If that fails it raises no error: it ends
the process, or tries again for ever.
"""

import math
import sys

import numpy as np
from scipy.linalg import blas

_BUFFERS = 80e6  # bytes: NumPy's and SciPy's
_THREAD = 250e6  # its buffers, stack and heap, with some to spare
_TOO_LARGE_FOR_THE_STACK = 256  # rows of a matrix


def room() -> float:
    """Bytes left under the cap; infinite if there is none."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    import psutil

    return float(limit - psutil.Process().memory_info().vms)


def threads_that_fit(wanted: int) -> int:
    """How many of the wanted threads have room under the cap; at least one."""
    return max(int(min(wanted, room() / _THREAD)), 1)


def claim_buffers() -> None:
    """Have OpenBLAS map its buffers now, before the work takes the room."""
    left = room()
    if left < _BUFFERS:
        raise MemoryError
    if left < math.inf:
        square = np.eye(_TOO_LARGE_FOR_THE_STACK)
        blas.dgemm(1.0, square @ square, square)
