"""A response such as log(y) or qlogis(p / 100): how to undo it, and how it changes an error."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Floats
from ..errors import InputError
from ..formulas.formula import Formulas
from ..formulas.language.syntax import Node


class _Step(NamedTuple):
    """One monotone function f of an expression x."""

    undo: Callable[[Floats], Floats]  # a value outside f's range goes to the nearest end of x's
    error: str  # what follows an error of x to make that of f(x): |f'(x)|, with {x} in it


def _affine(slope: float, shift: float, values: Floats) -> Floats:
    return (values - shift) / slope


def _power(exponent: float, values: Floats) -> Floats:
    return np.maximum(values, 0) ** (1 / exponent)


def _exponential(base: float, values: Floats) -> Floats:
    return base**values


def _logarithm(base: float, values: Floats) -> Floats:
    return np.log(np.maximum(values, 0)) / np.log(base)


def _within(low: float, high: float, undo: Callable[[Floats], Floats], values: Floats) -> Floats:
    return undo(np.clip(values, low, high))


def _reciprocal(numerator: float, values: Floats) -> Floats:
    return 1 / np.maximum(values / numerator, 0)


def _from_odds(values: Floats) -> Floats:
    return 1 - 1 / (1 + np.maximum(values, 0))


_LOGIT = _Step(special.expit, " / ({x} * (1 - {x}))")
_ODDS = _Step(_from_odds, " / (1 - {x})^2")
_FUNCTIONS = {
    "log": _Step(np.exp, " / {x}"),
    "log1p": _Step(np.expm1, " / (1 + {x})"),
    "log2": _Step(np.exp2, " / ({x} * log(2))"),
    "log10": _Step(special.exp10, " / ({x} * log(10))"),
    "exp": _Step(partial(_logarithm, np.e), " * exp({x})"),
    "exp2": _Step(partial(_logarithm, 2), " * exp2({x}) * log(2)"),
    "exp10": _Step(partial(_logarithm, 10), " * exp10({x}) * log(10)"),
    "expm1": _Step(partial(_within, -1, np.inf, np.log1p), " * exp({x})"),
    "sqrt": _Step(partial(_power, 0.5), " / (2 * sqrt({x}))"),
    "cbrt": _Step(partial(_power, 1 / 3), " / (3 * {x}^(2/3))"),
    "square": _Step(partial(_power, 2), " * 2 * {x}"),
    "qlogis": _LOGIT,
    "plogis": _Step(partial(_within, 0, 1, special.logit), " * plogis({x}) * plogis(-{x})"),
    "qnorm": _Step(special.ndtr, " * 2.50663 * exp(qnorm({x})^2 / 2)"),
    "pnorm": _Step(partial(_within, 0, 1, special.ndtri), " * 0.398942 * exp(-{x}^2 / 2)"),
    "asin": _Step(partial(_within, -np.pi / 2, np.pi / 2, np.sin), " / sqrt(1 - {x}^2)"),
    "acos": _Step(partial(_within, 0, np.pi, np.cos), " / sqrt(1 - {x}^2)"),
    "atan": _Step(partial(_within, -np.pi / 2, np.pi / 2, np.tan), " / (1 + {x}^2)"),
    "asinh": _Step(np.sinh, " / sqrt(1 + {x}^2)"),
    "acosh": _Step(partial(_within, 0, np.inf, np.cosh), " / sqrt({x}^2 - 1)"),
    "atanh": _Step(np.tanh, " / (1 - {x}^2)"),
    "sinh": _Step(np.arcsinh, " * cosh({x})"),
    "tanh": _Step(partial(_within, -1, 1, np.arctanh), " / cosh({x})^2"),
}
_LINEAR = ("scale", "center", "standardize")
_UNCHANGED = ("as.numeric", "as.vector", "drop")


@dataclass(frozen=True)
class Transformation:
    """The response is a chain of monotone functions of `of`."""

    of: str  # a column's name, or an expression as typed
    steps: tuple[tuple[_Step, str], ...]  # the outermost first, each with its argument's text
    is_whole: bool  # `of` is a column, or arithmetic on several such as deaths / population

    @classmethod
    def read(cls, formulas: Formulas, text: str, table: pd.DataFrame) -> "Transformation":
        """Take functions off the response while they can be undone on the table's own values."""

        def values(node: Node) -> Floats:
            return formulas.numbers(node.text, table, "response")

        node, steps = formulas.parse(text).unwrapped(), []
        with suppress(InputError):  # a part that is no column of numbers ends the chain
            while found := _outer_step(node, values):
                step, node = found[0], found[1].unwrapped()
                is_simple = node.kind in ("column", "call")
                steps.append((step, node.text.strip() if is_simple else f"({node.text.strip()})"))
        is_arithmetic = all(part.kind not in ("call", "method") for part in node.walk())
        if node.calls(*_UNCHANGED) and node.children[0].kind == "column":
            node = node.children[0]
        is_whole = node.kind == "column" or (len(node.columns) > 1 and is_arithmetic)
        return cls(node.label, tuple(steps), is_whole)

    def undo(self, values: Floats) -> Floats:
        """From the response's scale to that of `of`. The order of two values may be reversed."""
        with np.errstate(over="ignore", divide="ignore"):
            for step, _ in self.steps:
                values = step.undo(values)
        return values

    def error_text(self, error: str) -> str:
        """The delta method: the response's standard error, given the name of that of `of`."""
        return error + "".join(step.error.format(x=x) for step, x in reversed(self.steps))


def _outer_step(node: Node, values: Callable[[Node], Floats]) -> tuple[_Step, Node] | None:
    """The outermost function and its argument, if undoing it gives that argument back."""
    if node.kind not in ("call", "operators", "unary"):
        return None
    result = values(node)
    known = np.isfinite(result)
    if not known.any():
        return None
    for step, argument in _candidates(node, result[known], lambda part: values(part)[known]):
        wanted = values(argument)[known]
        with np.errstate(all="ignore"):
            if np.allclose(step.undo(result[known]), wanted, 1e-7, 1e-9 * np.abs(wanted).max()):
                return step, argument
    return None


def _candidates(
    node: Node, result: Floats, values: Callable[[Node], Floats]
) -> list[tuple[_Step, Node]]:
    """What the node's form suggests. `values` gives a part of it on the rows of `result`."""
    if node.kind == "call":
        name = str(node.head).removeprefix("np.").replace("arc", "a")
        if name not in (*_FUNCTIONS, *_LINEAR):
            return []
        parts = [child for child in node.children if child.columns or name == "log"]
    else:
        name, parts = "", list(node.children)
        if not set(node.head) <= set("+-*/^"):
            return []
    varying = [part for part in parts if part.columns and np.ptp(values(part))]
    if len(varying) > 1 and len(node.columns) == 1:  # such as p / (1 - p)
        column = next(part for part in node.walk() if part.kind == "column")
        return [(_ODDS, column), (_LOGIT, column), *_linear(column, values(column), result)]
    if len(varying) != 1:
        return []
    argument, x = varying[0], values(varying[0])
    others = [float(values(part)[0]) for part in parts if part is not argument]
    if name == "log" and others:
        error = f" / ({{x}} * {abs(np.log(others[0])):.6g})"
        return [(_Step(partial(_exponential, others[0]), error), argument)]
    if name in _FUNCTIONS:
        return [(_FUNCTIONS[name], argument)]
    if node.head == ("^",) and argument is parts[0]:
        error = f" * {abs(others[0]):.6g} * {{x}}^({others[0] - 1:.6g})"
        return [(_Step(partial(_power, others[0]), error), argument)] if others[0] else []
    if node.head == ("^",):
        error = f" * {others[0]:.6g}^{{x}} * abs(log({others[0]:.6g}))"
        return [(_Step(partial(_logarithm, others[0]), error), argument)]
    if node.kind == "operators" and ("*", *node.head)[parts.index(argument)] == "/":
        numerator = float(result[0] * x[0])
        return [
            (_Step(partial(_reciprocal, numerator), f" * {abs(numerator):.6g} / {{x}}^2"), argument)
        ]
    return _linear(argument, x, result)


def _linear(argument: Node, x: Floats, result: Floats) -> list[tuple[_Step, Node]]:
    """The line through the least and the greatest x."""
    first, last = np.argmin(x), np.argmax(x)
    if not np.ptp(x) or not (slope := float((result[last] - result[first]) / np.ptp(x))):
        return []
    error = "" if np.isclose(abs(slope), 1) else f" * {abs(slope):.6g}"
    return [
        (_Step(partial(_affine, slope, float(result[first] - slope * x[first])), error), argument)
    ]
