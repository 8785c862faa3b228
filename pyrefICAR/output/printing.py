"""Numbers and tables as text, or as a notebook's HTML."""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

Block: TypeAlias = str | pd.DataFrame


def number(value: float, digits: int = 4) -> str:
    """With so many significant digits. A whole number that needs no exponent shows them all."""
    if pd.isna(value):
        return ""
    if not value:
        return "0"
    return (
        f"{value:,.0f}" if 10 ** (digits - 1) - 0.5 <= abs(value) < 1e9 else f"{value:#.{digits}g}"
    )


def fixed(value: float, decimals: int) -> str:
    """With so many decimals, and no sign on a zero."""
    return "" if pd.isna(value) else f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def probability(value: float) -> str:
    return fixed(value, 4)


def as_html(blocks: Sequence[Block]) -> str:
    with pd.option_context("display.max_colwidth", None):
        parts = [
            f"<p>{html.escape(block)}</p>".replace("\n", "<br>")
            if isinstance(block, str)
            else block.to_html(border=0)
            for block in blocks
        ]
    # The classes keep MathJax away from names that hold a $.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def as_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join(_wrapped(b) if isinstance(b, str) else _text_table(b) for b in blocks)


def _is_numeric(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[<>-]?(inf|[0-9][0-9,.e+-]*)|negligible|", cell) for cell in cells)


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
    frame = table.reset_index(names=table.index.name or "", allow_duplicates=True).map(str)
    columns = []
    for j, (name, cells) in enumerate(frame.items()):
        texts = [str(name), *cells]
        width = max(map(len, texts))
        words = not j or not _is_numeric(cells)
        columns.append([text.ljust(width) if words else text.rjust(width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
