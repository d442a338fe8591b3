"""Worker processes for pure functions. A worker that dies or hangs fails only its own call."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import TracebackType
from typing import TypeVar

from pebble import ProcessExpired, ProcessPool

from smallarea.errors import FitError

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")


def available_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool that lives for a whole command, so that each process imports the models once."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ProcessPool(
            count,
            initializer=_follow_parent,
            context=multiprocessing.get_context("spawn"),
        )

    def __enter__(self) -> "Workers":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._pool.stop()  # type: ignore[no-untyped-call]
        self._pool.join()

    def submit(
        self, function: Callable[[ItemT], ResultT], item: ItemT, timeout: float | None = None
    ) -> "Future[ResultT]":
        """Start `function(item)`. After `timeout` seconds of work its process is killed."""
        return self._pool.schedule(function, args=[item], timeout=timeout)

    def call(
        self, function: Callable[[ItemT], ResultT], item: ItemT, label: str, timeout: float
    ) -> ResultT:
        """Return `function(item)`, with one more try on a new worker if the first dies or hangs."""
        with suppress(ProcessExpired, TimeoutError):
            return self.submit(function, item, timeout).result()
        try:
            return self.submit(function, item, timeout).result()
        except TimeoutError:
            raise FitError(f"{label} ran past fit_timeout ({timeout:g} s).") from None
        except ProcessExpired as error:
            raise FitError(f"{label} lost its worker process (exit {error.exitcode}).") from None

    def call_all(
        self, function: Callable[[ItemT], ResultT], items: Iterable[ItemT], timeout: float
    ) -> list[ResultT]:
        """Return `call` of each item, in order."""
        with ThreadPoolExecutor(self.count) as threads:
            return list(
                threads.map(lambda item: self.call(function, item, "A fit", timeout), items)
            )

    def map(
        self, function: Callable[[ItemT], ResultT], items: Iterable[ItemT]
    ) -> Iterator[ResultT]:
        """Yield `function(item)` for each item, in order."""
        futures = [self.submit(function, item) for item in items]
        while futures:
            yield futures.pop(0).result()


_current: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def shared_workers(count: int | None) -> Iterator[Workers]:
    """Yield the pool that an enclosing block opened, else a new one, by default of every core."""
    if (workers := _current.get()) is not None:
        yield workers
        return
    with Workers(count or available_cores()) as workers:
        token = _current.set(workers)
        try:
            yield workers
        finally:
            _current.reset(token)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
