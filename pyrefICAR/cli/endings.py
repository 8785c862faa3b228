"""How a command ends: its result, its notices, its error and its exit status."""

import errno
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from ..errors import InputError, Notice, NumericalError
from . import interrupts

_CLOSED_PIPE = 141  # as a shell reports any other program whose reader has left
_NO_MEMORY = "The work ran out of memory. Give it more, or use fewer terms or regions."
# Under a cap on memory, compiled code fails in these words, and not with a MemoryError.
_SIGNS_OF_NO_MEMORY = (
    "can't start new thread",
    "can't allocate",
    "cannot allocate memory",
    "failed to map segment",
    "malloc fails",
    "bad_alloc",
    "out of memory",
)


class Commands(click.Group):
    """Its commands print notices on standard error, and end on bad input with no traceback."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().main(*arguments, **options)
        except OSError:  # click could not print its own message about the usage
            sys.exit(2)

    def make_context(self, *arguments: Any, **options: Any) -> click.Context:
        with _clean_ending():  # --help and --version print here
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with _clean_ending(), warnings.catch_warnings():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = _notice_printer()
            try:
                return super().invoke(ctx)
            except click.BadParameter as error:
                if error.param and error.param.name == "weights":  # in R, it weights the rows
                    raise InputError(
                        f"{error.format_message()} It is for the graph's links. To weight "
                        "regions, use --precision."
                    ) from None
                raise


def print_result(result: object) -> None:
    try:
        # Unbuffered, a write that only partly fits raises nothing. The next one does.
        click.echo(result, nl=False)
        click.echo()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. The result there is incomplete."
        ) from error


@contextmanager
def _clean_ending() -> Iterator[None]:
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if (ending := _ending(error)) is None:
            raise
        status, message = ending
        with suppress(OSError):
            click.echo(message, err=True, nl=bool(message))
        raise click.exceptions.Exit(status) from None


def _ending(error: BaseException) -> tuple[int, str] | None:
    """The exit status and the message. None for a fault of ours, which keeps its traceback."""
    if isinstance(error, KeyboardInterrupt):
        return interrupts.STATUS, interrupts.MESSAGE
    if isinstance(error, BrokenPipeError):
        return _CLOSED_PIPE, ""
    if _lacks_memory(error):
        return 2, f"Error: {_NO_MEMORY}"
    if isinstance(error, InputError):
        return 2, f"Error: {error}"
    if isinstance(error, NumericalError):
        return 1, f"Error: {error}"
    if isinstance(error, OSError) and error.errno:
        where = f" ('{error.filename}')" if error.filename else ""
        return 2, f"Error: {error.strerror}{where}."
    return None


def _lacks_memory(error: BaseException | None) -> bool:
    """Libraries, and this package too, pass such a failure on as an error of their own."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        words = "" if isinstance(error, InputError | click.ClickException) else str(error).lower()
        if any(sign in words for sign in _SIGNS_OF_NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False


def _notice_printer() -> Callable[..., None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Notice: {message}", err=True)

    return show
