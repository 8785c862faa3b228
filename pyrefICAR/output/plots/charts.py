"""Charts of a selection and of a fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import cycle, product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...analysis.fit_result import Fit, tau_densities
from ...analysis.keywords import check_count
from ...analysis.selection import SPATIAL, Selection, ranking_of
from ...errors import InputError
from ..wording.estimates import Estimates
from ..wording.labels import Labels, period_names, term_labels
from ..wording.regions import check_kind, region_labels
from ..wording.scales import probability_cell
from .style import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    axes,
    entitle,
    label_rows,
    label_x,
    legend_above,
    legend_below,
    rows_height,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 12
_MOST_NAMED = 5


def inclusion(
    selection: Selection,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Axes:
    """Draw each term's inclusion probability as a bar, beside its prior probability.

    After a search, whiskers show two Monte Carlo errors.

    Parameters
    ----------
    selection : Selection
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
    >>> ax = icar.plots.inclusion(selection)
    """
    check_kind(selection, Selection)
    words = Labels.of(selection, labels=labels, title=title)
    values, errors = selection.inclusion, selection.monte_carlo_error
    names = list(term_labels(selection, words).values())
    ax, rows = axes(ax, rows_height(names)), np.arange(len(values))
    ax.barh(
        rows, values, 0.65, color=BLUE, xerr=2 * errors if errors.any() else None, label="Posterior"
    )
    if not (prior := selection.prior_inclusion).isna().any():
        ax.plot(
            prior, rows, "D", color="black", markerfacecolor="white", markersize=5, label="Prior"
        )
    ax.set(xlim=(0, 1), xlabel="Inclusion probability")
    label_rows(ax, names)
    legend_above(ax)
    entitle(ax, words.title)
    return ax


def models(
    selection: Selection,
    ax: Axes | None = None,
    *,
    top: int = 10,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the best models as columns, with a filled cell for each term that they have.

    Parameters
    ----------
    selection : Selection
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    top : int, default 10
        How many models to show.
    labels : mapping, optional
        What to call the table's columns, such as {"INC": "household income"}.
    title : str, optional
        A title for the picture.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.models(selection, top=4)
    """
    from matplotlib.colors import ListedColormap

    check_kind(selection, Selection)
    words = Labels.of(selection, labels=labels, title=title)
    check_count("top", top)
    best = ranking_of(selection, top).best
    names = [*term_labels(selection, words).values(), SPATIAL]
    ax = axes(ax, rows_height(names))
    included = np.array([selection.inclusion.index.isin(terms) for terms in best["terms"]])
    cells = np.vstack([included.T, 2 * best["spatial"].to_numpy()])
    colours = ListedColormap(["#F0F0F0", BLUE, ORANGE])
    edges = (np.arange(size + 1) - 0.5 for size in cells.shape[::-1])
    ax.pcolormesh(*edges, cells, cmap=colours, vmin=0, vmax=2, edgecolors="white", linewidth=1.5)
    ticks = [probability_cell(selection, p, 3) for p in best["probability"]]
    ax.set_xticks(range(len(ticks)), ticks, fontsize=8, rotation=90 if len(ticks) > 6 else 0)
    label_x(ax, "Probability of the model", "(filled: it has the term)")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    label_rows(ax, names)
    entitle(ax, words.title)
    return ax


def sensitivity_height(names: Iterable[str]) -> float:
    """With room for the legend below."""
    lines = sorted(wrapped(label).count("\n") + 1 for label in names)
    return 3.2 + 0.1 * sum(lines[-_MOST_LINES:])


def sensitivity(
    selection: Selection,
    ax: Axes | None = None,
    *,
    b: Iterable[float] | None = None,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Axes:
    """Draw the inclusion probabilities against the training fraction b.

    The 12 terms that move most are named, and the others are grey.

    Parameters
    ----------
    selection : Selection
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    b : iterable of float, optional
        The fractions to try. By default those of `Selection.sensitivity`.
    labels : mapping, optional
        What to call the table's columns, such as {"INC": "household income"}.
    title : str, optional
        A title for the picture.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.sensitivity(selection, b=[0.1, 0.2, 0.4])
    """
    check_kind(selection, Selection)
    words = Labels.of(selection, labels=labels, title=title)
    table = selection.sensitivity(b).sort_index()
    names = list(term_labels(selection, words).values())
    ax = axes(ax, sensitivity_height(names))
    moves = np.ptp(table.to_numpy()[:, :-1], axis=0)
    named = np.sort(np.argsort(-moves, kind="stable")[:_MOST_LINES])
    rest = np.delete(table.to_numpy()[:, :-1], named, axis=1)
    lines = ax.plot(table.index, rest, color="0.8", linewidth=1)[:1] if rest.size else []
    keys = [f"{rest.shape[1]} other terms"] if lines else []
    for j, (marker, colour) in zip(named, cycle(product("os", COLOURS))):
        lines += ax.plot(
            table.index,
            table.iloc[:, j],
            marker=marker,
            linestyle="-" if marker == "o" else "--",
            markersize=4,
            color=colour,
        )
        keys.append(names[j])
    lines += ax.plot(table.index, table.iloc[:, -1], color="black", linestyle="-.", linewidth=1.2)
    lines.append(ax.axvline(selection.b, color=GREY, linestyle=":"))
    ax.set(
        xscale="log",
        ylim=(-0.02, 1.02),
        xlabel="Training fraction b",
        ylabel="Inclusion probability",
    )
    ticks = np.unique(np.geomspace(table.index.min(), table.index.max(), 4))
    ax.set_xticks(ticks, [f"{tick:.2g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    legend_below(ax, lines, [*keys, SPATIAL, "b as used"])
    entitle(ax, words.title)
    return ax


def tau(fit: Fit, ax: Axes | None = None, *, title: str | None = None) -> Axes:
    """Draw the prior and posterior densities of log tau.

    tau is the variance of the noise over the scale of the spatial effect. Where the two curves
    agree, the data say little about it. With periods it is that of the part that passes.

    Parameters
    ----------
    fit : Fit
        With a spatial effect.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    title : str, optional
        A title for the picture.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.tau(fit)
    """
    check_kind(fit, Fit)
    if not fit.settings["spatial"]:
        raise InputError(
            "This model has no spatial effect, and so no tau. Fit it with spatial=True."
        )
    ax = axes(ax, 3.2)
    values, prior, posterior = tau_densities(fit)
    ax.fill_between(values, posterior, color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(values, posterior, color=BLUE, label="Posterior")
    ax.plot(values, prior, color=ORANGE, linestyle="--", label="Reference prior")
    shown = values[(prior > 0.03 * prior.max()) | (posterior > 0.01 * posterior.max())]
    ax.set(xscale="log", xlim=(shown.min(), shown.max()), ylim=(0, None), ylabel="Density of log τ")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xticks([], minor=True)
    part = " of the passing part" if len(period_names(fit)) > 1 else ""
    label_x(ax, f"τ{part}", "(smaller means stronger spatial dependence)")
    legend_above(ax)
    entitle(ax, title)
    return ax


def leave_one_out(
    fit: Fit,
    ax: Axes | None = None,
    *,
    names: str | pd.Series | None = None,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
    per: float | None = None,
) -> Axes:
    """Draw the standardised leave-one-out residuals against the predictions.

    About 1 in 20 should lie outside the dotted lines. The five worst of those are named.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    names : str or pandas.Series, optional
        The regions' names: a column of the data, or a Series by id. By default their ids.
    labels : mapping, optional
        What to call the table's columns, such as {"INC": "household income"}.
    title : str, optional
        A title for the picture.
    per : float, optional
        The base of a rate, such as 100_000.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = icar.plots.leave_one_out(fit)
    """
    check_kind(fit, Fit)
    words = Labels.of(fit, labels=labels, per=per, title=title)
    estimates = Estimates(fit, words, original=False)
    ax = draw_misses(estimates, region_labels(fit, names), ax)
    entitle(ax, words.title)
    return ax


def draw_misses(estimates: Estimates, names: pd.Series, ax: Axes | None = None) -> Axes:
    """`names` are the regions', and `estimates` is on the scale of the response as modelled."""
    fit, scale, labels = estimates.fit, estimates.scale, estimates.row_names(names)
    ax, table = axes(ax), fit.leave_one_out.dropna()
    table = table.assign(predicted=table["predicted"] * scale.per)
    for level, style in ((0, "-"), (-2, ":"), (2, ":")):
        ax.axhline(level, color=GREY, linewidth=0.8, linestyle=style)
    crowded = len(table) > 500
    ax.scatter(
        table["predicted"],
        table["standardised"],
        6 if crowded else 18,
        BLUE,
        alpha=0.4 if crowded else 0.8,
        linewidths=0,
        rasterized=crowded,
    )
    worst = table.loc[table["standardised"].abs().nlargest(_MOST_NAMED).index]
    points = table[["predicted", "standardised"]]
    places = (points - points.min()) / (points.max() - points.min())
    named: list[np.ndarray] = []
    for region, row in worst[worst["standardised"].abs() > 2].iterrows():
        place = places.loc[[region]].to_numpy()[0]
        if any((np.abs(place - other) < (0.25, 0.045)).all() for other in named):
            continue  # its name would cover a worse region's
        named.append(place)
        right = place[0] > 0.5
        ax.annotate(
            labels.loc[[region]].iloc[0],
            (row["predicted"], row["standardised"]),
            xytext=(-4 if right else 4, 0),
            textcoords="offset points",
            ha="right" if right else "left",
            va="center",
            fontsize=8,
            parse_math=False,
        )
    label_x(ax, f"{scale.unit or scale.noun}, predicted from the others")
    ax.set_ylabel("Leave-one-out residual, in sds")
    return ax
