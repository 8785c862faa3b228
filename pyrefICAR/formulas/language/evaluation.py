"""Compute a tree on columns: first on the data, and later on other values of them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import InputError, collect_notices, quoted
from . import python
from .arguments import call, takes
from .functions import FUNCTIONS
from .operators import binary, unary
from .summaries import SUMMARIES
from .syntax import Node, shortened
from .values import TRUE, Array, Fault, Value, constant, is_whole, with_levels

_MOST_LISTED = 5_000_000
_JUMPING = frozenset(
    [
        *("%%", "%/%", "%", "//", "cut", "floor", "ceiling", "ceil", "trunc", "fix", "sign"),
        *(
            "round",
            "signif",
            "around",
            "rint",
            "mod",
            "fmod",
            "remainder",
            "floor_divide",
            "floordiv",
        ),
        *("heaviside", "copysign", "map", "replace"),
    ]
)


@dataclass
class Memory:
    """What the first evaluation took from the data, by the key of each node."""

    summaries: dict[str, Value] = field(default_factory=dict)  # such as mean(x)
    learned: dict[str, dict[str, Any]] = field(default_factory=dict)  # knots, breaks and levels
    across_rows: dict[str, Value] = field(default_factory=dict)  # such as rank(x)
    steps: set[str] = field(default_factory=set)  # what moves in jumps, such as x > 0
    _followed: dict[str, list[str]] = field(default_factory=dict)

    def moved_by(self, node: Node) -> list[str]:
        """The columns that an evaluated node follows: not those used only through a summary."""
        if node.kind == "column":
            return [node.head]
        if node.key in self.summaries:
            return []
        if node.key not in self._followed:
            names = (name for child in node.children for name in self.moved_by(child))
            self._followed[node.key] = list(dict.fromkeys(names))
        return self._followed[node.key]


def evaluate(node: Node, columns: Mapping[str, Value], size: int, memory: Memory) -> Value:
    """On the data, filling `memory`."""
    with np.errstate(all="ignore"):  # what a log of 0 warns of is refused by name afterwards
        return _Evaluation(columns, size, memory, None).of(node)


def evaluate_again(
    node: Node, columns: Mapping[str, Value], size: int, memory: Memory, changed: Collection[str]
) -> Value:
    """With other values in the `changed` columns, and all that `memory` holds as it was."""
    with np.errstate(all="ignore"), collect_notices(forward=False):
        return _Evaluation(columns, size, memory, changed).of(node)


@dataclass(frozen=True)
class _Evaluation:
    """One walk through a tree. On the data it fills `memory`, and later it only reads it."""

    columns: Mapping[str, Value]
    size: int
    memory: Memory
    changed: Collection[str] | None  # None on the data

    def of(self, node: Node) -> Value:
        memory = self.memory
        if node.kind == "column":
            return replace(self.columns[node.head], name=node.text)
        if node.key in memory.summaries:
            return memory.summaries[node.key]
        if self.changed is not None and node.key in memory.across_rows:
            return self._unchanged(node)
        try:
            value = replace(self._compute(node, self._children(node)), name=node.text)
        except Fault as fault:
            raise InputError(f"In '{shortened(node.text)}', {fault}") from None
        if self.changed is None and value.kind != "object":
            self._remember(node, value)
        return value

    def _children(self, node: Node) -> list[Value]:
        values, listed = [], 0
        for child in node.children:
            values.append(value := self.of(child))
            listed += 0 if value.per_row or value.kind == "object" else value.data.size
            if listed > _MOST_LISTED:
                raise Fault(f"over {_MOST_LISTED:,} values are listed. Test a range with < and >.")
        return values

    def _compute(self, node: Node, values: list[Value]) -> Value:
        match node.kind:
            case "constant":
                return constant(node.head)
            case "symbol":
                return constant(python.symbol(node.head))
            case "bracket":
                return values[0]
            case "unary":
                return unary(node.head, values[0])
            case "operators":
                result = values[0]
                for operator, value in zip(node.head, values[1:], strict=True):
                    result = binary(operator, result, value)
                return result
            case "list":
                return python.listed(values)
            case "dictionary":
                return python.dictionary(values)
            case "subscript":
                target, index = values
                return python.subscript(target, index, node.head, _first_position(node.children[0]))
            case "call" | "method":
                return self._call(node, values)
        raise Fault("'.' stands for columns only among the terms. Write a column's name.")

    def _call(self, node: Node, values: list[Value]) -> Value:
        if node.calls("offset"):
            raise Fault("an offset belongs among the terms, as in y ~ x + offset(z).")
        if node.calls("factor") and node.children and node.children[0].kind == "column":
            values[0] = _whole_if_it_is(values[0])
        pairs = list(zip(node.keywords, values, strict=True))
        unnamed = [value for keyword, value in pairs if not keyword]
        named = {keyword: value for keyword, value in pairs if keyword}
        learned = self.memory.learned.setdefault(node.key, {})
        if _is_python(node):
            is_method = node.kind == "method"
            missing = self._missing(node)
            return python.call_python(node.head, is_method, unnamed, named, learned, missing)
        skips = node.calls(*SUMMARIES) and takes(FUNCTIONS[node.head], "na_rm")
        if skips and self._missing(node).any():  # as in y / mean(y), where R would give only NA
            named = {key: value for key, value in named.items() if not key.startswith("na.")}
            named["na.rm"] = TRUE
        if node.calls("c", "cbind"):  # whose names are only labels
            unnamed, named = values, {}
        return call(FUNCTIONS[node.head], unnamed, named, learned)

    def _missing(self, node: Node) -> Array:
        """The rows in which a column of the node is missing, as a response's may be."""
        missing = np.zeros(self.size, bool)
        for name in node.columns if self.changed is None else ():
            missing |= self.columns[name].undefined
        return missing

    def _remember(self, node: Node, value: Value) -> None:
        memory = self.memory
        if not value.per_row:
            if node.columns:
                memory.summaries[node.key] = value
            return
        if node.calls("rank") or not memory.learned.get(node.key, {}).get("by_row", True):
            memory.across_rows[node.key] = value
        names = node.head if node.kind == "operators" else [str(node.head).removeprefix("np.")]
        if value.has_levels or is_whole(value) or not _JUMPING.isdisjoint(names):
            memory.steps.add(node.key)

    def _unchanged(self, node: Node) -> Value:
        value = self.memory.across_rows[node.key]
        moved = [name for name in self.memory.moved_by(node) if name in (self.changed or ())]
        if moved or len(value.data) != self.size:
            raise InputError(
                f"'{node.text}' depends on the other regions, so it has no value for another "
                f"{quoted(moved) if moved else 'table'}. Compute it as a column, and use that."
            )
        return value


def _is_python(node: Node) -> bool:
    if node.calls("bs"):
        return any(keyword in python.FORMULAIC_SPLINE_OPTIONS for keyword in node.keywords)
    return node.kind in ("method", "list") or (node.kind == "call" and node.head not in FUNCTIONS)


def _first_position(node: Node) -> int | None:
    """What a list counts from: 0 in Python and 1 in R. None if its spelling is that of both."""
    if _is_python(node):
        return 0
    return 1 if node.calls("c", "quantile", "range", "seq", "sort", "rev", "unique") else None


def _whole_if_it_is(column: Value) -> Value:
    """So that a column's levels are labelled 2, not 2.0."""
    if column.kind != "number":
        return column
    coded = with_levels(column)
    if all(float(x).is_integer() for x in coded.levels):
        return replace(coded, levels=tuple(map(int, coded.levels)))
    return coded
