"""One pebble pool, watched for the faults that it does not survive.

It breaks when a worker dies idle, and it waits for ever on one that freezes or dies between calls
or in the middle of an answer, since its timeouts cover only the call itself.
"""

import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, wait
from contextlib import suppress
from typing import Any, TypeVar

from pebble import ProcessPool

from smallarea.fitting.worker_process import become_worker, warm_start

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

# Beyond a call's own limit, for a worker to start and for its answer to arrive.
_GRACE_SECONDS = 60.0


class Pool:
    """Processes that start with the first call."""

    def __init__(self, count: int) -> None:
        self._processes = ProcessPool(
            count, initializer=become_worker, initargs=[dict(os.environ)], context=warm_start()
        )
        self._stopped: Future[Any] = Future()
        self._limits: dict[Future[Any], float] = {}
        self._last_answer = time.monotonic()

    def start(
        self, function: Callable[[ItemT], ResultT], item: ItemT, timeout: float | None
    ) -> "Future[ResultT]":
        """Queue the call. A pool that is broken or stopped raises `RuntimeError`."""
        future = self._processes.schedule(function, args=[item], timeout=timeout)
        self._limits[future] = timeout or math.inf
        future.add_done_callback(self._answered)
        return future

    def answers(self, future: "Future[Any]") -> bool:
        """Wait for the call, and return false if the pool stops, or falls silent for too long."""
        asked = time.monotonic()
        while not future.done() and not self._stopped.done():
            # The call may be queued behind any other, whose limit then holds.
            allowed = max(self._limits.copy().values(), default=0) + _GRACE_SECONDS
            if time.monotonic() - max(asked, self._last_answer) > allowed:
                break
            wait([future, self._stopped], _GRACE_SECONDS / 4, FIRST_COMPLETED)
        return future.done()

    def stop(self) -> None:
        """End the processes, and release those who wait, lest they keep Python from exiting."""
        with suppress(InvalidStateError):
            self._stopped.set_result(None)
            self._processes.stop()  # type: ignore[no-untyped-call]
            # pebble's join also waits for threads that a half-sent message may block for good.
            ending = threading.Thread(target=self._processes.join, daemon=True)
            ending.start()
            ending.join(_GRACE_SECONDS)

    def _answered(self, future: "Future[Any]") -> None:
        self._last_answer = time.monotonic()
        del self._limits[future]
