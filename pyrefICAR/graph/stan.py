"""The edge lists of Stan's ICAR models: N regions, and N_edges links from node1 to node2."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, some
from ..files.cells import is_missing, to_number
from .links import ISLANDS_PER_MENTION, Links

NAMES = ("N", "N_edges", "node1", "node2")
_SPELLINGS = {name.lower(): name for name in NAMES}


def is_stan(names: Iterable[object]) -> bool:
    """Without either count, node1 and node2 are columns of ids like any others."""
    given = set(map(_spelled, names))
    return {"node1", "node2"} <= given and not given.isdisjoint(NAMES[:2])


def _spelled(name: object) -> str | None:
    return _SPELLINGS.get(str(name).strip().lower().replace(" ", "_"))


def stan_links(data: Mapping[Any, Any] | pd.DataFrame, source: str) -> Links:
    """Regions are numbered 1 to N, and those in no link are islands. Other entries are ignored."""
    # A model's data may have an n beside its N, so the exact spelling wins.
    keys = {_spelled(key): key for key in data} | {key: key for key in NAMES if key in data}
    data = {name: data[key] for name, key in keys.items()}
    start, end = (_whole(data[name], name, source) for name in ("node1", "node2"))
    n = _count(data, "N", int(max(start.max(initial=0), end.max(initial=0))), source)
    n_edges = _count(data, "N_edges", len(start), source)
    if not len(start) == len(end) == n_edges:
        raise InputError(
            f"{source}: N_edges is {n_edges:,}, but node1 has {len(start):,} entries and node2 "
            f"{len(end):,}. The list may be cut short."
        )
    ends = np.r_[start, end]
    if (outside := np.unique(ends[(ends < 1) | (ends > n)])).size:
        raise InputError(
            f"{source}: Stan numbers its regions from 1 to N, which is {n:,}, but the links name "
            f"{some(outside)}."
        )
    if n > ISLANDS_PER_MENTION * len(ends):
        raise InputError(f"{source}: N is {n:,}, more regions than its links can describe.")
    ids = pd.RangeIndex(1, n + 1)
    return Links(ids, start - 1, end - 1, None, "numbered", pairs_may_be_single=True, source=source)


def _count(data: Any, name: str, default: int, source: str) -> int:
    """A table gives it on every row, or only on the first."""
    cells = [cell for cell in _listed(data.get(name, default)) if not is_missing(cell)]
    values = np.unique(_whole(cells, name, source))
    if len(values) != 1:
        raise InputError(f"{source}: {name} must be one number, not {some(values) or 'empty'}.")
    return int(values[0])


def _listed(values: Any) -> list[Any]:
    return np.ravel(np.asarray(values, object)).tolist()


def _whole(values: Any, name: str, source: str) -> np.ndarray:
    cells = _listed(values)
    numbers = np.array([to_number(cell, ".") for cell in cells], float)
    if (wrong := ~((np.abs(numbers) < 2**53) & (numbers == np.round(numbers)))).any():
        at = int(wrong.argmax())
        raise InputError(
            f"{source}: {name} must hold whole numbers, but entry {at + 1:,} is '{cells[at]}'."
        )
    return numbers.astype(np.intp)
