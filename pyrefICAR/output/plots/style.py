"""Colours and labels that all the pictures share."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#767676"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
WIDTH = 5.4  # inches: narrow enough to be read on a phone
_LABEL_WIDTH, _AXIS_WIDTH, _TITLE_WIDTH = 26, 43, 56  # characters


def axes(ax: Axes | None, height: float = 4.0) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def wrapped(name: object, width: int = _LABEL_WIDTH) -> str:
    """A name too long for one line breaks after an underscore or a colon, if it has one."""
    pieces = []
    for word in re.split(r"(\s+)", str(name)):
        parts = re.split(r"(?<=[_:])", word) if len(word) > width else [word]
        pieces += [part[i : i + width] for part in parts for i in range(0, len(part), width)]
    lines = [""]
    for piece in pieces:
        if len(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] = (lines[-1] + (" " if piece.isspace() else piece)).lstrip()
    return "\n".join(line.rstrip() for line in lines if line)


def entitle(ax: Axes, text: str | None) -> None:
    """Wrapped here: matplotlib wraps only after the layout, which then cuts off the first line."""
    pad = 20 if (legend := ax.get_legend()) and legend.get_gid() == "above" else 6
    if text:
        ax.set_title(wrapped(text, _TITLE_WIDTH), parse_math=False, fontsize=10, pad=pad)


def label_x(ax: Axes, *lines: str) -> None:
    ax.set_xlabel("\n".join(wrapped(line, _AXIS_WIDTH) for line in lines), parse_math=False)


def rows_height(names: Iterable[object]) -> float:
    """Of a picture with a row for each name."""
    lines = [wrapped(name).count("\n") + 1 for name in names]
    return 1.1 + len(lines) * (0.1 + 0.15 * max(lines, default=1))


def label_rows(ax: Axes, names: Iterable[object]) -> None:
    """From the top down, as typed: matplotlib would take $...$ for mathematics."""
    labels = [wrapped(name) for name in names]
    ax.set_yticks(range(len(labels)), labels, parse_math=False, fontsize=9)
    ax.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def legend_above(ax: Axes) -> None:
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
    ).set_gid("above")


def legend_below(
    ax: Axes, handles: Iterable[Any], labels: Iterable[str], gap: float = 0.2, columns: int = 2
) -> None:
    """For users' text. The gap is a share of the axes' height."""
    handles = list(handles)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -gap)}
    legend = ax.legend(
        handles, ["key"] * len(handles), frameon=False, fontsize=8.5, ncols=columns, **place
    )
    # Set afterwards, as a legend drops a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=wrapped(label), parse_math=False)
