"""Runs that were under way when `serve` stopped, and what becomes of them when it starts again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Crashed, Scheduled
from sqlalchemy import Engine

from smallarea.core.settings.schedule import Schedule
from smallarea.operations.planning import scheduled_month
from smallarea.store.releases import current_release

# Prefect cancels a stopping runner's runs just as a person does, whose choice has to stand.
_TAG = "interrupted"
_UNDER_WAY = {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
_CUT_SHORT = (
    _UNDER_WAY,
    {"state": {"type": {"any_": ["CRASHED"]}}},
    {"state": {"type": {"any_": ["CANCELLING", "CANCELLED"]}}, "tags": {"all_": [_TAG]}},
)


async def mark_interrupted(deployments: Sequence[UUID]) -> list[str]:
    """Tag the runs that are about to be cancelled, and return their names."""
    # A server that is gone records no cancellation either.
    with suppress(httpx.HTTPError):
        async with get_client() as client:
            runs = await client.read_flow_runs(flow_run_filter=_filter(deployments, _UNDER_WAY))
            for run in runs:
                await client.update_flow_run(run.id, tags=[*run.tags, _TAG])
            return [run.name for run in runs]
    return []


def take_up(
    database: Engine, deployments: Sequence[UUID], cycles: Mapping[UUID, str], schedule: Schedule
) -> list[str]:
    """Queue again each cycle that was cut short, at its own time, and say what was found."""
    notes = []
    with get_client(sync_client=True) as client:
        order = FlowRunSort.EXPECTED_START_TIME_DESC
        for run in [
            run
            for wanted in _CUT_SHORT
            for run in client.read_flow_runs(
                flow_run_filter=_filter(deployments, wanted), sort=order
            )
        ]:
            assert run.state is not None
            if run.deployment_id in cycles and (owed := _owed(database, run, schedule)):
                due: State[Any] = Scheduled(scheduled_time=run.expected_start_time)
                client.set_flow_run_state(run.id, due, force=True)
                notes.append(f"The cycle of {owed} was cut short, and runs again.")
            elif _TAG in run.tags or not run.state.is_final():
                ended = run.state if run.state.is_final() else Crashed(message="serve was stopped.")
                client.set_flow_run_state(run.id, ended, force=True)
                notes.append(
                    f"The run '{run.name}' was cut short. If it is needed, start it again."
                )
            if _TAG in run.tags:
                client.update_flow_run(run.id, tags=[tag for tag in run.tags if tag != _TAG])
    return notes


def _owed(database: Engine, run: FlowRun, schedule: Schedule) -> str | None:
    """Name a cycle's survey and month, unless that has been published since."""
    assert run.expected_start_time is not None
    survey = run.parameters["survey"]
    month = run.parameters.get("month") or scheduled_month(
        survey, run.expected_start_time, schedule
    )
    with database.connect() as connection:
        return None if current_release(connection, survey, month) else f"{survey.upper()} {month}"


def _filter(deployments: Sequence[UUID], wanted: Mapping[str, Any]) -> FlowRunFilter:
    return FlowRunFilter.model_validate({"deployment_id": {"any_": deployments}, **wanted})
