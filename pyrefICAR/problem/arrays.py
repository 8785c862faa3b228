"""Responses and design matrices that come as arrays, one row to a region."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, some
from ..files.ids import is_default, match_ids
from ..formulas.sentinels import announce_sentinels
from ..graph.graph import Graph, parts_of


def graph_in_order(graph: Any, *arrays: Any) -> Graph:
    """The graph in the order of the first array that has ids, so bare arrays go along with it."""
    graph = graph if isinstance(graph, Graph) else Graph(graph)
    for values in arrays:
        if _has_ids(values, graph) and len(values) == len(graph):
            return graph.subset(values.index)
    return graph


def _has_ids(values: Any, graph: Graph) -> bool:
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    return labelled and parts_of(graph).naming == "own" and not is_default(values.index)


def _rows(values: Any, name: str, graph: Graph) -> NDArray[np.float64]:
    """By label where both sides have ids, and otherwise by position."""
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    try:
        array = values.to_numpy(float, na_value=np.nan) if labelled else np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers ({error}).") from None
    if array.ndim not in (1, 2) or len(array) != len(graph):
        raise InputError(
            f"{name} has shape {array.shape}, but the graph has {len(graph):,} regions. "
            "Give one row for each region."
        )
    if _has_ids(values, graph):
        regions = match_ids(values.index, graph.ids)
        if (absent := np.bincount(regions[regions >= 0], minlength=len(graph)) == 0).any():
            raise InputError(
                f"{name}'s index lacks the graph's regions {some(graph.ids[absent])}. Index it "
                "by the graph's ids, or give a bare array in the graph's order."
            )
        array = array[np.argsort(regions)]
    announce_sentinels(array, name)
    return array.reshape(len(array), -1)


def response_array(values: Any, name: str, graph: Graph) -> NDArray[np.float64]:
    """NaN marks a missing response."""
    array = _rows(values, name, graph)
    if array.shape[1] != 1:
        raise InputError(f"{name} must be one column, but has {array.shape[1]}.")
    if (infinite := np.isinf(array[:, 0])).any():
        raise InputError(
            f"{name} is infinite in regions {some(graph.ids[infinite])}. Correct those values."
        )
    if np.isnan(array).all():
        raise InputError(f"{name} is missing in every region.")
    return array[:, 0]


def covariate_array(
    values: Any, graph: Graph, intercept_first: bool
) -> tuple[NDArray[np.float64], list[str], float]:
    """X's columns but the intercept, R's names for them, and the intercept column's value."""
    array = _rows(values, "X", graph)
    names = [f"X{j}" for j in range(array.shape[1])]
    if not np.isfinite(array).all():
        j = int((~np.isfinite(array)).any(axis=0).argmax())
        raise InputError(
            f"Column {j + 1} of X ({names[j]}) is missing or infinite in regions "
            f"{some(graph.ids[~np.isfinite(array[:, j])])}. Correct those values."
        )
    constant = np.flatnonzero(np.ptp(array, axis=0) < 1e-12 * np.abs(array[0]))
    if not len(constant) or (intercept_first and constant[0]):
        raise InputError(
            f"{'The first' if intercept_first else 'One'} column of X must be the intercept, a "
            "column of ones, since the spatial effect sums to zero. Add it, as in "
            "numpy.column_stack([numpy.ones(n), X])."
        )
    del names[constant[0]]
    return np.delete(array, constant[0], axis=1), names, float(array[0, constant[0]])
