"""What a section of the page is made of."""

import base64
import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..plots.style import WIDTH

_DPI = 170
_NUMBER = r"[<>]?-?[0-9][0-9,.e+-]*%?"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # such a column breaks lines at its spaces alone

    @classmethod
    def of(cls, texts: pd.DataFrame, first: str | None = None) -> "Table":
        """The index becomes a column under the heading `first`, if that is given."""
        numeric = [
            all(re.fullmatch(rf"{_NUMBER}( to {_NUMBER})?|always|", cell) for cell in cells)
            for _, cells in texts.items()
        ]
        rows = [list(map(str, row)) for row in texts.itertuples(first is not None, None)]
        if first is None:
            return cls(list(texts.columns), rows, [False, *numeric[1:]])
        return cls([first, *texts.columns], rows, [False, *numeric])


@dataclass(frozen=True)
class Picture:
    description: str
    png: str  # base64

    @classmethod
    def of(cls, description: str, draw: Callable[..., Any], height: float) -> "Picture":
        """`savefig` would draw it twice, and the constrained layout would measure it twice."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure, stream = Figure(figsize=(WIDTH, height), dpi=_DPI), io.BytesIO()
        canvas = FigureCanvasAgg(figure)
        draw(ax=figure.subplots())
        figure.tight_layout(pad=0.5)
        figure.set_layout_engine("none")
        canvas.print_png(stream, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
        return cls(description, base64.b64encode(stream.getvalue()).decode())


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
