"""Pictures of a fit over time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import cycle, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.selection import Selection
from ...core.arrays import Floats, Ints
from ...errors import InputError, some
from ...files.ids import as_index, match_ids
from ..wording.estimates import ESTIMATE, Change, Estimates
from ..wording.labels import Labels, period_names
from ..wording.regions import check_kind, fit_to_map, region_labels
from .style import BLUE, COLOURS, GREY, axes, entitle, label_x, legend_below, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOVERS = 3  # regions that rose, and as many that fell
_MOST_PATHS = 12
_TICK_CHARACTERS = 50  # that fit along the axis


def trend(
    fit: Fit | Selection,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    per: float | None = None,
    title: str | None = None,
) -> Axes:
    """Draw each period's level, `Fit.periods`, with its 95% interval.

    The level holds the covariates at their overall means, so it is the trend that they leave
    unexplained. Circles show all the regions together: for counts, all events over all exposure.

    Parameters
    ----------
    fit : Selection or Fit
        With periods. A selection gives its best model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    labels : mapping, optional
        What to call the table's columns, such as {"pop": "residents"}.
    per : float, optional
        The base of a rate, such as 100_000.
    title : str, optional
        A title for the picture.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.trend(panel, per=100_000)
    """
    check_kind(fit, Selection, Fit)
    words = Labels.of(fit, labels=labels, per=per, title=title)
    return draw_trend(Estimates(fit_to_map(fit), words), words.title, ax)


def draw_trend(estimates: Estimates, title: str | None = None, ax: Axes | None = None) -> Axes:
    times = estimates.times
    level, lower, upper, overall = estimates.trend.to_numpy().T
    ax = axes(ax, 3.4)
    ax.fill_between(times, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    keys = {estimates.level_name: ax.plot(times, level, "o-", color=BLUE, markersize=4)[0]}
    keys["All regions together"] = ax.plot(times, overall, "o:", color=GREY, mfc="white")[0]
    _over_time(ax, estimates, keys, title)
    return ax


def paths(
    fit: Fit | Selection,
    regions: Iterable[Any] | None = None,
    ax: Axes | None = None,
    *,
    names: str | pd.Series | None = None,
    labels: Mapping[str, str] | None = None,
    per: float | None = None,
    title: str | None = None,
) -> Axes:
    """Draw some regions' fitted values over time, with 95% bands, beside the median region.

    Parameters
    ----------
    fit : Selection or Fit
        With periods. A selection gives its best model.
    regions : iterable of ids, optional
        Up to 12. By default the three that rose most from the first period to the last, and the
        three that fell most (or rose least).
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    names : str or pandas.Series, optional
        The regions' names: a column of the data, or a Series by id. By default their ids.
    labels, per, title
        As in `trend`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.paths(panel, [37119, 37183], names="name")
    """
    check_kind(fit, Selection, Fit)
    words = Labels.of(fit, labels=labels, per=per, title=title)
    estimates, named = Estimates(fit_to_map(fit), words), region_labels(fit, names)
    if regions is None:
        chosen = np.concatenate(list(Change.of(estimates).extremes(MOVERS).values()))
        if not len(chosen):
            raise InputError(
                "No region has a row in both the first and last period. Give regions=."
            )
    else:
        wanted = as_index(regions if pd.api.types.is_list_like(regions) else [regions])
        chosen = match_ids(wanted, fit.graph.ids)
        if (chosen < 0).any():
            raise InputError(
                f"There is no region {some(wanted[chosen < 0])}. Give ids, such as "
                f"{some(fit.graph.ids, 3)}."
            )
        if not 0 < len(chosen) <= _MOST_PATHS:
            raise InputError(f"Give 1 to {_MOST_PATHS} regions, not {len(chosen):,}.")
    return draw_paths(estimates, chosen, named, words.title, ax)


def paths_height(regions: int) -> float:
    return 3.2 + 0.1 * regions


def draw_paths(
    estimates: Estimates,
    regions: Ints,
    names: pd.Series,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A line has a gap where its region has no row."""
    times, keys = estimates.times, {}
    fitted, lower, upper = (estimates.by_period(estimates.table[name]) for name in ESTIMATE)
    ax = axes(ax, paths_height(len(regions)))
    for i, (marker, colour) in zip(regions, cycle(product("os", COLOURS))):
        ax.fill_between(times, lower[:, i], upper[:, i], color=colour, alpha=0.13, linewidth=0)
        line = ax.plot(times, fitted[:, i], marker=marker, markersize=3.5, color=colour)
        keys[names.iloc[i]] = line[0]
    keys["Median region"] = ax.plot(times, np.nanmedian(fitted, axis=1), "--", color="black")[0]
    _over_time(ax, estimates, keys, title)
    return ax


def _over_time(ax: Axes, estimates: Estimates, keys: dict[str, Any], title: str | None) -> None:
    periods, times = period_names(estimates.fit), estimates.times
    shown = _spaced(times, (max(map(len, periods)) + 2) / _TICK_CHARACTERS)
    ax.set_xticks(times[shown], [wrapped(periods[t]) for t in shown], parse_math=False, size=9)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.set_ylabel(wrapped(estimates.scale.unit or estimates.scale.noun), parse_math=False)
    label_x(ax, estimates.period_name)
    legend_below(ax, keys.values(), keys, 0.22)
    entitle(ax, title)


def _spaced(times: Floats, share: float) -> list[int]:
    """The periods to name, so that they lie at least this share of the axis apart."""
    shown = [0]
    for t, time in enumerate(times):
        if time - times[shown[-1]] >= share * np.ptp(times):
            shown.append(t)
    return shown
