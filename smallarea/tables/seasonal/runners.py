"""Running batches of series where the fits run: in local processes, or on Dask."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from smallarea.core.errors import FitError, ServiceError
from smallarea.fitting.workers import Workers, shared_workers, workers_of_thread
from smallarea.tables.seasonal.adjuster import adjusting_code
from smallarea.tables.seasonal.series import MOST_RUNS, Adjustment, Batch, adjust_batch

_CLUSTER_PATIENCE_SECONDS = 60


def in_workers(count: int | None, batches: Sequence[Batch]) -> list[list[Adjustment]]:
    """Adjust the batches in the command's workers. A lone batch is not worth starting them for."""
    if len(batches) == 1:
        return [adjust_batch(batches[0])]
    # A second call waits behind each worker's first, so that no worker waits for this process.
    with shared_workers(count) as workers, ThreadPoolExecutor(2 * workers.count) as threads:
        return list(threads.map(partial(_within_limit, workers), batches))


def on_dask(address: str, batches: Sequence[Batch]) -> list[list[Adjustment]]:
    """Adjust the batches on a cluster, whose workers each need the same X-13."""
    from distributed import Client, KilledWorker

    results = []
    with Client(address, set_as_default=False, timeout=_CLUSTER_PATIENCE_SECONDS) as client:  # type: ignore[no-untyped-call]
        code = adjusting_code()
        futures = [client.submit(_checked, batch, code, pure=False) for batch in batches]
        for batch, future in zip(batches, futures, strict=True):
            try:
                results.append(future.result(2 * _limit(batch) + _CLUSTER_PATIENCE_SECONDS))
            except (KilledWorker, TimeoutError):
                results.append(_failed(batch, "Its batch of series was lost on Dask."))
    return results


def _checked(batch: Batch, code: str) -> list[Adjustment]:
    if adjusting_code() != code:
        raise ServiceError("A Dask worker has another version of smallarea or of X-13.")
    return _within_limit(workers_of_thread(), batch)


def _within_limit(workers: Workers, batch: Batch) -> list[Adjustment]:
    try:
        return workers.call(adjust_batch, batch, "Its batch of series", _limit(batch))
    except FitError as error:
        return _failed(batch, str(error))


def _limit(batch: Batch) -> float:
    return (MOST_RUNS * len(batch.jobs) + 1) * batch.timeout + 60


def _failed(batch: Batch, reason: str) -> list[Adjustment]:
    return [Adjustment("failed", reason)] * len(batch.jobs)
