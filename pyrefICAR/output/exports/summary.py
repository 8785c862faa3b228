"""The table for a paper, as LaTeX, as HTML that Word opens, or as a workbook."""

import html
import re
from pathlib import Path

import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.selection import Selection
from ...errors import InputError
from ...files.access import PathLike, replacing, writable
from ...files.writing import write_table
from ..wording.effects import Effects
from ..wording.regions import check_kind
from ..wording.summary import Summary

_SUFFIXES = (".tex", ".html", ".htm", ".xlsx", ".csv")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ these would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "×": r"$\times$",
    **{sign: rf"\textsuperscript{{{digit}}}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_RULE = "1pt solid black"


def summary_target(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot write the summary to '{path}'. End its name with .tex for LaTeX, .html for "
            "Word, .xlsx or .csv."
        )
    return writable(path)


def write_summary(result: Selection | Fit, path: PathLike, *, level: float = 0.95) -> None:
    """Write each term's inclusion probability, effect and interval, as one table for a paper.

    The extension gives the format: .tex, .html (for Word), .xlsx or .csv. An earlier file
    survives a failure.
    """
    check_kind(result, Selection, Fit)
    summary_target(path)
    summary, suffix = Summary(Effects(result, level)), Path(path).suffix.lower()
    if suffix in (".xlsx", ".csv"):
        table = summary.numbers()
        if suffix == ".xlsx":
            notes = pd.DataFrame({table.columns[0]: [None, *summary.notes()]})
            table = pd.concat([table, notes])
        write_table(table, path, index=False)
        return
    text = (_latex if suffix == ".tex" else _html)(summary.texts(), " ".join(summary.notes()))
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def _for_latex(text: str) -> str:
    return " ".join(text.split()).translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def _latex(table: pd.DataFrame, notes: str) -> str:
    """It needs no package."""
    rows = [[_for_latex(name) for name in table.columns]]
    for term, *numbers in table.itertuples(index=False):
        cells = [re.sub(r"(?<!e)-", "$-$", _for_latex(cell)) for cell in numbers]
        rows.append([_for_latex(term), *cells])
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}",
        r"\hline",
        header,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        rf"\caption{{{_for_latex(notes)}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _html(table: pd.DataFrame, notes: str) -> str:
    """Each cell carries its own style, which a paste into Word keeps."""

    def row(cells: list[str], tag: str, rules: str) -> str:
        styled = (
            f'<{tag} style="padding:2pt 6pt;text-align:{"right" if j else "left"};{rules}">'
            f"{html.escape(cell)}</{tag}>"
            for j, cell in enumerate(cells)
        )
        return f"<tr>{''.join(styled)}</tr>"

    below = f"border-bottom:{_RULE}"
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en"><head><meta http-equiv="Content-Type" content="text/html; charset=utf-8">',
        "<title>Summary</title></head><body>",
        '<table style="border-collapse:collapse">',
        row(list(table.columns), "th", f"border-top:{_RULE};{below}"),
        *(
            row(cells, "td", below if i == len(table) else "")
            for i, cells in enumerate(table.to_numpy().tolist(), 1)
        ),
        "</table>",
        f'<p style="font-size:9pt">{html.escape(notes)}</p>',
        "</body></html>",
    ]
    return "\n".join(lines) + "\n"
