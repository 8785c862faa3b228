"""Links from other libraries' graphs, and from a dict of neighbours."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.ids import as_index, is_default
from .links import Links, from_lists
from .matrices import matrix_links
from .stan import is_stan, stan_links


def object_links(source: Any) -> Links | None:
    """None if it is no graph that we know. No library is imported to find out."""
    families = {kind.__module__.split(".")[0] for kind in type(source).__mro__}
    if "libpysal" in families and hasattr(source, "sparse"):
        ids: Any = next(
            (getattr(source, n) for n in ("unique_ids", "id_order") if hasattr(source, n)), None
        )
        # libpysal numbers regions from 0 when it is given no ids.
        bare = ids is None or is_default(as_index(list(ids)))
        return matrix_links(source.sparse, None if bare else list(ids), "The libpysal graph")
    if "networkx" in families:
        return _networkx_links(source)
    if isinstance(source, Mapping):
        return stan_links(source, "The dict") if is_stan(source) else _neighbour_links(source)
    return None


def _neighbour_links(neighbours: Mapping[Any, Any]) -> Links:
    """From {id: [ids]} or {id: {id: weight}}."""
    for region, listed in neighbours.items():
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"The neighbours of {region} must be a list of ids, not {listed!r}.")
    lists = [list(listed) for listed in neighbours.values()]
    weights = [
        listed[name] if isinstance(listed, Mapping) else 1
        for listed, names in zip(neighbours.values(), lists, strict=True)
        for name in names
    ]
    weights = [w.get("weight", 1) if isinstance(w, Mapping) else w for w in weights]
    return from_lists(
        as_index(neighbours), lists, weights=_numbers(weights), source="The dict of neighbours"
    )


def _networkx_links(graph: Any) -> Links:
    position = {node: i for i, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data="weight", default=1))
    if not graph.is_directed():
        edges += [(b, a, weight) for a, b, weight in edges]
    start, end = (np.array([position[edge[side]] for edge in edges], int) for side in (0, 1))
    links = from_lists(as_index(position), [[]] * len(position), source="The NetworkX graph")
    return replace(links, start=start, end=end, weights=_numbers([edge[2] for edge in edges]))


def _numbers(weights: list[Any]) -> np.ndarray:
    try:
        return np.array(weights, float).reshape(len(weights))
    except (TypeError, ValueError) as error:
        raise InputError(f"The graph's weights must be numbers ({error}).") from None
