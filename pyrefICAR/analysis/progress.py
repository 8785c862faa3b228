"""Progress on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import TypeVar

from ..core.runner import Runner
from ..errors import InputError

Item = TypeVar("Item")

_DELAY = 1.5  # seconds
_FIRST_GAP, _LONGEST_GAP = 10.0, 300.0  # seconds between the lines of a log; each gap doubles


def make_runner(progress: bool, executor: Executor | None = None) -> Runner:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures executor, not a {type(executor).__name__}. "
            "For Dask, give client.get_executor()."
        )
    if not progress or sys.stderr is None:
        return Runner(executor)
    return Runner(executor, (_Bars() if _can_redraw() else _Lines()).track)


def _can_redraw() -> bool:
    """A terminal can, and so can a notebook, though its stream does not say so."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    return is_terminal or type(sys.stderr).__module__.startswith("ipykernel")


class _Lines:
    """For a log: a plain line now and then."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due, self._gap = _DELAY, _FIRST_GAP

    def track(self, items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
        for done, item in enumerate(items, 1):
            if done < total and (seconds := time.monotonic() - self._started) > self._due:
                line = f"{label}: {done:,} of {total:,} after {seconds:,.0f} s"
                print(line, file=sys.stderr, flush=True)
                self._due, self._gap = seconds + self._gap, min(2 * self._gap, _LONGEST_GAP)
            yield item


class _Bars:
    """One call's stages share a clock, so that many short ones show too."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    def track(self, items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
        bar = None
        try:
            for done, item in enumerate(items, 1):
                if bar is not None:
                    bar.update()
                elif done < total and time.monotonic() - self._started > _DELAY:
                    from tqdm import tqdm

                    bar = tqdm(total=total, initial=done, desc=label, file=sys.stderr, leave=False)
                yield item
        finally:
            if bar is not None:
                bar.close()
