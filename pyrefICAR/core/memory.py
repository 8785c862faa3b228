"""Refuse work that cannot fit, before it starts."""

import numpy as np

from ..errors import InputError
from . import address_space, cgroups

_ALWAYS_FITS = 100e6


def available() -> float:
    """Bytes that this process can still take, under the machine's and any imposed limit."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, address_space.room(), *cgroups.room(used.rss)]
    return float(max(min(room), 0))


def keep_workspace() -> None:
    """Let the allocator reuse freed workspace, which otherwise costs page faults at every use.

    glibc keeps blocks as large as the largest that it has freed, up to 32 MB: see mallopt(3).
    This one is never touched, so it takes no memory.
    """
    np.empty(31_000_000, np.uint8)


def require(size: float, work: str, remedy: str) -> None:
    if size > _ALWAYS_FITS and size > (room := available()):
        raise InputError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, "
            f"and {room / 1e9:,.1f} GB is free. {remedy}"
        )
