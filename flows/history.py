"""Making sure that Prefect has recorded a command's runs before its server stops."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

import httpx
from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterStartTime
from prefect.client.schemas.sorting import TaskRunSort
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from smallarea.core.errors import ServiceError
from smallarea.services.prefect_server import PrefectApi

_PATIENCE_SECONDS = 10


@contextmanager
def recorded_history(api: PrefectApi) -> Iterator[None]:
    """Check that the server admits us, and on the way out send it all that is still queued."""
    api.wait()
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        raise ServiceError(
            f"The Prefect server in PREFECT_API_URL answered {error.response.status_code}. "
            "The URL ends in /api, and a password goes in PREFECT_API_AUTH_STRING."
        ) from None
    except httpx.HTTPError as error:
        raise ServiceError(
            f"The Prefect server in PREFECT_API_URL does not answer: {error}"
        ) from None
    started = datetime.now(UTC)
    try:
        yield
    finally:
        EventsWorker.drain_all(timeout=_PATIENCE_SECONDS)
        APILogWorker.drain_all(timeout=_PATIENCE_SECONDS)
        if api.own:
            api.own.before_stop.append(partial(_wait_for_task_states, started))


def _wait_for_task_states(since: datetime) -> None:
    """The server records task states from a queue in memory, which stopping it would lose."""
    recent = TaskRunFilter(start_time=TaskRunFilterStartTime.model_validate({"after_": since}))
    deadline, before = time.monotonic() + _PATIENCE_SECONDS, None
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(
                task_run_filter=recent, sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=20
            )
            now = [(run.id, run.state_type) for run in runs]
            if now == before and all(run.state and run.state.is_final() for run in runs):
                return
            before = now
            time.sleep(0.3)
