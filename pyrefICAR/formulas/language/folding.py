"""Shorten a long sum or product, so that it is quick to compute for many values of one column."""

from dataclasses import dataclass, field, replace

import numpy as np

from .evaluation import Memory, evaluate_again
from .syntax import Node, make_node
from .values import Array, Value, numbers

_LONG = 10
# For each way of combining parts: the function, and the value to start from.
_COMBINING: dict[str, tuple[np.ufunc, float]] = {
    "+": (np.add, 0.0),
    "-": (np.subtract, 0.0),
    "*": (np.multiply, 1.0),
    "/": (np.divide, 1.0),
    "pmax": (np.maximum, -np.inf),
    "pmin": (np.minimum, np.inf),
}


@dataclass(frozen=True)
class Folding:
    """Combines, once, the parts of a long expression that do not change with a given column."""

    columns: dict[str, Value]
    size: int
    memory: Memory
    _parts: dict[str, Array] = field(default_factory=dict)  # on the data, by key

    def folded(self, node: Node, name: str, results: dict[str, Value]) -> Node:
        """Parts without the column `name` are combined once, into a new column among `results`."""
        if name not in node.columns or node.key in self.memory.summaries:
            return node
        parts = _parts_of(node)
        fixed = [(way, self._part(part)) for way, part in parts if name not in part.columns]
        if len(fixed) > _LONG and all(values.ndim < 2 for _, values in fixed):
            total = np.full(self.size, _COMBINING[fixed[0][0]][1])
            with np.errstate(all="ignore"):
                for way, values in fixed:
                    _COMBINING[way][0](total, values, out=total)
            results[node.key] = Value("number", total, True)
            ways, moving = zip(*(pair for pair in parts if name in pair[1].columns), strict=True)
            children = (make_node("column", node.key, node.text), *moving)
            if node.kind == "call":
                node = replace(node, children=children, keywords=("",) * len(children))
            else:
                node = replace(node, children=children, head=ways)
        children = tuple(self.folded(child, name, results) for child in node.children)
        return replace(node, children=children)

    def _part(self, node: Node) -> Array:
        if node.key not in self._parts:
            value = evaluate_again(node, self.columns, self.size, self.memory, ())
            self._parts[node.key] = numbers(value)
        return self._parts[node.key]


def _parts_of(node: Node) -> list[tuple[str, Node]]:
    """Each with the way in which it is combined. None, if the node is short or of another kind."""
    if len(node.children) <= _LONG:
        return []
    if node.calls("pmax", "pmin") and not any(node.keywords):
        return [(node.head, child) for child in node.children]
    if node.kind == "operators" and _COMBINING.keys() >= set(node.head):
        first = "+" if node.head[0] in "+-" else "*"
        return list(zip((first, *node.head), node.children, strict=True))
    return []
