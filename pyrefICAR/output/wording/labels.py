"""Terms as a reader would write them: a² for I(a^2), and g for C(g)."""

import re
from collections import Counter
from collections.abc import Iterable

from ...analysis.inputs_used import Term
from ...analysis.result import Result, describe, inputs_of
from ...errors import count
from ...formulas.language.syntax import Node

_MOST_NAMED = 12
_FACTORS = ("C", "factor", "as.factor", "ordered", "relevel")
_CURVES = {"poly": "polynomial in", **dict.fromkeys(("bs", "ns", "cr", "cs", "cc"), "spline of")}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_POWER = re.compile(r"\s*(?:\^|\*\*)\s*([0-9]+)$")


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def some_listed(names: list[str], noun: str) -> str:
    rest = [count(len(names) - _MOST_NAMED, f"other {noun}")] if len(names) > _MOST_NAMED else []
    return listed(names[:_MOST_NAMED] + rest)


def term_label(term: Term) -> str:
    labels = [_part_label(part) for part in term.parts]
    if len(labels) > 1:
        labels = [
            label if part.unwrapped().kind in ("column", "call") else f"({label})"
            for part, label in zip(term.parts, labels, strict=True)
        ]
    return " × ".join(labels)


def term_labels(result: Result) -> dict[str, str]:
    """By each candidate's name."""
    terms = inputs_of(result).terms
    return _distinct({t.candidate: term_label(t) for t in terms if t.candidate is not None})


def column_labels(result: Result) -> list[str]:
    """For the design's columns, without the intercept."""
    names, labels = describe(result).columns, {}
    for term in inputs_of(result).terms:
        pattern = ":".join(rf"{re.escape(part.label)}(?:\[(.*?)\])?" for part in term.parts)
        for name in names[term.columns]:
            found = re.fullmatch(pattern, name, re.S)
            if found is None or not any(found.groups()):
                labels[name] = term_label(term) if found else name
            else:
                pairs = zip(term.parts, found.groups(), strict=True)
                labels[name] = " × ".join(_column_label(*pair) for pair in pairs)
    return list(_distinct(labels).values())


def _column_label(part: Node, suffix: str | None) -> str:
    label = _part_label(part)
    if suffix is None:
        return label
    return f"{label} = {suffix[2:]}" if suffix.startswith("T.") else f"{label} [{suffix}]"


def _part_label(part: Node) -> str:
    node = part.unwrapped()
    if node.kind == "column":
        return str(node.head)
    if node.calls(*_FACTORS, *_CURVES) and node.children and not node.keywords[0]:
        inner = _part_label(node.children[0])
        if node.calls(*_FACTORS):
            return inner
        if sum(bool(child.columns) for child in node.children) == 1:
            return f"{_CURVES[node.head]} {inner}"
    text = node.text.strip()
    if node.kind != "call" and len(node.children) == 2 and (power := _POWER.search(text)):
        text = text[: power.start()] + power[1].translate(_RAISED)
    return text.replace("`", "")


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    """Those that would read alike keep their own names."""
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else name for name, label in labels.items()}
