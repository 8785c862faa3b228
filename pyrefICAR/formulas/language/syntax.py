"""A formula's text to a tree, with R's precedence."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NoReturn

from ...errors import InputError
from ...files.columns import no_such_column
from .functions import FUNCTIONS, SYNONYMS
from .python import FROM_FORMULAIC

_DEEPEST = 100
_MOST_TOKENS = 20_000
# From the loosest to the tightest. Python's % and // keep their place beside * and /.
_LEVELS = ("|", "&", "!", "== != < <= > >=", "+ -", "* / % //", "%% %/% %in%", ":", "sign", "^")
_BINDING = {operator: i for i, level in enumerate(_LEVELS) for operator in level.split()}
_CONSTANTS = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("NULL", "None"), None),
    **dict.fromkeys(("NA", "NaN"), float("nan")),
    "Inf": float("inf"),
    "pi": 3.141592653589793,
}
_PACKAGES = ("base", "stats", "splines")
_FOR_OPERATOR = {
    **dict.fromkeys(("and", "&&"), "Write & for 'and', as in I(a > 1 & b > 2)."),
    "or": "Write | for 'or', as in I(a > 1 | b > 2).",
    "||": "Write | for 'or', as in I(a > 1 | b > 2). A group has a level and no slope: (1 | g).",
    "not": "Write ! for 'not', as in I(!(a > 1)).",
    "in": "Write I(x %in% c(1, 2)).",
    "if": "Write ifelse(a > 1, yes, no).",
    "=": "To compare two values, write ==.",
    "$": "Write the column's name alone, without its table's.",
    "~": "A formula has one list of fixed effects.",
}
_FOR_FUNCTION = {
    **dict.fromkeys(("s", "te", "lo", "rcs", "pspline"), "For a curve, write ns(x, df = 3)."),
    **dict.fromkeys(("paste", "paste0"), "To cross factors, write interaction(g, h)."),
    "ln": "Write log(x).",
    "ave": "Compute the groups' means as a column, and use that.",
    "reorder": 'To choose the reference level, write relevel(factor(g), ref = "level").',
    "findInterval": "Write cut(x, c(-Inf, 0, Inf), right = FALSE).",
    "is.element": "Write I(x %in% c(1, 2)).",
    "if_else": "Write ifelse(a > 1, yes, no).",
}
_TOKEN = (
    r"""Q\(\s*(?:"(?P<q1>[^"]*)"|'(?P<q2>[^']*)')\s*\)|`(?P<q3>[^`]*)`"""
    r"""|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<name>(?:{awkward})(?![\w.])|[^\W\d][\w.]*)"
    r"|(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?"
    r"|%in%|%/%|%%|&&|\|\||[!=<>]=|\*\*|//|:::?|\S"
)


@dataclass(frozen=True, eq=False)
class Node:
    """A constant, a column, a call or operators, with the text that it was read from.

    `head` is the constant, the name, or the operators that stand between `children`.
    """

    kind: str
    head: Any
    children: tuple["Node", ...]
    keywords: tuple[str, ...]  # for each child of a call, its name or ""
    text: str  # as typed
    key: str  # the same for all spellings of one expression
    columns: frozenset[str]
    depth: int

    @property
    def label(self) -> str:
        return self.head if self.kind == "column" else self.text

    def calls(self, *names: str) -> bool:
        return self.kind == "call" and self.head in names

    def unwrapped(self) -> "Node":
        """Without the brackets and I() around it."""
        node = self
        while node.kind == "bracket" or (node.calls("I") and len(node.children) == 1):
            node = node.children[0]
        return node

    def walk(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting.extend(reversed(node.children))


def make_node(
    kind: str, head: Any, text: str, children: tuple[Node, ...] = (), keywords: tuple[str, ...] = ()
) -> Node:
    """A node, with the key, columns and depth that follow from its children."""
    depth = 1 + max((child.depth for child in children), default=0)
    if depth > _DEEPEST:
        _too_deep()
    inner = ",".join(child.key for child in children)
    key = inner if kind == "bracket" else f"{kind}{head!r}{keywords}({inner})"
    columns = frozenset([head] if kind == "column" else ()).union(*(c.columns for c in children))
    return Node(kind, head, children, keywords, text, key, columns, depth)


def _too_deep() -> NoReturn:
    raise InputError(
        f"The formula nests brackets, calls or signs more than {_DEEPEST} deep. Compute its inner "
        "part as a column."
    )


class Grammar:
    """Knows a table's names, since one such as `median age` needs no backticks."""

    def __init__(self, names: list[str]) -> None:
        self.names = dict.fromkeys(names)
        awkward = [
            name
            for name in self.names
            if not re.fullmatch(r"[^\W\d][\w.]*", name)
            and re.fullmatch(r"[\w. ]+", name)
            and re.search(r"[^\W\d]", name)
        ]
        spelled = "|".join(map(re.escape, sorted(awkward, key=len, reverse=True))) or "(?!)"
        self.token = re.compile(_TOKEN.replace("{awkward}", spelled))

    def sides(self, formula: str) -> tuple[str, str]:
        tilde = next((t for t in self.token.finditer(formula) if t[0] == "~"), None)
        if tilde is None or not formula[: tilde.start()].strip():
            raise InputError(
                f"The formula '{formula}' has no response. Write it as 'response ~ a + b'."
            )
        return formula[: tilde.start()].strip(), formula[tilde.end() :].strip()

    def parse(self, text: str) -> Node:
        if text in self.names:
            return make_node("column", text, text)
        return _Parser(self, text).whole()


class _Parser:
    """Reads one expression by precedence climbing. What it cannot read is refused with advice."""

    def __init__(self, grammar: Grammar, text: str) -> None:
        self._names, self._text = grammar.names, text
        self._tokens = list(islice(grammar.token.finditer(text), _MOST_TOKENS + 1))
        if len(self._tokens) > _MOST_TOKENS:
            self._refuse(
                f"It has over {_MOST_TOKENS:,} names, numbers and signs. Compute a long "
                "expression as a column."
            )
        self._at = self._depth = 0

    def whole(self) -> Node:
        node = self._expression()
        if self._at < len(self._tokens):
            self._unexpected()
        return node

    def _expression(self, loosest: int = 0) -> Node:
        """Operators of one level make one flat node, so that a long sum is not a deep tree."""
        self._depth += 1
        if self._depth > _DEEPEST:
            _too_deep()
        start = self._at
        node = self._operand()
        while (level := self._level()) >= loosest:
            operators, operands = [], [node]
            while self._level() == level:
                operators.append(self._take())
                operands.append(self._expression(level if operators[-1] == "^" else level + 1))
            node = self._node("operators", tuple(operators), start, operands)
            if level == _BINDING["=="] and len(operators) > 1:
                self._refuse(f"'{node.text}' chains comparisons. Write them as 0 < x & x < 1.")
        self._depth -= 1
        return node

    def _operand(self) -> Node:
        start = self._at
        if self._peek() in ("-", "+", "~", "!"):
            operator = self._take()
            inner = self._expression(_BINDING["!" if operator == "!" else "sign"])
            return self._node("unary", operator, start, [inner])
        node = self._atom()
        while True:
            if self._accept("["):
                style = "[," if self._accept(",") else ""
                if self._accept(":"):
                    style = "[:" + self._expect(",")
                index = self._expression()
                self._expect("]")
                node = self._node("subscript", style, start, [node, index])
            elif self._peek() == "." and self._peek(1).isidentifier() and self._peek(2) == "(":
                self._take()
                node = self._call("method", self._take(), start, [node])
            else:
                return node

    def _atom(self) -> Node:
        start = self._at
        if start == len(self._tokens):
            self._unexpected()
        token = self._tokens[start]
        if token.lastgroup is None and token[0] not in ("(", "[", "{", "."):
            self._unexpected()
        self._take()
        if token.lastgroup == "name":
            return self._named(token[0], start)
        if token.lastgroup == "number":
            digits = token["number"].replace("_", "")
            whole = digits.isdigit() and len(digits) < 16
            return self._node("constant", int(digits) if whole else float(digits), start)
        if token.lastgroup == "text":
            return self._node("constant", self._string(token[0]), start)
        if token.lastgroup:
            return self._node("column", self._column(token[token.lastgroup].strip()), start)
        if token[0] == ".":
            return self._node("dot", None, start)
        if token[0] == "{" and ":" in (self._peek(1), self._peek(1 + (self._peek() == "-"))):
            return self._dictionary(start)
        closing, items = {"(": ")", "[": "]", "{": "}"}[token[0]], []
        while not self._accept(closing):
            items.append(self._expression())
            if self._peek() != closing:
                self._expect(",")
        if token[0] == "[" or len(items) != 1 or self._peek(-2) == ",":
            return self._node("list", None, start, items)
        if token[0] == "{":
            return self._node("call", "I", start, items, [""])
        return self._node("bracket", None, start, items)

    def _named(self, name: str, start: int) -> Node:
        """A name as a call, a constant, or a column."""
        if name in _PACKAGES and self._peek() in ("::", ":::"):
            self._take()
            name = self._take()
            if name == "offset":
                self._refuse("R would fit stats::offset() as a covariate. Write offset() alone.")
        is_symbol = name.startswith(("np.", "contr.")) and "._" not in name
        if self._peek() == "(":
            name = SYNONYMS.get(name, name)
            if name in FUNCTIONS or name in FROM_FORMULAIC or name == "offset" or is_symbol:
                return self._call("call", name, start, [])
            owner, _, method = name.rpartition(".")
            if owner in self._names and method:
                return self._call("method", method, start, [make_node("column", owner, owner)])
            if name not in _FOR_OPERATOR:
                advice = _FOR_FUNCTION.get(name) or (
                    "Compute it as a column, or use a function such as log, sqrt, I, factor, cut, "
                    "poly, ns or scale. Put a column name with brackets between `backticks`."
                )
                raise InputError(f"The formula calls {name}(), which is not known. {advice}")
        if name not in self._names:
            if name in _CONSTANTS:
                return self._node("constant", _CONSTANTS[name], start)
            if name in ("int", "float", "bool", "str") and self._follows("astype"):
                return self._node("constant", name, start)
            if is_symbol:
                return self._node("symbol", name, start)
            if name in _FOR_OPERATOR:
                self._refuse(_FOR_OPERATOR[name])
            if name in ("sum", "helmert", "treatment", "poly", "SAS") and "C(" in self._text:
                self._refuse(f"For a contrast, write C(g, contr.{name}).")
            if self._peek() == "$":
                self._unexpected()
            if self._peek() == "::":
                self._refuse(f"Nothing of the package {name} is known. Compute it as a column.")
        return self._node("column", self._column(name), start)

    def _call(self, kind: str, name: str, start: int, children: list[Node]) -> Node:
        if name.startswith("_"):
            self._refuse(f"The method {name}() is private to pandas. Compute it as a column.")
        self._expect("(")
        keywords = [""] * len(children)
        while not self._accept(")"):
            keyword = ""
            if self._peek(1) == "=":
                keyword = self._take().strip("\"'")
                self._take()
                if keyword in keywords:
                    self._refuse(f"The argument '{keyword}' is given twice. Give it once.")
            keywords.append(keyword)
            children.append(self._expression())
            if self._peek() != ")":
                self._expect(",")
        return self._node(kind, name, start, children, keywords)

    def _dictionary(self, start: int) -> Node:
        items = []
        while not self._accept("}"):
            items.append(self._expression(_BINDING["sign"]))
            self._expect(":")
            items.append(self._expression())
            if self._peek() != "}":
                self._expect(",")
        return self._node("dictionary", None, start, items)

    def _column(self, name: str) -> str:
        if name not in self._names:
            odd = any(name in other and re.search(r"[^\w. ]", other) for other in self._names)
            hint = " Put a name with symbols between `backticks`." if odd else ""
            raise InputError(f"{no_such_column(name, list(self._names))}{hint}")
        return name

    def _string(self, literal: str) -> str:
        if not re.fullmatch(r"""(?:[^\\\n]|\\[\\'"nt]|\\u[0-9a-fA-F]{4})*""", literal):
            self._refuse(f"Write each backslash in {literal} twice, and keep it on one line.")
        return ast.literal_eval(literal) if "\\" in literal else literal[1:-1]

    def _node(
        self, kind: str, head: Any, start: int, children: Any = (), keywords: Any = ()
    ) -> Node:
        text = self._text[self._tokens[start].start() : self._tokens[self._at - 1].end()]
        return make_node(kind, head, text, tuple(children), tuple(keywords))

    def _peek(self, ahead: int = 0) -> str:
        at = self._at + ahead
        word = self._tokens[at][0] if at < len(self._tokens) else ""
        return "^" if word == "**" else word

    def _follows(self, function: str) -> bool:
        """Whether the token just taken is this function's first argument."""
        return self._at > 2 and self._peek(-3).endswith(function) and self._peek(-2) == "("

    def _level(self) -> int:
        """Of the next token, as an operator between two operands."""
        return -1 if self._peek() in ("!", "sign") else _BINDING.get(self._peek(), -1)

    def _take(self) -> str:
        if not (word := self._peek()):
            self._unexpected()
        self._at += 1
        return word

    def _accept(self, word: str) -> bool:
        return self._peek() == word and bool(self._take())

    def _expect(self, word: str) -> str:
        if self._peek() != word:
            self._unexpected()
        return self._take()

    def _unexpected(self) -> NoReturn:
        word = self._peek()
        if word in _FOR_OPERATOR:
            self._refuse(_FOR_OPERATOR[word])
        if word:
            self._refuse(f"Check its commas, brackets and operators at '{word}'.")
        depth = sum((t[0] in ("(", "[", "{")) - (t[0] in (")", "]", "}")) for t in self._tokens)
        self._refuse("A bracket is never closed." if depth > 0 else "It ends too soon.")

    def _refuse(self, advice: str) -> NoReturn:
        raise InputError(f"The formula's '{shortened(self._text)}' cannot be read. {advice}")


def shortened(text: str) -> str:
    return text if len(text) <= 200 else f"{text[:120]} ... {text[-60:]}"
