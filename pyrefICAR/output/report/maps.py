"""A map on the page: SVG whose regions answer to the pointer, or past a limit a plain image."""

from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ..plots.maps import GREY_FILL, Choropleth, draw_regions, hatch_of, marks_shown
from ..plots.outlines import SVG_SIZE, Outlines
from .parts import png_of

MOST_REGIONS = 5000  # more would make the file large and the page slow
_PIXELS = {"wide": 1100, "half": 550, "small": 350}  # the most that a map of each size takes up
_PATTERNS = {"/": "lines", "x": "crosses", ".": "dots"}  # page.html defines them


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    fill: str
    pattern: str = ""


@dataclass(frozen=True)
class MapFigure:
    title: str
    size: str  # wide, half or small
    shape: float  # height over width
    maps: list[tuple[str, str]]  # each one's period, and its markup
    keys: list[Key]
    has_islands: bool
    borders: str  # what they are called; empty if there are none


@dataclass(frozen=True)
class Atlas:
    """Makes all the maps of one page."""

    outlines: Outlines
    _paths: dict[tuple[str, bool], list[str]] = field(default_factory=dict)

    @property
    def is_interactive(self) -> bool:
        return len(self.outlines.present) <= MOST_REGIONS

    def figure(self, found: Choropleth, size: str, tips: Any) -> MapFigure:
        """`tips` is the text for each region of each map, if the maps are interactive."""
        outlines, maps = self.outlines, []
        for t, period in enumerate(found.periods):
            one = found.at([t])
            markup = self._svg(one, size, tips[t]) if self.is_interactive else self._png(one, size)
            maps.append((period if len(found.periods) > 1 else "", markup))
        keys = list(map(Key, found.classes.labels, found.classes.colours))
        for mark, is_empty in marks_shown(found, outlines).items():
            pattern = _PATTERNS.get(hatch_of(mark)[:1], "")
            keys.append(Key(mark, GREY_FILL if is_empty else "#ffffff", pattern))
        has_islands = bool(len(outlines.islands))
        return MapFigure(
            found.heading, size, outlines.shape, maps, keys, has_islands, outlines.borders_label
        )

    def _svg(self, found: Choropleth, size: str, tips: Any) -> str:
        outlines, paths, parts = self.outlines, self._svg_paths(size), []
        classes, marks = found.classes.of(found.values[0]), found.marks[0]
        for number, colour in enumerate([GREY_FILL, *found.classes.colours], -1):
            regions = "".join(
                f'<path d="{paths[i]}"><title>{escape(tips[i], False)}</title></path>'
                for i in np.flatnonzero((classes == number) & outlines.present)
            )
            parts.append(f'<g fill="{colour}">{regions}</g>' if regions else "")
        for mark in filter(hatch_of, np.unique(marks)):
            path = "".join(paths[i] for i in np.flatnonzero(marks == mark))
            pattern = f"{_PATTERNS[hatch_of(mark)[0]]}-{size}"
            parts.append(f'<path class="mark" fill="url(#{pattern})" d="{path}"/>')
        if len(outlines.borders):
            parts.append(f'<path class="border" d="{"".join(self._svg_paths(size, True))}"/>')
        radius = 8 * SVG_SIZE // _PIXELS[size]
        for x, y in outlines.in_svg(outlines.islands):
            parts.append(f'<circle class="island" cx="{x:.0f}" cy="{y:.0f}" r="{radius}"/>')
        width, height = np.abs(outlines.in_svg(outlines.corners)).max(axis=0)
        line = min(0.6, _PIXELS[size] / 70 / len(paths) ** 0.5)
        return (
            f'<svg class="map" role="img" aria-label="Map: {escape(found.heading)}" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" stroke-width="{line:.2f}">'
            f"{''.join(parts)}</svg>"
        )

    def _png(self, found: Choropleth, size: str) -> str:
        from matplotlib.figure import Figure

        shape, inches = self.outlines.shape, _PIXELS[size] / 150
        figure = Figure(figsize=np.array([1, shape]) * inches / max(1, shape), dpi=220)
        draw_regions(figure.add_axes((0, 0, 1, 1)), found, self.outlines)
        source = f"data:image/png;base64,{png_of(figure)}"
        return f'<img class="map" alt="Map: {escape(found.heading)}" src="{source}">'

    def _svg_paths(self, size: str, of_borders: bool = False) -> list[str]:
        if (size, of_borders) not in self._paths:
            self._paths[size, of_borders] = self.outlines.svg_paths(_PIXELS[size], of_borders)
        return self._paths[size, of_borders]
