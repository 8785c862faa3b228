"""Maps of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.result import describe
from ...analysis.selection import Selection
from ...core.arrays import Bools, Floats
from ...errors import InputError, quoted
from ...graph.graph import parts_of
from ..wording.regions import by_region, exceedance_of, fit_to_map, required_shapes
from ..wording.scales import RegionScale
from .outlines import Outlines
from .style import COLOURS, ORANGE, axes, entitle, legend_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_VALUES = ("observed", "fitted", "sd", "lower", "upper", "spatial_effect", "exceedance")
_CHANCES = (0, 0.05, 0.2, 0.8, 0.95, 1)
_CHANCE_COLOURS = ("#2166AC", "#92C5DE", "#F7F7F7", "#F4A582", "#B2182B")
_NO_VALUE, _EDGE = "#C8C8C8", "0.35"
_HATCH = "/////"
_MOST_CLASSES = 20


def choropleth(
    fit: Fit | Selection,
    value: str | pd.Series = "fitted",
    ax: Axes | None = None,
    *,
    polygons: Any = None,
    id: str | None = None,
    threshold: float | None = None,
) -> Axes:
    """Draw a map of the regions. Predicted regions are hatched, and islands are ringed.

    Parameters
    ----------
    fit : Selection or Fit
        A selection gives its best model.
    value : str or pandas.Series, default "fitted"
        A column of `Fit.regions`, "exceedance", or a Series by region id, of numbers or of up to
        20 classes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    polygons : GeoDataFrame or path, optional
        The regions' shapes, if neither the data nor the graph held them.
    id : str, optional
        The column of `polygons` that holds the ids. By default it is named as the data's.
    threshold : float, optional
        For the probabilities of exceedance, on the scale of `Fit.regions`. By default the overall
        rate, or the mean response.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pyrefICAR as icar
    >>> table, polygons = icar.datasets.NC_SIDS_TABLE, icar.datasets.NC_SIDS_MAP
    >>> counts = {"family": "poisson", "exposure": "births"}
    >>> fit = icar.fit("deaths ~ nonwhite", table, polygons, id="fips", **counts)
    >>> ax = icar.plots.choropleth(fit, "exceedance", threshold=0.003)
    """
    if not isinstance(value, pd.Series) and not (isinstance(value, str) and value in _VALUES):
        given = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
        raise InputError(
            f"value must be one of {quoted(_VALUES)}, or a Series by region id, not {given}."
        )
    if threshold is not None and (isinstance(value, pd.Series) or value != "exceedance"):
        raise InputError('A threshold is for a map of "exceedance". Give that as the value.')
    fit = fit_to_map(fit)
    return draw_map(fit, value, Outlines(required_shapes(fit, polygons, id)), threshold, ax)


def map_title(fit: Fit, value: str, threshold: float | None = None) -> str:
    scale = RegionScale.of(fit)
    if value == "spatial_effect":
        return f"Spatial effect on {scale.link}"
    if value == "exceedance":
        level = scale.threshold_text(fit, threshold)
        return f"Probability that {scale.subject} is above {level}"
    fitted = f"{'smoothed' if scale.unit else 'fitted'} {scale.noun}"
    title = {
        "observed": f"Observed {scale.noun}",
        "fitted": fitted[0].upper() + fitted[1:],
        "sd": f"Uncertainty (sd) of the {fitted}",
        "lower": f"Lower 95% limit of the {fitted}",
        "upper": f"Upper 95% limit of the {fitted}",
    }[value]
    return f"{title}, in {scale.unit}" if scale.unit else title


def draw_map(
    fit: Fit,
    value: str | pd.Series,
    outlines: Outlines,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    predicted = np.zeros(fit.n_regions, bool)
    keys: list[Any] = []
    if isinstance(value, pd.Series):
        title = "" if value.name is None else str(value.name)
        own = by_region(value, fit.graph.ids).infer_objects()
        if own.dtype.kind in "fiu":
            values = own.to_numpy(float, na_value=np.nan)
            scale = _continuous(values)
        else:
            values, scale, keys = _classes(own)
    else:
        title, regions = map_title(fit, value, threshold), fit.regions
        predicted = (regions["observed"].isna() & regions["fitted"].notna()).to_numpy()
        values, scale = _of_fit(fit, value, threshold)
    ax, known = axes(ax, outlines.height), outlines.present & np.isfinite(values)
    colours = scale.to_rgba(np.where(known, values, 0))
    outlines.frame(ax)
    outlines.draw(ax, known, facecolor=colours[known], edgecolor=_EDGE)
    if not keys:
        _colour_bar(ax, scale, values[known])
    dark = colours[:, :3] @ [0.3, 0.6, 0.1] < 0.4
    layers = [
        (outlines.present & ~known, "No value", _NO_VALUE, _EDGE, None),
        (predicted & known & dark, "Predicted", "none", "white", _HATCH),
        (predicted & known & ~dark, "Predicted", "none", "black", _HATCH),
    ]
    _mark(ax, outlines, layers, outlines.present & parts_of(fit.graph).is_island(), keys)
    entitle(ax, title)
    return ax


def _of_fit(fit: Fit, value: str, threshold: float | None) -> tuple[Floats, ScalarMappable]:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm, ListedColormap

    if value == "exceedance":
        steps = BoundaryNorm(_CHANCES, len(_CHANCE_COLOURS), clip=True)
        chances = exceedance_of(fit, threshold).to_numpy()
        return chances, ScalarMappable(steps, ListedColormap(_CHANCE_COLOURS))
    if value == "spatial_effect":
        effect = fit.regions[value].to_numpy()
        return effect, _continuous(effect, about_zero=True)
    regions, spanned = fit.regions * RegionScale.of(fit).per, [value]
    # These two share one scale, so that their maps compare. The raw rates of small regions are so
    # wild that they would wash out the smoothed ones.
    if value in ("observed", "fitted"):
        spanned = ["fitted"] if describe(fit).ratio else ["observed", "fitted"]
    colours = "cividis" if value == "sd" else "viridis"
    return regions[value].to_numpy(), _continuous(regions[spanned].to_numpy(), colours)


def _continuous(values: Floats, colours: str = "viridis", about_zero: bool = False) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    if about_zero or low < 0 < high:
        reach = max(-low, high) or 1
        return ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    margin = 0 if low < high else abs(low) / 10 or 1
    return ScalarMappable(Normalize(low - margin, high + margin), colours)


def _classes(values: pd.Series) -> tuple[Floats, ScalarMappable, list[Any]]:
    """Text or TRUE and FALSE as codes, with their colours and their keys in the legend."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.patches import Patch

    classes = pd.Categorical(values).remove_unused_categories()
    size = len(classes.categories)
    if not 0 < size <= _MOST_CLASSES:
        raise InputError(
            f"A map shows numbers, or 1 to {_MOST_CLASSES} classes, but the Series holds "
            f"{size:,} different values that are not numbers. Convert it with "
            "pandas.to_numeric, or merge its classes."
        )
    colours: Any = COLOURS[:size] if size <= len(COLOURS) else colormaps["tab20"](range(size))
    keys = [
        Patch(label=str(name), facecolor=colour, edgecolor=_EDGE)
        for name, colour in zip(classes.categories, colours, strict=True)
    ]
    scale = ScalarMappable(Normalize(-0.5, size - 0.5), ListedColormap(colours))
    return np.where(classes.codes < 0, np.nan, classes.codes), scale, keys


def _colour_bar(ax: Axes, scale: ScalarMappable, values: Floats) -> None:
    """It ends in an arrow where values lie beyond it."""
    low, high = np.array(scale.get_clim())
    below, above = (values < low).any(), (values > high).any()
    extend = [["neither", "max"], ["min", "both"]][int(below)][int(above)]
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.85, pad=0.01, extend=extend)
    bar.ax.tick_params(labelsize=9)


def _mark(ax: Axes, outlines: Outlines, layers: list[Any], islands: Bools, keys: list[Any]) -> None:
    """Each layer is its regions, label, fill, edge colour and hatching."""
    from matplotlib.patches import Patch

    marks = {}
    for chosen, label, fill, edge, hatch in layers:
        if chosen.any():
            outlines.draw(ax, chosen, facecolor=fill, edgecolor=edge, hatch=hatch)
            marks[label] = Patch(label=label, facecolor=fill, edgecolor="0.2", hatch=hatch)
    handles: list[Any] = [*keys, *marks.values()]
    if islands.any():
        points = outlines.shapes[islands].representative_point()
        handles += ax.plot(
            points.x,
            points.y,
            "o",
            markersize=9,
            markerfacecolor="none",
            markeredgewidth=1.5,
            color=ORANGE,
            label="Island",
        )
    if handles:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.02), "ncols": 3}
        legend_of(ax, handles, [handle.get_label() for handle in handles], **place)
