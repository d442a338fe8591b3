"""Worker processes for pure functions. A worker that dies or hangs fails only its own call."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from types import TracebackType
from typing import TypeVar

from pebble import ProcessPool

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
        self._pool.stop()
        self._pool.join()

    def submit(
        self, function: Callable[[ItemT], ResultT], item: ItemT, timeout: float | None = None
    ) -> "Future[ResultT]":
        """Start `function(item)`. After `timeout` seconds of work its process is killed."""
        return self._pool.schedule(function, args=[item], timeout=timeout)

    def map(
        self, function: Callable[[ItemT], ResultT], items: Iterable[ItemT]
    ) -> Iterator[ResultT]:
        """Yield `function(item)` for each item, in order."""
        futures = [self.submit(function, item) for item in items]
        while futures:
            yield futures.pop(0).result()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
