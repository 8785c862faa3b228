"""Run independent tasks in order, on threads or on the user's executor."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .address_space import threads_that_fit

Item = TypeVar("Item")
Result = TypeVar("Result")
Tracker = Callable[[Iterable[Any], int, str], Iterable[Any]]

_QUEUED_ON_EXECUTOR = 1024


def untracked(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    return items


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


_holders: list[Any] = []  # one for each block that is running; the first holds the limit
_lock = Lock()


@contextmanager
def single_threaded_blas(wanted: bool = True) -> Iterator[None]:
    """BLAS's own threads only contend on small matrices, or beside threads of ours.

    The limit is the whole process's, so it is lifted only when the last block ends.
    """
    if not wanted:
        yield
        return
    with _lock:
        _holders.append(None if _holders else _blas().limit(limits=1, user_api="blas"))
        if len(_holders) == 1:
            _give_up_control()
    try:
        yield
    finally:
        with _lock:
            if limit := _holders.pop():
                limit.restore_original_limits()
                _give_up_control()


def _give_up_control() -> None:
    """threadpoolctl lets only one thread set the limit, until that thread leaves a `with` block."""
    with _blas().limit():
        pass


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    """Maps a function over items. Results come in the items' order, so no sum depends on workers.

    `executor` is the user's, if any. `track(results, total, label)` passes the results through a
    progress bar.
    """

    executor: Executor | None = None
    track: Tracker = untracked

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], label: str, threads: int
    ) -> Iterable[Result]:
        """Tasks that can be pickled: the executor takes them if there is one."""
        if self.executor is None:
            return self.map_here(task, items, label, threads)
        results = _in_order(self.executor, task, items, _QUEUED_ON_EXECUTOR)
        return self.track(results, len(items), label)

    def map_here(
        self, task: Callable[[Item], Result], items: Sequence[Item], label: str, threads: int = 1
    ) -> Iterable[Result]:
        """Tasks that share this process's memory, on at most so many threads."""
        threads = threads_that_fit(min(threads, len(items), cores()))
        results = _on_threads(task, items, threads) if threads > 1 else map(task, items)
        return self.track(results, len(items), label)


SERIAL = Runner()


def _on_threads(
    task: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        yield from _in_order(pool, task, items, threads + 1)


def _in_order(
    executor: Executor, task: Callable[[Item], Result], items: Sequence[Item], queued: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(task, item))
            if len(pending) > queued:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
