"""What the package raises and warns, and how its messages list things."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The input cannot be analysed. The message gives the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     fit.summary(level=95)
    ... except icar.InputError as error:
    ...     print(error)
    level must be a probability between 0 and 1, such as 0.95, not 95.
    """


class NumericalError(ArithmeticError):
    """A computation did not reach an accuracy that is fit to report, so it gives no number.

    Examples
    --------
    >>> issubclass(icar.NumericalError, ArithmeticError)
    True
    """


class Notice(UserWarning):
    """A warning about the input or the result that its reader should know.

    A result keeps its own in `notices`.

    Examples
    --------
    To silence them, or with "error" to stop at the first:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", icar.Notice)
    ...     above = counts.exceedance(0.002)
    """


_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    """Pass a notice to the enclosing `collect_notices`, or else warn with it."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, Notice, stacklevel=_callers_level())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_notices(*, forward: bool = True) -> Iterator[list[str]]:
    """Gather the notices of a block so that a result can keep them, then pass them on."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
        for message in collected if forward else ():
            notify(message)


def _callers_level() -> int:
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith((__package__, "contextlib")):
        frame, level = frame.f_back, level + 1
    return level


def some(items: Iterable[Any], most: int = 5) -> str:
    """The first few items and a count of the rest: 'a, b, c and 12 more'.

    The rows of a table with periods read as '39001 in 1988'.
    """
    listed = list(items)
    if _has_periods(items):
        listed[:most] = [
            f"{id} in {period}".removesuffix(" 00:00:00") for id, period in listed[:most]
        ]
    shown = ", ".join(str(item) for item in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def _has_periods(rows: object) -> bool:
    """A table's rows are indexed by their ids, or with periods by (id, period)."""
    return getattr(rows, "nlevels", 1) == 2


def quoted(items: Iterable[object], most: int = 8) -> str:
    return some((f"'{item}'" for item in items), most)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def count_rows(rows: Sized) -> str:
    """'3 regions', or with periods '3 cells'."""
    return count(len(rows), "cell" if _has_periods(rows) else "region")


def spelled(option: str) -> str:
    """A keyword with its flag: 'standard_errors= (--standard-errors)'."""
    return f"{option}= (--{option.replace('_', '-')})"


def refuse_where(bad: Any, rows: Any, fault: str, remedy: str) -> None:
    """Raise if the mask `bad` marks any of the index `rows`, and name those."""
    if bad.any():
        raise InputError(f"{fault} in {count_rows(rows[bad])}: {some(rows[bad])}. {remedy}")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {quoted(choices, 20)}, not {value!r}.")
