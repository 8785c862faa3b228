"""R's way of matching a call's arguments to a function."""

import inspect
from functools import cache
from typing import Any

from ...errors import quoted
from .values import Fault, Function, Value


def call(
    function: Function, values: list[Value], named: dict[str, Value], learned: dict[str, Any]
) -> Value:
    """As in R, named arguments are matched first, and a name may be cut short."""
    parameters = _parameters(function)
    offered = [p for p in parameters.values() if p.name != "learned" and p.kind != p.VAR_POSITIONAL]
    names = [p.name for p in offered]
    bound = {_parameter_for(typed, names): value for typed, value in named.items()}
    usage = f"It takes {quoted(name.strip('_').replace('_', '.') for name in names)}."
    if len(bound) < len(named):
        raise Fault(f"an argument is given twice. {usage}")
    leading, rest = [], list(values)
    for p in offered:
        if p.kind == p.POSITIONAL_OR_KEYWORD:
            if p.name not in bound and not rest and p.default is p.empty:
                raise Fault(f"the argument '{p.name}' is missing. {usage}")
            leading.append(bound.pop(p.name, None) or (rest.pop(0) if rest else p.default))
    if rest and not any(p.kind == p.VAR_POSITIONAL for p in parameters.values()):
        raise Fault(f"'{rest[0].name}' is one argument too many. {usage}")
    arguments = [None if _is_null(value) else value for value in leading]
    for p, value in zip(offered, arguments, strict=False):
        if value is None and p.default is not None:
            raise Fault(f"the argument '{p.name}' needs a value.")
    extra = {"learned": learned} if "learned" in parameters else {}
    given = {name: value for name, value in bound.items() if not _is_null(value)}
    return function(*arguments, *rest, **given, **extra)


def takes(function: Function, argument: str) -> bool:
    return argument in _parameters(function)


def _is_null(value: Value | None) -> bool:
    return value is None or value.data is None


@cache
def _parameters(function: Function) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function).parameters)


def _parameter_for(typed: str, names: list[str]) -> str:
    wanted = typed.lower().replace(".", "_")
    matches = [wanted] if wanted in names else [name for name in names if name.startswith(wanted)]
    if len(matches) != 1:
        known = quoted(name.strip("_").replace("_", ".") for name in names)
        raise Fault(
            f"there is no argument '{typed}'{f', only {known}' if names else ''}. Take it out; or, "
            "to compare two values, write == for =."
        )
    return matches[0]
