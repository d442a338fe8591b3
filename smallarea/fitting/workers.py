"""Worker processes for pure functions. A worker that dies or hangs fails only its own call."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import TracebackType

from pebble import ProcessExpired

from smallarea.core.errors import FitError
from smallarea.fitting.pool import ItemT, Pool, ResultT


class WorkerLostError(FitError):
    """A call's process died, or was killed for taking too long. Another may do better."""


def available_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool that lives for a whole command, so that each process loads the models once.

    Its processes start with its first call, and are all replaced if they stop answering.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = Pool(count)
        self._is_open = True
        self._replacing = threading.Lock()
        self._aside: Workers | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._replacing:
            self._is_open = False
        self._pool.stop()
        if self._aside:
            self._aside.__exit__(kind, error, traceback)

    def aside(self) -> "Workers":
        """Return one more process, for work that must not queue behind fits."""
        self._aside = self._aside or Workers(1)
        return self._aside

    def submit(
        self, function: Callable[[ItemT], ResultT], item: ItemT, timeout: float | None = None
    ) -> "Future[ResultT]":
        """Start `function(item)`. After `timeout` seconds of work its process is killed."""
        return self._pool.start(function, item, timeout)

    def call(
        self, function: Callable[[ItemT], ResultT], item: ItemT, label: str, timeout: float | None
    ) -> ResultT:
        """Return `function(item)`, with one more try on a new worker if the first dies or hangs."""
        with suppress(WorkerLostError):
            return self.call_once(function, item, label, timeout)
        return self.call_once(function, item, label, timeout)

    def call_once(
        self, function: Callable[[ItemT], ResultT], item: ItemT, label: str, timeout: float | None
    ) -> ResultT:
        """Return `function(item)`, or raise `WorkerLostError`."""
        pool = self._pool
        try:
            future = pool.start(function, item, timeout)
        except RuntimeError:
            raise self._replace(pool, label) from None
        if not pool.answers(future):
            raise self._replace(pool, label)
        try:
            return future.result()
        except TimeoutError:
            raise WorkerLostError(f"{label} ran past fit_timeout ({timeout:g} s).") from None
        except ProcessExpired as error:
            cause = f"lost its worker process (exit {error.exitcode})"
            raise WorkerLostError(f"{label} {cause}.") from None
        except BrokenProcessPool:
            raise self._replace(pool, label) from None

    def _replace(self, pool: Pool, label: str) -> FitError:
        """Put a new pool in the place of one that failed a call, and return that call's error."""
        with self._replacing:
            if not self._is_open:
                return FitError(f"{label} was stopped with its run.")
            if self._pool is pool:
                self._pool = Pool(self.count)
        pool.stop()
        return WorkerLostError(f"{label} got no answer from the worker processes.")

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


_of_thread = threading.local()


def workers_of_thread() -> Workers:
    """Return a pool of one that lasts as long as this process, for a thread of a Dask worker."""
    if not hasattr(_of_thread, "workers"):
        # Dask's workers are daemons, which may have no children lest those be orphaned. Ours exit.
        multiprocessing.current_process().daemon = False
        _of_thread.workers = Workers(1)
    workers: Workers = _of_thread.workers
    return workers
