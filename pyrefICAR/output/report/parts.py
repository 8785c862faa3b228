"""What a section of the page is made of."""

import base64
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..plots.style import WIDTH

_DPI = 170
_NUMBER = r"†? ?[<>]?-?[0-9][0-9,.e+-]*%?"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # such a column stands to the right, and breaks lines at its spaces alone
    caption: str

    @classmethod
    def of(cls, texts: pd.DataFrame, first: str | None = None, caption: str = "") -> "Table":
        """The index becomes a column under the heading `first`, if that is given."""
        numeric = [
            all(re.fullmatch(rf"{_NUMBER}( to {_NUMBER})?|always|hidden|", cell) for cell in cells)
            for _, cells in texts.items()
        ]
        rows = [list(map(str, row)) for row in texts.itertuples(first is not None, None)]
        if first is None:
            return cls(list(texts.columns), rows, [False, *numeric[1:]], caption)
        return cls([first, *texts.columns], rows, [False, *numeric], caption)


@dataclass(frozen=True)
class Picture:
    description: str
    png: str  # base64

    @classmethod
    def of(cls, description: str, draw: Callable[..., Any], height: float) -> "Picture":
        """`draw` takes `ax`."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(WIDTH, height), dpi=_DPI)
        draw(ax=figure.subplots())
        for _ in range(2):  # the first may change the ticks, and so the room that they need
            figure.tight_layout(pad=0.5)
        figure.set_layout_engine("none")
        return cls(description, png_of(figure))


@dataclass(frozen=True)
class Section:
    """Its pictures and tables stand side by side where the page is wide enough."""

    title: str
    text: str
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    maps: Sequence[Any] = ()  # of MapFigure
    sentences: Sequence[str] = ()


def png_of(figure: Any) -> str:
    """In base64. `savefig` would draw it twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    stream = io.BytesIO()
    canvas = FigureCanvasAgg(figure)
    canvas.print_png(stream, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return base64.b64encode(stream.getvalue()).decode()
