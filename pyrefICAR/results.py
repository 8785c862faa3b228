"""What every result has: its inputs, its settings, and one report for terminal and notebook."""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeAlias

import pandas as pd

from .errors import count
from .graph import Graph
from .problem import Problem

Block: TypeAlias = str | pd.DataFrame


def number(value: float, digits: int = 4) -> str:
    if pd.isna(value) or not value:
        return "" if pd.isna(value) else "0"
    return (
        f"{value:,.0f}" if 10 ** (digits - 1) - 0.5 <= abs(value) < 1e9 else f"{value:#.{digits}g}"
    )


def probability(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.4f}"


def plain(value: Any) -> Any:
    """Fit for strict JSON."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return list(value) if isinstance(value, tuple) else value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{key: plain(value) for key, value in row.items()} for row in table.to_dict("records")]


class Printable:
    """Shows its blocks as text, or as HTML in a notebook."""

    def _blocks(self) -> Sequence[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            parts = [
                f"<p>{html.escape(block)}</p>".replace("\n", "<br>")
                if isinstance(block, str)
                else block.to_html(border=0)
                for block in self._blocks()
            ]
        # The classes keep MathJax away from names that hold a $.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def as_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join(_wrapped(b) if isinstance(b, str) else _text_table(b) for b in blocks)


def is_numeric(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"-?(inf|[0-9][0-9,.e+-]*)|", cell) for cell in cells)


def _wrapped(text: str) -> str:
    lines = text.split("\n")
    return "\n".join(
        textwrap.fill(
            line, 96, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
        for line in lines
    )


def _text_table(table: pd.DataFrame) -> str:
    """Words stand to the left and numbers to the right, and no cell is cut short."""
    frame = table.reset_index(names=table.index.name or "", allow_duplicates=True).astype(str)
    columns = []
    for j, (name, cells) in enumerate(frame.items()):
        texts = [str(name), *cells]
        width = max(map(len, texts))
        words = not j or not is_numeric(cells)
        columns.append([text.ljust(width) if words else text.rjust(width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


@dataclass(frozen=True, repr=False, eq=False)
class Result(Printable):
    _problem: Problem
    _settings: dict[str, Any]
    _progress: bool
    notices: tuple[str, ...]
    numerical_error: float

    @property
    def formula(self) -> str:
        return self._problem.formula

    @property
    def settings(self) -> Mapping[str, Any]:
        """The settings as they were resolved: never "auto"."""
        return MappingProxyType(self._settings)

    @property
    def graph(self) -> Graph:
        """The graph as it was used, with the data's ids and in the data's order."""
        return self._problem.layout.graph

    @property
    def n_regions(self) -> int:
        return self.graph.n_regions

    @property
    def n_missing(self) -> int:
        """The number of regions without a response."""
        return self.n_regions - self._problem.network.n_observed

    def _regions_line(self) -> str:
        pieces = self._problem.network.n_pieces
        return (
            count(self.n_regions, "region")
            + f" in {pieces:,} pieces" * int(pieces > 1)
            + f", {self.n_missing:,} with a missing response" * (self.n_missing > 0)
        )

    def _notice_blocks(self) -> list[Block]:
        return ["\n".join(f"Notice: {notice}" for notice in self.notices)] if self.notices else []
