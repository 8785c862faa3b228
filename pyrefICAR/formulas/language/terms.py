"""Expand the operators of a right-hand side (+ - * / : ^ %in% and the dot) into terms."""

from collections.abc import Iterable, Iterator
from typing import NoReturn

from ...errors import InputError
from .syntax import Node, make_node, shortened
from .values import MOST_COLUMNS

Term = tuple[Node, ...]  # the variables that it multiplies, in the order typed
Terms = dict[frozenset[str], Term]  # by their variables' keys, so that a:b is b:a

_OF_FORMULAS = frozenset(["+", "-", "*", "/", ":", "^", "%in%"])
_MOST_PRODUCTS = 500_000
_OFFSET_ADVICE = "Add it to the formula as a term of its own, as in y ~ x + offset(z)."


def offsets_in(node: Node) -> list[Node]:
    """The offset() calls that are added to the other terms. Any other is refused on expanding."""
    offsets = {part.key: part for part in _added(node) if part.calls("offset")}
    for offset in offsets.values():
        if len(offset.children) != 1:
            raise InputError(f"'{offset.text}' must hold one expression, as in offset(a + b).")
    return list(offsets.values())


def grouping_in(node: Node) -> Node | None:
    """The g of the one term (1 | g) that may be added to the others."""
    terms = list({part.key: part for part in _added(node) if _is_grouping(part)}.values())
    for term in terms:
        left, group = term.children[0].children
        if (left.kind, left.head) != ("constant", 1):
            raise InputError(
                f"'{term.text}' asks for a slope that varies by group, but only a level can. Write "
                f"(1 | {group.text}), and put the covariate among the other terms. For 'or', write "
                "I(a > 1 | b > 2)."
            )
    groups = [term.children[0].children[1] for term in terms]
    if not groups:
        return None
    group = groups[0]
    while group.kind == "bracket":
        group = group.children[0]
    if group.kind == "operators" and set(group.head) == {":"}:
        crossed = ", ".join(part.text for part in group.children)
        raise InputError(f"For groups that cross columns, write (1 | interaction({crossed})).")
    if group.kind == "operators" and _OF_FORMULAS.issuperset(group.head):
        groups += group.children  # as in (1 | state/district)
        group = group.children[0]
    if len(groups) > 1:
        raise InputError(
            f"A formula can have one grouping, such as (1 | {group.text}), but this has "
            f"{' and '.join(term.text for term in terms)}. An effect for each region is already in "
            "the model, and period= gives each period a level. Keep one group of regions; another "
            "with few levels can be a factor."
        )
    return group


def _added(node: Node) -> Iterator[Node]:
    """The parts that a sum adds, also within brackets."""
    if _is_grouping(node) or not (node.kind == "bracket" or _is_sum(node)):
        yield node
        return
    for sign, part in _signed(node):
        if sign == "+":
            yield from _added(part)


def _is_grouping(node: Node) -> bool:
    return (
        node.kind == "bracket"
        and node.children[0].kind == "operators"
        and node.children[0].head == ("|",)
    )


def expand(node: Node, dot: list[str], offsets_allowed: bool) -> Terms:
    """The terms of a right side, in order. `dot` holds the columns that '.' stands for.

    Offsets and (1 | g) are no terms: they are passed over if `offsets_allowed`, and else refused.
    """
    expansion = _Expansion(dot, node.text)
    terms = expansion.summed(node, offsets_allowed)
    if not expansion.intercept:
        raise InputError(
            f"'{shortened(node.text)}' removes the intercept, which the model needs: the spatial "
            "effect sums to zero. Take out the '0 +' or '- 1'."
        )
    return terms


def too_many_columns(text: str, most: int = MOST_COLUMNS, what: str = "columns") -> NoReturn:
    raise InputError(
        f"'{shortened(text)}' would make more than {most:,} {what}. Use fewer terms, or cross "
        "fewer of them: (a + b + c)^2 gives only the interactions of pairs."
    )


def _is_sum(node: Node) -> bool:
    return node.kind in ("operators", "unary") and node.head[0] in "+-"


def _signed(node: Node) -> list[tuple[str, Node]]:
    """The parts of a sum, in which a + -b is a - b."""
    if node.kind == "unary":
        return [(node.head, node.children[0])]
    signs = ("+", *node.head) if node.kind == "operators" else ("+",)
    return [
        ("-", part.children[0])
        if (sign, part.kind, part.head) == ("+", "unary", "-")
        else (sign, part)
        for sign, part in zip(signs, node.children, strict=True)
    ]


def _single(node: Node) -> Terms:
    return {frozenset([node.key]): (node,)}


def _product(terms: Iterable[Term]) -> Term:
    nodes: dict[str, Node] = {}
    for term in terms:
        for node in term:
            nodes.setdefault(node.key, node)
    return tuple(nodes.values())


class _Expansion:
    """Wilkinson and Rogers' operators as R applies them, noting whether the intercept stays."""

    def __init__(self, dot: list[str], text: str) -> None:
        self._dot, self._text = dot, text
        self.intercept = True

    def summed(self, node: Node, offsets_allowed: bool, adding: bool = True) -> Terms:
        """Where 0, 1, offsets and (1 | g) may stand: outside every product."""
        if node.kind == "constant" and type(node.head) in (int, float) and node.head in (0, 1):
            self.intercept = (node.head == 1) == adding
            return {}
        if (node.calls("offset") or _is_grouping(node)) and offsets_allowed:
            return {}
        if not (_is_sum(node) or (node.kind == "bracket" and not _is_variable(node))):
            return self._terms(node)
        terms: Terms = {}
        for sign, part in _signed(node):
            plus = sign == "+"
            found = self.summed(part, offsets_allowed and plus, adding == plus)
            terms = self._joined(terms, found) if plus else _without(terms, found)
        return terms

    def _terms(self, node: Node) -> Terms:
        if node.kind == "dot":
            columns = (make_node("column", name, name) for name in self._dot)
            return self._joined({}, {frozenset([c.key]): (c,) for c in columns})
        if node.kind == "constant":
            raise InputError(
                f"{node.text} in '{shortened(self._text)}' is not a term. Write a column's name "
                "without quotes, and arithmetic inside I(), as in I(2 * x)."
            )
        if _is_variable(node):
            return _single(self._variable(node))
        if node.kind == "bracket":
            return self._terms(node.children[0])
        if node.kind == "unary":
            raise InputError(
                f"The sign in '{node.text}' cannot be read here. To remove a term, write "
                "a + b - b; to change its sign, write I(-b)."
            )
        if node.head == ("^",):
            return self._power(*node.children)
        terms = self._terms(node.children[0])
        for operator, operand in zip(node.head, node.children[1:], strict=True):
            terms = self._apply(operator, terms, self._terms(operand))
        return terms

    def _variable(self, node: Node) -> Node:
        inner = node
        while inner.kind == "bracket":
            inner = inner.children[0]
        if any(part.calls("offset") for part in node.walk()):
            raise InputError(
                f"In '{shortened(self._text)}', an offset cannot be crossed, subtracted, "
                f"transformed or forced. {_OFFSET_ADVICE}"
            )
        if inner.kind == "operators" and "|" in inner.head:
            raise InputError(
                f"'{shortened(self._text)}' holds '|'. For an effect of each group, add (1 | g) to "
                "the formula, in brackets and as a term of its own; for 'or', write "
                "I(a > 1 | b > 2)."
            )
        if node.kind in ("operators", "unary") and _holds_formula_operator(node):
            raise InputError(
                f"'{shortened(node.text)}' could be one term or several. Put each computed term "
                "inside I(), as in a + I(b > 0)."
            )
        return node if inner.kind in ("operators", "unary") else inner

    def _apply(self, operator: str, left: Terms, right: Terms) -> Terms:
        if operator == "+":
            return self._joined(left, right)
        if operator == "-":
            return _without(left, right)
        if operator == ":":
            return self._crossed(left, right)
        if operator == "*":
            crossed = self._crossed(left, right)
            return self._joined(self._joined(dict(left), right), crossed)
        if operator == "/":
            return self._joined(dict(left), self._crossed(_merged(left), right))
        return self._crossed(left, _merged(right))  # %in%

    def _power(self, base: Node, exponent: Node) -> Terms:
        terms = self._terms(base)
        if len(terms) < 2 and base.unwrapped().kind != "dot":
            raise InputError(
                f"In '{shortened(self._text)}', ^ on a single term crosses it with itself, which "
                "changes nothing. For a power, write I(x^2)."
            )
        order = exponent.head if exponent.kind == "constant" else None
        if not isinstance(order, int | float) or order < 1 or order % 1:
            raise InputError(
                f"In '{shortened(self._text)}', ^ crosses terms, so it needs a whole number such "
                "as 2. For a power, write I((a + b)^0.5)."
            )
        result = terms
        for _ in range(int(min(order, len(terms))) - 1):
            result = self._crossed(result, terms)
        return result

    def _crossed(self, left: Terms, right: Terms) -> Terms:
        if len(left) * len(right) > _MOST_PRODUCTS:
            too_many_columns(self._text)
        terms: Terms = {}
        for first_keys, first in left.items():
            for second_keys, second in right.items():
                if (keys := first_keys | second_keys) not in terms:
                    terms[keys] = _product([first, second])
            if len(terms) > MOST_COLUMNS:
                too_many_columns(self._text)
        return terms

    def _joined(self, terms: Terms, more: Terms) -> Terms:
        """Adds to `terms` itself."""
        for keys, term in more.items():
            terms.setdefault(keys, term)
        if len(terms) > MOST_COLUMNS:
            too_many_columns(self._text)
        return terms


def _without(terms: Terms, removed: Terms) -> Terms:
    return {keys: term for keys, term in terms.items() if keys not in removed}


def _merged(terms: Terms) -> Terms:
    """The one term that holds all their variables."""
    return {frozenset().union(*terms): _product(terms.values())}


def _is_variable(node: Node) -> bool:
    """Whether it is computed, rather than expanded."""
    while node.kind == "bracket":
        node = node.children[0]
    if node.kind == "operators":
        return not _OF_FORMULAS.issuperset(node.head)
    return node.kind not in ("dot", "constant") and not _is_sum(node)


def _holds_formula_operator(node: Node) -> bool:
    """Outside brackets, as in a + b > 0, which R reads as the one term (a + b) > 0."""
    if node.kind == "operators" and not _OF_FORMULAS.isdisjoint(node.head):
        return True
    return node.kind in ("operators", "unary") and any(map(_holds_formula_operator, node.children))
