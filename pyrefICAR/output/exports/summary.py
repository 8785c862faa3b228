"""The table for a paper, as LaTeX, as HTML that Word opens, or as a workbook."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ...analysis.fit_result import Fit
from ...analysis.selection import Selection
from ...errors import InputError
from ...files.access import PathLike, replacing, writable
from ...files.writing import write_table
from ..wording.effects import Effects
from ..wording.labels import Labels
from ..wording.regions import check_kind
from ..wording.side_by_side import SideBySide
from ..wording.summary import Summary
from .latex import latex_table

_SUFFIXES = (".tex", ".html", ".htm", ".xlsx", ".csv")
_RULE = "1pt solid black"


def summary_target(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot write the summary to '{path}'. End its name with .tex for LaTeX, .html for "
            "Word, .xlsx or .csv."
        )
    return writable(path)


def write_summary(
    result: Selection | Fit | Sequence[Selection | Fit] | Mapping[str, Selection | Fit],
    path: PathLike,
    *,
    level: float = 0.95,
    labels: Mapping[str, str] | None = None,
    steps: Mapping[str, float | str] | None = None,
    per: float | None = None,
    title: str | None = None,
) -> None:
    """Write each term's inclusion probability, effect and interval, as one table for a paper.

    Parameters
    ----------
    result : Selection, Fit, or a list or dict of them
        Several results stand side by side, under the dict's keys or as "Model 1" and so on. Fits
        of the same data also get their leave-one-out scores, as `compare` gives them.
    path : str or Path
        Its extension gives the format: .tex, .html (for Word), .xlsx or .csv. An earlier file
        survives a failure. The LaTeX needs no package, and its label is ``tab:`` and the file's
        stem. Beside a round step or a doubling, .xlsx and .csv also keep the slope for one unit,
        unless that spans the covariate's whole range.
    level : float, default 0.95
        The probability inside the intervals.
    labels : dict, optional
        What to call columns or terms, such as ``{"pm10": "PM10"}``. Those not given take the
        variable labels of a Stata or SPSS file, if there are any.
    steps : dict, optional
        The change in a covariate that its effect is for: a number (``10``), one with its unit
        (``"10 µg/m³"``) or with other words (``"0.1 as 10 points"``), or for a logged covariate
        ``"doubling"`` or ``"10%"``. By default a round step that suits the column's range.
    per : float, optional
        The base of the overall rate in the notes, such as 100_000.
    title : str, optional
        The caption.

    Examples
    --------
    >>> icar.write_summary(selection, "table.tex", labels={"INC": "Income"}, steps={"INC": 10})
    >>> icar.write_summary({"Crude": selection.fit(["INC"]), "Adjusted": fit}, "models.csv")
    >>> pd.read_csv("models.csv")["Term"].tolist()[:3]
    ['INC, per unit', 'HOVAL, per unit', 'Spatial effect']
    """
    results = _by_name(result)
    summary_target(path)
    words = Labels.of(list(results.values()), labels=labels, steps=steps, per=per, title=title)
    summaries = {name: Summary(Effects(each, level, words)) for name, each in results.items()}
    table = summaries[""] if isinstance(result, Selection | Fit) else SideBySide(summaries)
    suffix = Path(path).suffix.lower()
    if suffix in (".xlsx", ".csv"):
        numbers = table.numbers()
        if suffix == ".xlsx":
            notes = [None, *filter(None, [words.title]), *table.notes()]
            numbers = pd.concat([numbers, pd.DataFrame({"Term": notes})])
        write_table(numbers, path, index=False)
        return
    texts, note = table.texts(), " ".join(table.notes())
    rule = len(texts) - (table.n_facts if isinstance(table, SideBySide) else 0)
    if suffix == ".tex":
        text = latex_table(texts, rule, table.title(), note, Path(path).stem)
    else:
        text = _html(texts, rule, table.title(), note)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def _by_name(given: object) -> dict[str, Selection | Fit]:
    if isinstance(given, Mapping):
        pairs = [(" ".join(str(name).split()), result) for name, result in given.items()]
    elif isinstance(given, list | tuple):
        pairs = [(f"Model {number}", result) for number, result in enumerate(given, 1)]
    else:
        pairs = [("", given)]
    for _, result in pairs:
        check_kind(result, Selection, Fit)
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError("A table needs at least one result, and a different name for each.")
    return dict(pairs)


def _html(table: pd.DataFrame, rule: int, title: str, notes: str) -> str:
    """Each cell carries its own style, which a paste into Word keeps."""

    def row(cells: list[str], tag: str, rules: str) -> str:
        styled = (
            f'<{tag} style="padding:2pt 6pt;text-align:{"right" if j else "left"};{rules}">'
            f"{'<br>'.join(map(html.escape, cell.splitlines()))}</{tag}>"
            for j, cell in enumerate(cells)
        )
        return f"<tr>{''.join(styled)}</tr>"

    below = f"border-bottom:{_RULE}"
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en"><head><meta http-equiv="Content-Type" content="text/html; charset=utf-8">',
        f"<title>{html.escape(title)}</title></head><body>",
        f"<p><b>{html.escape(title)}</b></p>",
        '<table style="border-collapse:collapse">',
        row(list(table.columns), "th", f"vertical-align:bottom;border-top:{_RULE};{below}"),
        *(
            row(cells, "td", f"vertical-align:top;{below if i in (rule, len(table)) else ''}")
            for i, cells in enumerate(table.to_numpy().tolist(), 1)
        ),
        "</table>",
        f'<p style="font-size:9pt">{html.escape(notes)}</p>',
        "</body></html>",
    ]
    return "\n".join(lines) + "\n"
