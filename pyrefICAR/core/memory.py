"""Find how much memory is left, and refuse work that cannot fit before it starts."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from ..errors import InputError
from . import address_space

_ALWAYS_FITS = 100e6  # bytes
_ROOT = Path("/")
# By file system: the files of limits, and the entries of memory.stat that cannot be given back.
_LIMITS = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}
_HELD = ("anon", "shmem", "total_rss", "total_shmem")


def available() -> float:
    """Bytes that this process can still take, under the machine's and any imposed limit."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, address_space.room(), *room_in_cgroups(used.rss)]
    return float(max(min(room), 0))


def keep_workspace() -> None:
    """Let the allocator reuse freed workspace, which otherwise costs page faults at every use.

    glibc keeps blocks as large as the largest that it has freed, up to 32 MB: see mallopt(3).
    This one is never touched, so it takes no memory.
    """
    np.empty(31_000_000, np.uint8)


def require(size: float, work: str, remedy: str) -> None:
    """Raise an `InputError` unless `size` bytes are free. `work` is the subject of its first
    sentence, and `remedy` is its second.
    """
    if size > _ALWAYS_FITS and size > (room := available()):
        raise InputError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, "
            f"and {room / 1e9:,.1f} GB is free. {remedy}"
        )


def room_in_cgroups(own: int) -> list[int]:
    """Bytes left under each of Linux's control groups, by which containers and Slurm set limits.

    The process itself holds `own` bytes.
    """
    left = []
    for kind, folder in _groups():
        stat = dict(line.partition(" ")[::2] for line in _read(folder / "memory.stat").splitlines())
        held = sum(int(stat[name]) for name in _HELD if name in stat) or own
        # Version 1 also reports the least limit above a group, which a container may not see.
        limits = [_read(folder / name) for name in _LIMITS[kind]]
        limits.append(stat.get("hierarchical_memory_limit", ""))
        left += [int(limit) - held for limit in limits if limit.isdigit()]
    return left


def _groups() -> Iterator[tuple[str, Path]]:
    """The process's group and all above it. Slurm limits the job, and runs a task further down."""
    paths = {}
    for line in _read(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(_ROOT / "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind = system[0] if system else ""
        if kind not in paths or (kind == "cgroup" and "memory" not in system[-1].split(",")):
            continue
        # A container mounts only its own part of the tree.
        top, own = mount[3], paths[kind]
        inner = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
        for group in (inner, *inner.parents):
            yield kind, _ROOT / mount[4].lstrip("/") / group


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
