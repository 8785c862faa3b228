"""Pictures of how large the effects are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...analysis.fit_result import Fit
from ...analysis.result import describe, effect_curve
from ...analysis.selection import Selection
from ...core.arrays import Floats
from ..wording.effects import Effects
from ..wording.labels import Labels, column_labels
from ..wording.regions import check_kind
from ..wording.scales import EffectScale
from .style import BLUE, GREY, axes, entitle, label_rows, label_x, rows_height

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 30
_MOST_TICKS = 500  # in the rug under a curve


def coefficients(
    result: Selection | Fit,
    ax: Axes | None = None,
    *,
    per_sd: bool = False,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the coefficients' means and 95% intervals, without the intercept.

    Parameters
    ----------
    result : Selection or Fit
        A selection averages over its models.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    per_sd : bool, default False
        Show the effect of one standard deviation of each column, so that sizes compare.
    labels : mapping, optional
        What to call the table's columns, such as {"INC": "household income"}.
    title : str, optional
        A title for the picture.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.coefficients(fit, per_sd=True)
    """
    check_kind(result, Selection, Fit)
    words = Labels.of(result, labels=labels, title=title)
    about, names = describe(result), column_labels(result, words)
    table = result.coefficients if isinstance(result, Selection) else result.summary()
    table = table.iloc[1 : 1 + len(names)][["mean", "lower", "upper"]]
    table = table.mul(about.column_sds, axis="index") if per_sd else table
    ax = _intervals(ax, names, table.to_numpy(), 0)
    what = f"Change in {words.name(about.response)}" if per_sd else "Coefficient"
    what = f"Log {about.words.ratio}" if about.words.ratio else what
    label_x(ax, f"{what} for one sd of the column" if per_sd else what, _how(result))
    entitle(ax, words.title)
    return ax


def effects(
    result: Selection | Fit,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
    steps: Mapping[str, float | str] | None = None,
) -> Axes:
    """Draw `effects()` with 95% intervals: slopes for one sd, and levels against their reference.

    Counts give ratios, and a logged response changes in per cent. Effects that a selection rules
    out are not drawn.

    Parameters
    ----------
    result : Selection or Fit
        A selection averages over its models.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    labels : mapping, optional
        What to call the table's columns, such as {"INC": "household income"}.
    title : str, optional
        A title for the picture.
    steps : mapping, optional
        The change in a covariate to draw its effect for, such as {"INC": 10}, in place of one sd.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.effects(fit, labels={"INC": "income, $1,000"}, steps={"INC": 10})
    """
    check_kind(result, Selection, Fit)
    words = Labels.of(result, labels=labels, steps=steps, title=title)
    return draw_effects(Effects(result, labels=words), words.title, ax)


def draw_effects(found: Effects, title: str | None = None, ax: Axes | None = None) -> Axes:
    lines, scale = found.comparable(), found.scale
    values = scale.values(np.reshape([estimate for _, estimate in lines], (-1, 3)))
    ax = _intervals(ax, [label for label, _ in lines], values, scale.no_effect)
    if scale.is_ratio:
        _ratio_axis(ax, "x")
    label_x(ax, scale.heading, _how(found.result))
    entitle(ax, title)
    return ax


def curve(
    result: Selection | Fit,
    variable: str,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Axes:
    """Draw a variable's effect across its range, against its median, with a 95% band.

    The effect runs through all the terms that have the variable. Ticks mark the data's values.

    Parameters
    ----------
    result : Selection or Fit
        A selection averages over its models.
    variable : str
        A column of numbers that the formula uses.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    labels : mapping, optional
        What to call the table's columns, such as {"INC": "household income"}.
    title : str, optional
        A title for the picture.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> table, graph = datasets.COLUMBUS_TABLE, datasets.COLUMBUS_GRAPH
    >>> curved = icar.fit("CRIME ~ INC + I(INC^2)", table, graph, id="POLYID")
    >>> ax = icar.plots.curve(curved, "INC")
    """
    check_kind(result, Selection, Fit)
    words = Labels.of(result, labels=labels, title=title)
    seen = describe(result).numbers.get(variable, np.zeros(1))  # if absent, it is refused below
    rug = np.quantile(seen, np.linspace(0, 1, min(len(seen), _MOST_TICKS)), method="nearest")
    # Even steps alone would miss the bend where a skewed column's values crowd.
    steps = np.linspace(seen.min(), seen.max(), _STEPS)
    at = np.unique([*steps, *rug[:: 1 + len(rug) // _STEPS], np.median(seen)])
    if len(distinct := np.unique(seen)) <= _STEPS:
        at = np.union1d(at, distinct)
    table, scale = effect_curve(result, variable, at=at), EffectScale.of(result, words)
    mean, lower, upper = scale.values(table[["mean", "lower", "upper"]]).T
    ax = axes(ax, 3.2)
    ax.fill_between(table.index, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(table.index, mean, color=BLUE)
    ax.axhline(scale.no_effect, color=GREY, linewidth=0.8)
    ax.plot(rug, 0 * rug, "|", color=GREY, markersize=9, transform=ax.get_xaxis_transform())
    if scale.is_ratio:
        _ratio_axis(ax, "y")
    label_x(ax, name := words.name(variable))
    entitle(ax, words.title or f"{scale.heading}, against the median of {name}")
    return ax


def _how(result: Selection | Fit) -> str:
    return f"(95% interval{', averaged over models' if isinstance(result, Selection) else ''})"


def _intervals(ax: Axes | None, labels: list[str], values: Floats, no_effect: float) -> Axes:
    ax, rows = axes(ax, rows_height(labels)), np.arange(len(labels))
    ax.axvline(no_effect, color=GREY, linewidth=0.8)
    ax.locator_params("x", nbins=5)  # the names leave little room
    ax.hlines(rows, values[:, 1], values[:, 2], color=BLUE, linewidth=2)
    ax.plot(values[:, 0], rows, "o", color=BLUE, markersize=5)
    label_rows(ax, labels)
    return ax


def _ratio_axis(ax: Axes, which: Literal["x", "y"]) -> None:
    """Logarithmic, so that 2 and 1/2 lie equally far from 1, with plain numbers as ticks."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    elif high < 20 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    elif high < 200 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())
