"""What goes on a map: the fit, the shapes, the regions' names, a threshold, a user's own values."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import Result, describe
from ...analysis.select_many import Selections
from ...analysis.selection import Selection
from ...errors import InputError, count, notify, some
from ...files.columns import column
from ...files.ids import id_keys, id_text, is_default, match_ids
from ...graph.graph import parts_of
from ...graph.sources import shapes_for
from ..printing import number


def check_kind(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        remedy = ""
        if isinstance(result, Selections) and len(result):
            remedy = f" Give that of one response, such as results[{next(iter(result))!r}]."
        elif isinstance(result, Selection):
            remedy = " selection.fit() gives that of the best model."
        raise InputError(f"This needs a {wanted}, not a {type(result).__name__}.{remedy}")


def fit_to_map(result: Selection | Fit) -> Fit:
    check_kind(result, Selection, Fit)
    return result.fit("best") if isinstance(result, Selection) else result


def shapes_to_draw(result: Result, polygons: Any, id: str | None) -> Any:
    """The regions' shapes, or None if there are none."""
    graph = parts_of(result.graph)
    if polygons is None:
        return graph.shapes
    return shapes_for(graph.ids, graph.adjacency, polygons, id)


def required_shapes(result: Result, polygons: Any, id: str | None) -> Any:
    shapes = shapes_to_draw(result, polygons, id)
    if shapes is None:
        raise InputError(
            "A map needs polygons, and the data held none. Give polygons= (--map FILE)."
        )
    return shapes


def groups_of(result: Result) -> pd.Series | None:
    """Each region's group, as a number, and -1 for a region with no row. None without groups."""
    about = describe(result)
    if about.groups is None:
        return None
    groups = np.full(result.n_regions, -1)
    groups[about.region] = about.groups.of_row
    return pd.Series(groups, result.graph.ids, name=about.groups.name)


def threshold_for(result: Result, threshold: float | None) -> float:
    """By default the overall rate, or the mean response."""
    if threshold is None:
        return describe(result).overall
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise InputError(f"The threshold must be a finite number, not {threshold!r}.")
    return float(threshold)


def exceedance_of(fit: Fit, threshold: float | None) -> pd.Series:
    """With a notice if the threshold seems to be in other units than `regions`."""
    chances = fit.exceedance(threshold_for(fit, threshold))
    if threshold is None:
        return chances
    table = fit.regions_at(0.95)
    if not table["lower"].min() <= threshold <= table["upper"].max():
        least, most = table["fitted"].agg(["min", "max"])
        notify(
            f"The threshold {threshold:g} is outside every region's interval: the fitted values "
            f"run from {number(least)} to {number(most)}. {_scale_of_threshold(fit, threshold)}"
        )
    return chances


def _scale_of_threshold(fit: Fit, threshold: float) -> str:
    about = describe(fit)
    if about.words.threshold:
        return about.words.threshold
    text = f"It is on the scale of {about.response}"
    if (log := about.logarithm) and threshold + log.added > 0:
        logged = np.log(threshold + log.added) / np.log(log.base)
        return f"{text}, so for {log.of} above {threshold:g} write {logged:.6g}."
    return f"{text}."


def by_region(values: pd.Series, ids: pd.Index) -> pd.Series:
    """A user's Series, matched by id and put in the regions' order."""
    what = "The Series" if values.name is None else f"The Series '{values.name}'"
    remedy = f"Index it by the regions' ids, as in table.set_index({ids.name or 'id'!r})[column]."
    if is_default(values.index) and not values.index.equals(ids):
        raise InputError(f"{what} is indexed by row number, so it names no regions. {remedy}")
    if (repeated := id_keys(values.index).duplicated()).any():
        raise InputError(
            f"{what} has more than one value for {some(values.index[repeated].unique())}. Keep "
            "one for each region."
        )
    found = match_ids(ids, values.index)
    if (found < 0).all():
        raise InputError(
            f"{what} has none of the regions' ids ({some(ids)}), but {some(values.index)}. {remedy}"
        )
    if (found < 0).any():
        notify(f"{what} has no value for {some(ids[found < 0])}.")
    if len(others := values.index.delete(found[found >= 0])):
        notify(f"{what} has {count(len(others), 'id')} that the analysis lacks: {some(others)}.")
    return values.reset_index(drop=True).reindex(found).set_axis(ids)


def names_of(result: Result, names: str | pd.Series) -> pd.Series:
    """From a column of the data or a Series by id. A missing name is empty."""
    ids = result.graph.ids
    if isinstance(names, pd.Series):
        found = by_region(names, ids)
    elif isinstance(names, str):
        rows = column(describe(result).table, names)
        # With periods a region has several rows, and perhaps a name in only some.
        found = rows.groupby(describe(result).region).last().reindex(range(len(ids)))
    else:
        raise InputError(
            f"names must be a column of the data or a Series by id, not a {type(names).__name__}."
        )
    return pd.Series([id_text(name) for name in found], ids, object, found.name)


def region_labels(result: Result, names: str | pd.Series | None) -> pd.Series:
    """Each region's name, with its id if another shares it; without a name, its id."""
    ids = result.graph.ids
    if names is None:
        return pd.Series([id_text(id) for id in ids], ids, object)
    found = names_of(result, names)
    labels = [
        id_text(id) if not name else f"{name} ({id_text(id)})" if shared else name
        for id, name, shared in zip(ids, found, found.duplicated(keep=False), strict=True)
    ]
    return pd.Series(labels, ids, object)
