"""Running fits side by side, in local processes or on a Dask cluster, and keeping each result."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sqlalchemy import Engine

from smallarea.core.errors import ServiceError
from smallarea.core.settings import Settings
from smallarea.fitting.jobs import FitJob, FitResult
from smallarea.fitting.provenance import fitting_code
from smallarea.fitting.workers import WorkerLostError, Workers, shared_workers
from smallarea.operations.preparing import Plan
from smallarea.store.database import OUTAGES
from smallarea.store.finished_fits import keep_fit
from smallarea.tasks import fits
from smallarea.tasks.steps import RETRY_SECONDS

_CLUSTER_PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Fitter:
    """Runs `count` fits at once. A thread only waits for its fit's task, and then stores it.

    `checker` is the process that validates. `plans` has the months that a backfill planned ahead.
    """

    database: Engine
    count: int
    run_task: Callable[[FitJob], FitResult]
    threads: ThreadPoolExecutor
    checker: Workers
    plans: dict[str, Plan] = field(default_factory=dict)

    def start(self, jobs: Sequence[FitJob]) -> list["Future[FitResult]"]:
        """Start the jobs that have not been fitted before."""
        futures = []
        for job, found in zip(jobs, fits.reuse_fits(self.database, jobs), strict=True):
            if found is None:
                futures.append(self.threads.submit(copy_context().run, self._fit, job))
            else:
                futures.append(Future())
                futures[-1].set_result(found)
        return futures

    def _fit(self, job: FitJob) -> FitResult:
        result = self.run_task(job)
        for delay in RETRY_SECONDS:
            try:
                with self.database.begin() as connection:
                    keep_fit(connection, result)
                break
            except OUTAGES:
                time.sleep(delay)
        return result


_current: ContextVar[Fitter | None] = ContextVar("fitter", default=None)


@contextmanager
def shared_fitter(database: Engine, settings: Settings) -> Iterator[Fitter]:
    """Yield the fitter of an enclosing flow, else a new one."""
    if (fitter := _current.get()) is not None:
        yield fitter
        return
    with ExitStack() as stack:
        pool = stack.enter_context(shared_workers(settings.workers))
        if settings.dask_address:
            count, run_task = stack.enter_context(_cluster(settings))
        else:
            count = pool.count
            run_task = partial(fits.fit, workers=pool, timeout=settings.fit_timeout)
        threads = ThreadPoolExecutor(count)
        # Not waited for: the fits in flight end when their processes do.
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        fitter = Fitter(database, count, run_task, threads, pool.aside())
        stack.callback(_current.reset, _current.set(fitter))
        yield fitter


@contextmanager
def _cluster(settings: Settings) -> Iterator[tuple[int, Callable[[FitJob], FitResult]]]:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise ServiceError("dask_address needs smallarea's `dask` extra.") from None

    runner: Any = DaskTaskRunner(address=settings.dask_address)

    def attempt(job: FitJob) -> FitResult:
        limit = settings.fit_timeout
        asked = {"job": job, "code": fitting_code(job.sampling), "timeout": limit}
        future = runner.submit(fits.fit_on_dask, asked)
        try:
            # The worker enforces the limit. This is for a worker that has stopped answering.
            result: FitResult = future.result(timeout=limit + _CLUSTER_PATIENCE_SECONDS)
        except TimeoutError:
            future.wrapped_future.cancel()
            raise WorkerLostError(f"The fit of {job.label} ran past fit_timeout on Dask.") from None
        return result

    def run_task(job: FitJob) -> FitResult:
        with suppress(WorkerLostError):
            return attempt(job)
        return attempt(job)

    with runner:
        try:
            runner.client.wait_for_workers(1, timeout=_CLUSTER_PATIENCE_SECONDS)
        except OSError as error:
            raise ServiceError(f"Dask at dask_address is not available: {error}") from None
        yield sum(runner.client.nthreads().values()), run_task
