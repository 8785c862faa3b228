"""Maps of a fit: what each one shows, and how matplotlib draws it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.selection import Selection
from ...core.arrays import Floats
from ...errors import InputError, quoted
from ..wording.estimates import NO_ROW, PREDICTED, Change, Estimates
from ..wording.labels import Labels
from ..wording.regions import by_region, check_kind, fit_to_map, required_shapes
from .classes import CHANCES, Classes, break_text, check_breaks, of_categories, of_numbers
from .outlines import Outlines
from .style import ORANGE, WIDTH, axes, entitle, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = ("observed", "fitted", "lower", "upper")
_VALUES = (*_LEVELS, "sd", "spatial_effect", "exceedance", "change", "rise")
_ORIGINAL = tuple(f"{name}_original" for name in _LEVELS)
NO_VALUE, GREY_FILL, EDGE = "No value", "#c8c8c8", "#595959"
_RING: dict[str, Any] = {"marker": "o", "linestyle": "", "fillstyle": "none", "color": ORANGE}


@dataclass(frozen=True)
class Choropleth:
    """One map, or one for each of several periods, on one scale of colours."""

    title: str
    classes: Classes
    values: Floats  # (maps, regions); NaN where there is none
    marks: np.ndarray  # (maps, regions) of text: what is special about a region, if anything
    periods: list[str]  # what each map is of; [""] without periods

    def at(self, periods: list[int]) -> Choropleth:
        names = [self.periods[t] for t in periods]
        return replace(self, values=self.values[periods], marks=self.marks[periods], periods=names)

    @property
    def heading(self) -> str:
        """The title, with the period if there is just one."""
        only = self.periods[0] if len(self.periods) == 1 else ""
        return f"{only}: {self.title}" if only else self.title


def hatch_of(mark: str) -> str:
    """matplotlib's pattern for a mark."""
    return {"": "", NO_VALUE: "", PREDICTED: "/////", NO_ROW: "xxxx"}.get(mark, "....")


def choropleth(
    fit: Fit | Selection,
    value: str | pd.Series = "fitted",
    ax: Axes | None = None,
    *,
    polygons: Any = None,
    id: str | None = None,
    threshold: float | None = None,
    period: Any = None,
    breaks: Iterable[float] | None = None,
    labels: Mapping[str, str] | None = None,
    per: float | None = None,
    title: str | None = None,
) -> Axes:
    """Draw a map of the regions or, with periods, a small map for each on one scale of colours.

    Predicted regions are hatched, hidden counts are dotted, islands are ringed, and the borders
    of groups are drawn in black.

    Parameters
    ----------
    fit : Selection or Fit
        A selection gives its best model.
    value : str or pandas.Series, default "fitted"
        One of these:

        - a column of `Fit.regions`, or "exceedance";
        - "fitted_original", "observed_original", "lower_original" or "upper_original", for a
          response such as log(y) in the units of y;
        - "change" between two periods, or "rise" for the probability that the region rose;
        - a Series by id, or by (id, period), of numbers or of up to 20 classes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    polygons : GeoDataFrame or path, optional
        The regions' shapes, if neither the data nor the graph held them.
    id : str, optional
        The column of `polygons` that holds the ids. By default it is named as the data's.
    threshold : float, optional
        For "exceedance", on the scale of `Fit.regions`. By default the overall rate, or the
        mean response.
    period : a period or a list of periods, optional
        Those to draw; by default all. The colours are those of all periods in any case. For
        "change" and "rise", the two to compare; by default the first and the last.
    breaks : iterable of float, optional
        Where the classes meet, in the units of the legend. By default at round numbers near the
        5th, 15th, 30th, 50th, 70th, 85th and 95th percentiles.
    labels : mapping, optional
        What to call the table's columns, such as {"pop": "residents"}.
    per : float, optional
        The base of a rate, such as 100_000.
    title : str, optional
        In place of the map's own.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> polygons = datasets.NC_SIDS_MAP
    >>> ax = icar.plots.choropleth(counts, polygons=polygons, per=10_000, breaks=[15, 20, 30])
    >>> ax.get_title()
    'Smoothed rate, in deaths per 10,000 births'
    """
    name = "" if isinstance(value, pd.Series) else value
    if not isinstance(value, pd.Series) and not (
        isinstance(value, str) and value in _VALUES + _ORIGINAL
    ):
        given = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
        raise InputError(
            f"value must be one of {quoted(_VALUES + _ORIGINAL, 20)}, or a Series by region id, "
            f"not {given}."
        )
    if threshold is not None and name != "exceedance":
        raise InputError('A threshold is for a map of "exceedance". Give that as the value.')
    check_kind(fit, Selection, Fit)
    words, edges = Labels.of(fit, labels=labels, per=per, title=title), check_breaks(breaks)
    outlines = Outlines(fit, required_shapes(fit, polygons, id), words)
    estimates = Estimates(fit_to_map(fit), words, threshold, original=name in _ORIGINAL)
    if name in ("change", "rise"):
        found = of_change(Change.of(estimates, period), name, edges)
    else:
        if isinstance(value, pd.Series):
            found = _of_series(estimates, value, edges)
        else:
            found = of_column(estimates, value.removesuffix("_original"), edges)
        if period is not None:
            wanted = [estimates.periods[t] for t in estimates.period_numbers(period)]
            if lacking := [name for name in wanted if name not in found.periods]:
                raise InputError(
                    f"The Series has no values for {quoted(lacking)}. Index it by (id, period), or "
                    "leave out period=."
                )
            found = found.at([found.periods.index(name) for name in wanted])
    return draw_map(found, outlines, words.title or found.heading, ax)


def of_column(estimates: Estimates, column: str, breaks: Floats | None = None) -> Choropleth:
    """Of "exceedance", or of a column of `Fit.regions`."""
    table, centre = estimates.table, 1 if estimates.about.words.is_relative_risk else None
    values = (estimates.exceedance if column == "exceedance" else table[column]).to_numpy()
    if column == "exceedance":
        classes = CHANCES if breaks is None else of_numbers(values, breaks, 0.5)
    elif column == "spatial_effect":
        classes = of_numbers(values, breaks, 0)
    elif column == "sd":
        # Many sds agree to several digits, and classes among those would show nothing.
        classes = of_numbers(values, breaks, palette="Purples", digits=2)
    else:
        # Observed and fitted values share their classes, so that their maps compare. The raw
        # rates of small regions are so wild that they would wash out the smoothed ones.
        shared = ["fitted"] if estimates.about.words.ratio else ["observed", "fitted"]
        spanned = table[shared].to_numpy() if column in ("observed", "fitted") else values
        classes = of_numbers(spanned, breaks, centre)
    unexplained = np.isnan(values) & np.isin(estimates.marks, ["", PREDICTED])
    marks = np.where(unexplained, NO_VALUE, estimates.marks)
    grids = estimates.by_period(values), estimates.by_period(marks, NO_ROW)
    return Choropleth(estimates.title(column), classes, *grids, estimates.periods)


def of_change(change: Change, value: str, breaks: Floats | None = None) -> Choropleth:
    """Of "change" or of "rise"."""
    if value == "change":
        title, values = change.title, change.scale.values(change.limits[:, 0])
        classes = of_numbers(values, breaks, change.scale.no_effect)
    else:
        title, values = f"Probability that {change.rose}", change.table["positive"].to_numpy()
        classes = CHANCES if breaks is None else of_numbers(values, breaks, 0.5)
    return Choropleth(title, classes, values[None], _unmarked(values[None]), [""])


def _of_series(estimates: Estimates, series: pd.Series, breaks: Floats | None) -> Choropleth:
    ids, periods = estimates.fit.graph.ids, [""]
    if series.index.nlevels == 2:
        parts = {
            estimates.period_numbers(label)[0]: by_region(part.droplevel(1), ids)
            for label, part in series.groupby(level=1, observed=True)
        }
        own = pd.concat([parts[t] for t in sorted(parts)]).infer_objects()
        periods = [estimates.periods[t] for t in sorted(parts)]
    else:
        own = by_region(series, ids).infer_objects()
    if own.dtype.kind in "fiu":
        values = own.to_numpy(float, na_value=np.nan)
        classes = of_numbers(values, breaks, 0 if own.min() < 0 < own.max() else None)
    elif breaks is not None:
        raise InputError("breaks divide numbers, but the Series holds classes. Leave them out.")
    else:
        values, classes = of_categories(own)
    values = values.reshape(len(periods), -1)
    title = "" if series.name is None else estimates.words.name(str(series.name))
    return Choropleth(title, classes, values, _unmarked(values), periods)


def _unmarked(values: Floats) -> np.ndarray:
    return np.where(np.isnan(values), NO_VALUE, "")


def draw_map(found: Choropleth, outlines: Outlines, title: str, ax: Axes | None = None) -> Axes:
    """Small maps lie side by side in the one axes, the first at the map's own coordinates."""
    size, shape = len(found.periods), outlines.shape
    across = min(size, int(np.ceil((size * shape) ** 0.5)))
    down = -(-size // across)
    inches = 0.85 + 0.82 * WIDTH * shape * down / across + 0.25 * (down - 1)
    ax = axes(ax, float(np.clip(inches, 2.3, 5.5)))
    width, height = np.diff(outlines.corners, axis=0)[0]
    room = height + 0.05 * across * width / outlines.aspect  # for the period's name
    for t, period in enumerate(found.periods):
        shift = np.array([1.05 * width * (t % across), -room * (t // across)])
        draw_regions(ax, found.at([t]), outlines, shift, 1 / across)
        if size > 1:
            x, y = outlines.corners[1] + shift
            ax.text(x - width / 2, y, period, ha="center", va="bottom", size=8, parse_math=False)
    if size > 1:
        ax.update_datalim([outlines.corners[0] + (0, room)])
    _legend(ax, found, outlines)
    entitle(ax, title)
    return ax


def draw_regions(
    ax: Axes, found: Choropleth, outlines: Outlines, shift: Any = (0, 0), size: float = 1
) -> None:
    """The first map of `found`, moved by `shift`. `size` is its share of a figure's width."""
    from matplotlib.collections import PathCollection
    from matplotlib.colors import to_rgba_array
    from matplotlib.transforms import Affine2D

    def draw(paths: list[Any], width: float, **style: Any) -> None:
        moved = Affine2D().translate(*shift) + ax.transData
        collection = PathCollection(paths, linewidth=width * size, transform=moved, **style)
        collection.set_in_layout(False)  # it lies within the frame, and is slow to measure
        ax.add_collection(collection, autolim=False)

    palette = to_rgba_array([*found.classes.colours, GREY_FILL])
    colours = palette[found.classes.of(found.values[0])]
    line = min(0.5, 4 / len(outlines.paths) ** 0.5)
    draw(outlines.paths, line, facecolor=colours, edgecolor=EDGE)
    dark = colours[:, :3] @ [0.3, 0.6, 0.1] < 0.4
    for mark in filter(hatch_of, np.unique(found.marks[0])):
        for edge, chosen in (("white", dark), ("0.2", ~dark)):
            paths = [outlines.paths[i] for i in np.flatnonzero(chosen & (found.marks[0] == mark))]
            if paths:
                draw(paths, line, facecolor="none", edgecolor=edge, hatch=hatch_of(mark))
    if len(outlines.borders):
        draw(outlines.border_paths, 0.7, facecolor="none", edgecolor="black")
    ax.plot(*(outlines.islands + shift).T, **_RING | {"markersize": 9 * size**0.5})
    ax.update_datalim(outlines.corners + shift)
    ax.margins(0.02)
    ax.set_aspect(outlines.aspect)
    ax.set_axis_off()


def marks_shown(found: Choropleth, outlines: Outlines) -> dict[str, bool]:
    """The marks that a legend must explain, and whether their regions lack a value."""
    marks, values = found.marks[:, outlines.present], found.values[:, outlines.present]
    return {mark: np.isnan(values[marks == mark]).all() for mark in np.unique(marks) if mark}


def _legend(ax: Axes, found: Choropleth, outlines: Outlines) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    keys: dict[str, Any] = {}
    if found.classes.breaks is None or not len(found.classes.breaks):
        for label, colour in zip(found.classes.labels, found.classes.colours, strict=True):
            keys[label] = Patch(facecolor=colour, edgecolor=EDGE)
    else:
        _colour_bar(ax, found)
    for mark, is_empty in marks_shown(found, outlines).items():
        fill = GREY_FILL if is_empty else "none"
        keys[mark] = Patch(facecolor=fill, edgecolor="0.2", hatch=hatch_of(mark))
    if len(outlines.islands):
        keys["Island"] = Line2D([], [], markersize=9, **_RING)
    if len(outlines.borders):
        keys[outlines.borders_label] = Line2D([], [], color="black", linewidth=0.8)
    if keys:
        legend_below(ax, keys.values(), keys, 0, 3)


def _colour_bar(ax: Axes, found: Choropleth) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm, ListedColormap

    breaks, colours = found.classes.breaks, found.classes.colours
    assert breaks is not None
    values, margin = found.values[np.isfinite(found.values)], 1e-9 * (np.abs(breaks).max() or 1)
    low, high = values.min(initial=breaks[0] - margin), values.max(initial=breaks[-1] + margin)
    scale = ScalarMappable(
        BoundaryNorm([low, *breaks, high], len(colours)), ListedColormap(colours)
    )
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.85, pad=0.01)
    bar.set_ticks(breaks.tolist(), labels=list(map(break_text, breaks)), size=9)
    bar.minorticks_off()
