"""The classes of a map: where one ends and the next begins, and their colours."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...errors import InputError, notify
from ..printing import number
from .style import COLOURS

# Each default break is the roundest number between two of these percentiles of the values. The
# outer classes are small, so that the extremes stand out.
_PERCENTILES = ((2, 8), (11, 19), (25, 36), (44, 56), (64, 75), (81, 89), (92, 98))
_MOST_CLASSES = 20
_ROUNDING = 1e-10  # values that differ by less, relative to the largest, are the same


@dataclass(frozen=True)
class Classes:
    """Each class has a label and a colour. A value at a break belongs to the class above it."""

    labels: list[str]
    colours: list[str]
    breaks: Floats | None = None  # None where the values are the classes' own numbers

    def of(self, values: Floats) -> Ints:
        """The class of each value, and -1 for NaN."""
        found = values if self.breaks is None else np.searchsorted(self.breaks, values, "right")
        return np.where(np.isnan(values), -1, found).astype(int)


CHANCES = Classes(
    ["under 0.05", "0.05 to 0.2", "0.2 to 0.8", "0.8 to 0.95", "0.95 or more"],
    ["#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"],
    np.array([0.05, 0.2, 0.8, 0.95]),
)


def break_text(value: float) -> str:
    return f"{value:,.12g}"


def check_breaks(breaks: Iterable[float] | None) -> Floats | None:
    if breaks is None:
        return None
    try:
        found = np.array([] if isinstance(breaks, str) else list(breaks), float)
    except (TypeError, ValueError):
        found = np.array([])
    if found.ndim != 1 or not 0 < len(found) < _MOST_CLASSES or not (np.diff(found) > 0).all():
        raise InputError(
            f"breaks must be 1 to {_MOST_CLASSES - 1} numbers in increasing order, such as "
            f"[5, 10, 20], not {breaks!r}."
        )
    if np.isnan(found).any() or not np.isfinite(found).any():
        raise InputError(f"breaks must be finite numbers, not {breaks!r}.")
    return found[np.isfinite(found)]  # the outer classes are open in any case


def of_numbers(
    values: Floats,
    breaks: Floats | None,
    centre: float | None = None,
    palette: str = "YlOrRd",
    digits: int = 13,
) -> Classes:
    """Classes for these values: blue below `centre` and red above it, or else light to dark.

    Without `breaks` they are chosen, with at most so many significant `digits`.
    """
    values = values[np.isfinite(values)]
    if breaks is None:
        breaks = np.unique([float(f"{x:.{digits}g}") + 0.0 for x in _round_breaks(values, centre)])
    elif values.size and not ((values.min() < breaks) & (breaks <= values.max())).any():
        notify(
            f"The breaks leave the whole map in one class, as its values run from "
            f"{number(values.min())} to {number(values.max())}. Give them in those units."
        )
    texts = list(map(break_text, breaks))
    labels = [number(values[0]) if values.size else "No value"]
    if texts:
        labels = [f"under {texts[0]}", *map(" to ".join, pairwise(texts)), f"{texts[-1]} or more"]
    if centre is None or not texts:
        return Classes(labels, _shades(palette, np.linspace(0.04, 0.96, len(labels))), breaks)
    # The further from the centre, the darker. A class with values on both sides of it is white.
    edges = np.r_[values.min(initial=breaks[0]), breaks, values.max(initial=breaks[-1])]
    sides = (edges[:-1] >= centre).astype(int) - (edges[1:] <= centre)
    distances = np.abs(edges[:-1] + edges[1:] - 2 * centre)
    depths = np.searchsorted(np.sort(distances), distances) / (len(labels) - 1)
    return Classes(labels, _shades("RdBu_r", 0.5 + sides * (0.07 + 0.38 * depths)), breaks)


def of_categories(values: pd.Series) -> tuple[Floats, Classes]:
    """Text, or True and False, as the numbers of their classes."""
    found = pd.Categorical(values).remove_unused_categories()
    size = len(found.categories)
    if not 0 < size <= _MOST_CLASSES:
        raise InputError(
            f"A map shows numbers, or 1 to {_MOST_CLASSES} classes, but the Series holds "
            f"{size:,} different values that are not numbers. Convert it with "
            "pandas.to_numeric, or merge its classes."
        )
    colours = list(COLOURS[:size]) if size <= len(COLOURS) else _shades("tab20", range(size))
    codes = np.where(found.codes < 0, np.nan, found.codes)
    return codes, Classes(list(map(str, found.categories)), colours)


def _shades(palette: str, places: Any) -> list[str]:
    from matplotlib import colormaps, colors

    return [colors.to_hex(colour) for colour in colormaps[palette](places)]


def _round_breaks(values: Floats, centre: float | None) -> Floats:
    """Near the percentiles of the distinct values, so that neither ties nor outliers hide much."""
    values = np.unique(values)
    values = values[np.diff(values, prepend=-np.inf) > _ROUNDING * np.abs(values).max(initial=0)]
    if len(values) < 2:
        return np.array([])
    if len(values) > len(_PERCENTILES) + 1:
        ranges = np.percentile(values, _PERCENTILES)
    else:
        ranges = values[:-1, None] + np.diff(values)[:, None] * [0.25, 0.75]
    breaks = np.array([_roundest(low, high) for low, high in ranges])
    if centre is not None and values[0] < centre < values[-1]:
        breaks[np.abs(breaks - centre).argmin()] = centre
    return breaks


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in this range; a last digit of 5 counts as half of one."""
    power = np.ceil(np.log10(max(abs(low), abs(high))))
    while True:
        for step in (10**power, 10**power / 2):
            if low <= (found := step * round((low + high) / 2 / step)) <= high:
                return float(found)
        power -= 1
