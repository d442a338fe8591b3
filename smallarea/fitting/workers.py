"""Worker processes for pure functions. A worker that dies or hangs fails only its own call."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import TracebackType
from typing import Any, TypeVar

from pebble import ProcessExpired, ProcessPool

from smallarea.core.errors import FitError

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
        self._stopped: Future[Any] = Future()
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
        self._stopped.set_result(None)
        self._pool.stop()  # type: ignore[no-untyped-call]
        self._pool.join()

    def warm_up(self) -> None:
        """Start the processes now, so that they import the fitting code before it is needed."""
        for _ in range(self.count):
            self.submit(_import, "smallarea.fitting.jobs")

    def submit(
        self, function: Callable[[ItemT], ResultT], item: ItemT, timeout: float | None = None
    ) -> "Future[ResultT]":
        """Start `function(item)`. After `timeout` seconds of work its process is killed."""
        return self._pool.schedule(function, args=[item], timeout=timeout)

    def call(
        self, function: Callable[[ItemT], ResultT], item: ItemT, label: str, timeout: float
    ) -> ResultT:
        """Return `function(item)`, with one more try on a new worker if the first dies or hangs."""

        def attempt() -> ResultT:
            future = self.submit(function, item, timeout)
            # A stopped pool never answers, and a thread left waiting keeps Python from exiting.
            wait([future, self._stopped], return_when=FIRST_COMPLETED)
            if not future.done():
                raise FitError(f"{label} was stopped with its run.")
            return future.result()

        with suppress(ProcessExpired, TimeoutError):
            return attempt()
        try:
            return attempt()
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


def _import(module: str) -> None:
    """A module cannot be sent back, so none is returned."""
    importlib.import_module(module)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
