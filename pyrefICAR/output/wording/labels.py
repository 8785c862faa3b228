"""What a reader calls things: the user's labels and steps, a² for I(a^2), and g for C(g)."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from ...analysis.description import Term
from ...analysis.result import Result, describe
from ...errors import InputError, count, quoted
from ...files.columns import column_names, no_such_column
from ...formulas.language.syntax import Node
from ...problem.periods import period_texts

_MOST_NAMED = 12
_FACTORS = ("C", "factor", "as.factor", "ordered", "relevel")
_CURVES = {"poly": "polynomial in", **dict.fromkeys(("bs", "ns", "cr", "cs", "cc"), "spline of")}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_POWER = re.compile(r"\s*(?:\^|\*\*)\s*([0-9]+)$")
_NAME = re.compile(r"""`([^`]+)`|"[^"]*"|'[^']*'|([^\W\d][\w.]*)(?![\w.]|\s*\()""")
_STEP = re.compile(r"(\d[\d,]*\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(%$)?(?:as\s+(.+)|(\S.*))?", re.S)


class GivenStep(NamedTuple):
    """A change in a covariate that the user wants its effect for."""

    size: float  # what is added to the covariate or, if `is_relative`, what multiplies it
    words: str  # they follow "per"
    is_relative: bool = False


@dataclass(frozen=True)
class Labels:
    """The user's `labels=`, `steps=`, `per=` and `title=`, checked.

    Every sentence, table and picture takes its names and units from one of these.
    """

    names: Mapping[str, str] = field(default_factory=dict)  # by column or term
    steps: Mapping[str, GivenStep] = field(default_factory=dict)  # by column
    per: float | None = None  # the base of a rate, such as 100,000
    title: str | None = None

    @classmethod
    def of(
        cls,
        result: Result | Sequence[Result],
        *,
        labels: Mapping[str, str] | None = None,
        steps: Mapping[str, float | str] | None = None,
        per: float | None = None,
        title: str | None = None,
    ) -> "Labels":
        """For one result, or for several in one table. A file's own labels fill the gaps."""
        results = list(result) if isinstance(result, Sequence) else [result]
        known: list[str] = []
        in_files: dict[str, str] = {}
        covariates: set[str] = set()
        for about in map(describe, results):
            known += [*column_names(about.table), *filter(None, about.table.index.names)]
            known += filter(None, [about.events, about.size, about.response])
            in_files |= {name: " ".join(x.split()) for name, x in about.variable_labels.items()}
            covariates |= {*about.numbers, *about.levels}
        words = cls.checked(known, labels=labels, steps=steps, per=per, title=title)
        if per is not None and not any(map(_has_rates, results)):
            raise InputError(
                "per= (--per) is the base of a rate, such as 100,000 people, so it needs counts "
                "with a population as their exposure or trials. Leave it out."
            )
        # Stata cuts its labels short, so several variables may share one. Those keep their names.
        used = covariates | {describe(each).events for each in results}
        alike = _alike(used, in_files | dict(words.names))
        names = {name: label for name, label in in_files.items() if label and name not in alike}
        names |= words.names
        if alike := _alike(covariates, names):
            raise InputError(
                f"The covariates {quoted(alike)} would be called alike, so their effects could not "
                "be told apart. Give each a label of its own."
            )
        return cls(names, words.steps, words.per, words.title)

    @classmethod
    def checked(
        cls, columns: list[str], *, labels: Any, steps: Any, per: Any, title: Any
    ) -> "Labels":
        """As far as the table's columns alone can tell, which is before any long analysis."""
        names = _by_column("labels", labels, columns, '{"pm10": "PM10, µg/m³"}')
        for name, label in names.items():
            if not isinstance(label, str) or not label.strip():
                raise InputError(f"The label of '{name}' must be some text, not {label!r}.")
        given = _by_column("steps", steps, columns, '{"income": 1000}')
        if per is not None and not _is_positive(per):
            raise InputError(f"per= (--per) must be a positive number such as 100000, not {per!r}.")
        if title is not None and not isinstance(title, str):
            raise InputError(f"The title must be text, not {title!r}.")
        return cls(
            {name: " ".join(label.split()) for name, label in names.items()},
            {name: _read_step(name, step) for name, step in given.items()},
            per,
            " ".join((title or "").split()) or None,
        )

    def name(self, text: str) -> str:
        """The label of a column or an expression; or else the expression with labels in it."""
        if label := self.given_for(text):
            return label
        return _NAME.sub(lambda word: self.names.get(word[1] or word[2], word[1] or word[0]), text)

    def given_for(self, text: str) -> str | None:
        """The label of exactly this column or expression, however it is spaced."""
        if text in self.names or text.isidentifier():
            return self.names.get(text)
        bare = "".join(text.split())
        return next((x for name, x in self.names.items() if "".join(name.split()) == bare), None)


def _alike(columns: set[str], labels: Mapping[str, str]) -> list[str]:
    """The columns that a reader would know by the same name as another of them."""
    uses = Counter(labels.get(name, name) for name in columns)
    return sorted(name for name in columns if uses[labels.get(name, name)] > 1)


def _has_rates(result: Result) -> bool:
    about = describe(result)
    return bool(about.words.ratio) and not about.words.is_relative_risk and about.size is not None


def _by_column(option: str, given: Any, columns: list[str], example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"{option} must be a mapping such as {example}, not {given!r}.")
    found = {str(name): value for name, value in given.items()}
    for name in found:
        used = [word[1] or word[2] for word in _NAME.finditer(name)]
        is_term = option == "labels" and re.search("[(:/*+^]", name) and set(used) & set(columns)
        if name not in columns and not is_term:
            raise InputError(f"In the {option}: {no_such_column(name, columns)}")
    return found


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def _read_step(name: str, given: Any) -> GivenStep:
    if _is_positive(given):
        return GivenStep(float(given), "unit" if given == 1 else f"{given:,.12g}")
    text = given.strip() if isinstance(given, str) else ""
    if text == "doubling":
        return GivenStep(2, text, True)
    found = _STEP.fullmatch(text)
    if found and re.fullmatch(r"(\d{1,3}(,\d{3})+|\d*)(\.\d*)?(e.*)?", found[1]):
        size, (percent, words, unit) = float(found[1].replace(",", "")), found.groups()[1:]
        if _is_positive(size):
            if percent:
                return GivenStep(1 + size / 100, f"{size:g}% more", True)
            return GivenStep(size, words or text) if words or unit else _read_step(name, size)
    raise InputError(
        f"The step of '{name}' must be a positive number, not {given!r}. It may have its unit "
        '("10 µg/m³") or other words ("0.1 as 10 points"). A logged covariate also takes '
        '"doubling" or "10%".'
    )


def listed(items: Iterable[str]) -> str:
    """As "a, b and c", with semicolons if an item has a comma, as "Lee County, GA" does."""
    *first, last = items
    if first and any(", " in re.sub(r"\(.*\)", "", item) for item in [*first, last]):
        return f"{'; '.join(first)}; and {last}"
    return f"{', '.join(first)} and {last}" if first else last


def some_listed(names: list[str], noun: str) -> str:
    rest = [count(len(names) - _MOST_NAMED, f"other {noun}")] if len(names) > _MOST_NAMED else []
    return listed(names[:_MOST_NAMED] + rest)


def period_text(period: object) -> str:
    return period_texts(pd.Index([period], dtype=object))[0]


def period_names(result: Result) -> list[str]:
    """In order of time; empty without periods. Dates that all start a year or month name that."""
    periods = describe(result).periods
    names = [] if periods is None else period_texts(periods.labels)
    for start in (r"(\d{4})-01-01", r"(\d{4}-\d\d)-01"):
        if len(found := [x[1] for name in names if (x := re.fullmatch(start, name))]) == len(names):
            return found
    return names


def periods_in_prose(result: Result) -> list[str]:
    """The same for a sentence, in which a bare 4 would not read as a period."""
    names = period_names(result)
    are_small = all(re.fullmatch(r"-?\d{1,3}(\.\d+)?", name) for name in names)
    return [f"period {name}" for name in names] if are_small else names


def regions_in_prose(names: Iterable[str]) -> str:
    """A list of regions, in which bare numbers would not read as such."""
    names = list(names)
    noun = f"region{'s' if len(names) > 1 else ''} " if all(map(str.isdecimal, names)) else ""
    return noun + listed(names)


def is_factor(node: Node) -> bool:
    return node.calls(*_FACTORS, "cut")


def is_curve(node: Node) -> bool:
    return node.calls(*_CURVES)


def term_label(term: Term, words: Labels) -> str:
    if label := words.given_for(":".join(part.label for part in term.parts)):
        return label
    labels = [_part_label(part, words) for part in term.parts]
    if len(labels) > 1:
        labels = [
            label if part.unwrapped().kind in ("column", "call") else f"({label})"
            for part, label in zip(term.parts, labels, strict=True)
        ]
    return " × ".join(labels)


def term_labels(result: Result, words: Labels | None = None) -> dict[str, str]:
    """By each candidate's name."""
    terms, words = describe(result).terms, words or Labels.of(result)
    return _distinct({t.candidate: term_label(t, words) for t in terms if t.candidate is not None})


def column_labels(result: Result, words: Labels | None = None) -> list[str]:
    """For the design's columns, without the intercept."""
    names, labels, words = describe(result).columns, {}, words or Labels.of(result)
    for term in describe(result).terms:
        pattern = ":".join(rf"{re.escape(part.label)}(?:\[(.*?)\])?" for part in term.parts)
        for name in names[term.columns]:
            found = re.fullmatch(pattern, name, re.S)
            if found is None or not any(found.groups()):
                labels[name] = term_label(term, words) if found else name
            else:
                pairs = zip(term.parts, found.groups(), strict=True)
                labels[name] = " × ".join(_column_label(*pair, words) for pair in pairs)
    return list(_distinct(labels).values())


def _column_label(part: Node, suffix: str | None, words: Labels) -> str:
    label = _part_label(part, words)
    if suffix is None:
        return label
    return f"{label} = {suffix[2:]}" if suffix.startswith("T.") else f"{label} [{suffix}]"


def _part_label(part: Node, words: Labels) -> str:
    node = part.unwrapped()
    if label := words.given_for(part.label) or words.given_for(node.label):
        return label
    if node.kind == "column":
        return str(node.head)
    if node.calls(*_FACTORS, *_CURVES) and node.children and not node.keywords[0]:
        inner = _part_label(node.children[0], words)
        if node.calls(*_FACTORS):
            return inner
        if sum(bool(child.columns) for child in node.children) == 1:
            return f"{_CURVES[node.head]} {inner}"
    text = words.name(node.text.strip())
    if node.kind != "call" and len(node.children) == 2 and (power := _POWER.search(text)):
        text = text[: power.start()] + power[1].translate(_RAISED)
    return text.replace("`", "")


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    """Those that would read alike keep their own names."""
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else name for name, label in labels.items()}
