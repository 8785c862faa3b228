"""A table as LaTeX that needs no package, and stays within the page's margins."""

import math
import re
import unicodedata
from collections.abc import Iterator

import pandas as pd

from ...errors import notify

# Widths are in em, so that they follow the paper's font size.
_DIGIT, _NARROW_SIGN, _LETTER, _CAPITAL = 0.5, 0.34, 0.53, 0.78
_LEAST_FOR_TERMS, _MOST_FOR_NUMBERS = 9, 30  # together they fit an article at \footnotesize
_WIDEST_WORD = 8
_PAGE_WIDTH, _PAGE_LINES = 36, 36  # of a small page, less the caption and the headings

_MATHEMATICS = (
    "≥geq ≤leq ≠neq ≈approx ±pm ∓mp ×times ÷div ·cdot ⋅cdot ∙cdot ∞infty √surd ∑Sigma ∆Delta "
    "∂partial →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow ∼sim ≡equiv "
    "∝propto ∈in ≪ll ≫gg ⩾geq ⩽leq ≧geq ≦leq µmu ςvarsigma ϵepsilon ϕphi φvarphi εvarepsilon "
    "ℓell •bullet ¬neg"
)
_COMMANDS = (
    "ßss øo ØO łl ŁL æae ÆAE œoe ŒOE ıi †dag ‡ddag §S ¶P £pounds €texteuro ¥textyen ¢textcent "
    "‰textperthousand ©copyright ®textregistered …dots ¿textquestiondown ¡textexclamdown "
    "\\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar –textendash "
    "—textemdash"
)
_T1_COMMANDS = 'đdj ĐDJ ðdh ÐDH þth ÞTH ŋng «guillemotleft »guillemotright "textquotedbl'
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # these could be read as options or ligatures
    **{entry[0]: f"$\\{entry[1:]}$" for entry in _MATHEMATICS.split()},
    **{entry[0]: f"\\{entry[1:]}{{}}" for entry in _COMMANDS.split()},
    **{x[0]: f"{{\\fontencoding{{T1}}\\selectfont\\{x[1:]}}}" for x in _T1_COMMANDS.split()},
    **dict(zip("‘’ʻʼ‐‑⁄∕", "`'`'--//", strict=True)),
    **{"“": "``", "”": "''", "„": ",,", "−": "$-$", "°": r"$^\circ$", "′": "$'$"},
}
_ACCENTS = {
    **dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True)),
    **dict(zip("\u030a\u030b\u030c\u0323\u0326\u0327\u0331\u0328", "rHvdccbk", strict=True)),
}
_GREEK = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # TeX has no command for these


def latex_table(table: pd.DataFrame, rule: int, title: str, notes: str, label: str) -> str:
    """One float, or several if the table is too wide or too long for a page.

    The first column holds words, and wraps. A cell of the others may hold several lines. A rule
    follows row number `rule`.
    """
    parts = []
    for columns in _groups_of_columns(table):
        block = table.iloc[:, [0, *columns]]
        filled = (block.iloc[:, 1:] != "").any(axis=1)
        block, above = block[filled], int(filled.iloc[:rule].sum())
        parts += [(block.iloc[rows], above - rows.start) for rows in _pages(block, notes)]
    lines = []
    for number, (part, part_rule) in enumerate(parts):
        caption = rf"\caption{{{_escaped(title)}{' (continued)' if number else ''}}}"
        lines += [r"\begin{table}[!htbp]", r"\centering"]
        if number:
            lines += [r"\addtocounter{table}{-1}", caption]
        else:
            lines += [caption, rf"\label{{tab:{re.sub('[^A-Za-z0-9_-]+', '-', label)}}}"]
        lines += [r"\smallskip", *_tabular(part, part_rule)]
        if number == len(parts) - 1:
            lines += [r"\par\smallskip", r"\footnotesize\raggedright", _escaped(notes) + r"\par"]
        lines.append(r"\end{table}")
    text = "\n".join(lines) + "\n"
    return _needs(text) + text


def _tabular(table: pd.DataFrame, rule: int) -> list[str]:
    terms = max(map(_width, [*table.iloc[:, 0], table.columns[0]]))
    widths = [_column_width(table, j) for j in range(1, table.shape[1])]
    numbers = sum(widths) + len(widths)
    least = numbers + min(terms, _LEAST_FOR_TERMS)
    headings = [
        rf"\parbox[b]{{{width:.1f}em}}{{\raggedleft\strut {_heading(name)}\strut}}"
        for name, width in zip(table.columns[1:], widths, strict=True)
    ]
    lines = [
        "% The type shrinks, and the first column wraps, as far as the line's width demands.",
        rf"\ifdim\linewidth<{numbers + min(terms, 1.5 * _LEAST_FOR_TERMS):.1f}em \small\fi",
        rf"\ifdim\linewidth<{least:.1f}em \footnotesize\fi",
        rf"\ifdim\linewidth<{least:.1f}em \scriptsize\fi",
        rf"\ifdim\linewidth<{least - 3:.1f}em \tiny\fi % in two columns, table* is better",
        rf"\def\termwidth{{{terms:.1f}em}}",
        rf"\ifdim\linewidth<{numbers + terms + 0.2:.1f}em "
        rf"\def\termwidth{{\dimexpr\linewidth-{numbers + 0.2:.1f}em\relax}}\fi",
        r"\def\term{\raggedright\hangindent=1em\relax}",
        r"\setlength{\tabcolsep}{0.5em}",
        rf"\begin{{tabular}}{{@{{}}p{{\termwidth}}{'r' * len(widths)}@{{}}}}",
        r"\hline\noalign{\smallskip}",
        " & ".join([_escaped(table.columns[0]), *headings]) + r" \\",
        r"\noalign{\smallskip}\hline\noalign{\smallskip}",
    ]
    for number, (term, *cells) in enumerate(table.to_numpy().tolist(), 1):
        row = [rf"\term {_escaped(term)}", *map(_cell, cells)]
        gap = r" \noalign{\smallskip}" if any("\n" in cell for cell in cells) else ""
        lines.append(" & ".join(row) + rf" \\{gap}")
        if number == rule < len(table):
            lines.append(r"\hline\noalign{\smallskip}")
    return [*lines, r"\noalign{\smallskip}\hline", r"\end{tabular}"]


def _heading(name: str) -> str:
    return r"\\".join(map(_escaped, name.splitlines()))


def _cell(text: str) -> str:
    lines = [re.sub(r"(?<!e)-(?=\d)", "$-$", _escaped(line, False)) for line in text.splitlines()]
    if len(lines) < 2:
        return "".join(lines)
    return r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _width(text: str) -> float:
    """A little more than the text takes in the usual fonts."""

    def of(sign: str) -> float:
        if sign.isdigit() or sign in " ,.:;[]()ijlt":
            return _DIGIT if sign.isdigit() else _NARROW_SIGN + 0.05 * (sign in "()t")
        return _LETTER if sign.islower() and sign not in "mw" else _CAPITAL

    return 1.03 * sum(map(of, text))


def _column_width(table: pd.DataFrame, j: int) -> float:
    """Of its widest number. The heading wraps, over about three lines."""
    heading = str(table.columns[j])
    word = max(map(_width, heading.split()), default=0)
    cells = [_width(line) for cell in table.iloc[:, j] for line in cell.splitlines()]
    return round(max(*cells, min(max(word, _width(heading) / 2.5), _WIDEST_WORD), 1), 1)


def _groups_of_columns(table: pd.DataFrame) -> list[list[int]]:
    """The columns of numbers, in as few groups of about one size as fit a page's width."""
    widths = [_column_width(table, j) + 1 for j in range(1, table.shape[1])]
    for parts in range(1, len(widths) + 1):
        size = math.ceil(len(widths) / parts)
        starts = range(0, len(widths), size)
        if all(sum(widths[start : start + size]) <= _MOST_FOR_NUMBERS for start in starts):
            break
    return [list(range(start + 1, min(start + size, len(widths)) + 1)) for start in starts]


def _pages(table: pd.DataFrame, notes: str) -> Iterator[slice]:
    """The rows of each page, since a float cannot break."""
    numbers = sum(_column_width(table, j) + 1 for j in range(1, table.shape[1]))
    room, start, used = max(_PAGE_WIDTH - numbers, _LEAST_FOR_TERMS), 0, 0.0
    most = max(_PAGE_LINES - 0.6 * _width(notes) / _PAGE_WIDTH, _PAGE_LINES / 3)
    for number, (term, *cells) in enumerate(table.to_numpy().tolist()):
        stacked = max(cell.count("\n") for cell in cells)
        height = max(math.ceil(_width(term) / room), 1 + stacked) + 0.35 * bool(stacked)
        if used and used + height > most:
            yield slice(start, number)
            start, used = number, 0
        used += height
    yield slice(start, len(table))


def _escaped(text: str, may_break: bool = True) -> str:
    """In ASCII, but for the scripts that LaTeX's usual fonts lack."""
    words = unicodedata.normalize("NFC", text).split()
    each = (_breakable(word) if may_break else "".join(map(_sign, word)) for word in words)
    return re.sub("-(?=-)", "-{}", " ".join(each))


def _breakable(word: str) -> str:
    """A word too wide for a column may break after an underscore or the like, or else anywhere."""
    if _width(word) <= _WIDEST_WORD:
        return "".join(map(_sign, word))
    pieces = []
    for piece in re.findall(r"[^_./(:-]*[_./(:-]*", word)[:-1]:
        fits = _width(piece) <= _WIDEST_WORD
        parts = [piece] if fits else [piece[i : i + 4] for i in range(0, len(piece), 4)]
        pieces.append(r"\penalty900{}".join("".join(map(_sign, part)) for part in parts))
    return r"\allowbreak{}".join(pieces)


def _sign(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    if unicodedata.category(sign) in ("Cc", "Cf"):  # invisible, and an error in TeX
        return ""
    if sign.isascii():
        return sign
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(sign, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= sign <= "ω":
            return _GREEK.get(sign) or f"$\\{name if greek[1] == 'SMALL' else name.title()}$"
    kind = unicodedata.decomposition(sign).partition(" ")[0]
    if kind.startswith("<"):  # a raised or lowered sign, a fraction or a ligature
        plain = "".join(map(_sign, unicodedata.normalize("NFKC", sign).strip()))
        command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind, "")
        return f"{command}{{{plain}}}"
    base, *marks = list(unicodedata.normalize("NFD", sign))
    if not marks or not base.isascii() or not set(marks) <= _ACCENTS.keys():
        return sign
    for accent in (_ACCENTS[mark] for mark in marks):
        base = f"\\{accent}{{{base}}}"
    return rf"{{\fontencoding{{T1}}\selectfont{base}}}" if "\u0328" in marks else base


def _needs(text: str) -> str:
    """A comment on what the letters that are not ASCII need, if there are any."""
    left = sorted({sign for sign in text if not sign.isascii()})
    if not left:
        return ""
    scripts = sorted({unicodedata.name(sign, "OTHER").split()[0].title() for sign in left})
    needs = (
        f"The table has characters that pdflatex's usual fonts lack ({', '.join(scripts)}: "
        f"{''.join(left[:8])}). Compile it with lualatex or xelatex, with "
        r"\usepackage{fontspec} and a \setmainfont that has them."
    )
    if scripts == ["Cyrillic"]:
        needs += r" For pdflatex, \usepackage[T2A]{fontenc} will do."
    notify(needs)
    return "".join(f"% {sentence}\n" for sentence in re.split(r"(?<=\.) ", needs))
