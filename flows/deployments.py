"""The deployments that `smallarea serve` offers, and the loop that runs them."""

import asyncio
from typing import Any

from prefect import Flow
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from smallarea.core.errors import InputError
from smallarea.core.names import SURVEYS
from smallarea.core.settings.schedule import Schedule
from smallarea.flows.monthly import monthly_cycle, monthly_run
from smallarea.flows.revisions import backfill, benchmark

_RUNS_AT_ONCE = 4


def register(schedule: Schedule) -> Runner:
    """Create or update the deployments, and return the runner that serves them."""
    # Schedules stay on when it stops, so that a run missed meanwhile is made up on its return.
    runner = Runner("smallarea", query_seconds=5, limit=_RUNS_AT_ONCE, pause_on_shutdown=False)

    def add(flow: Flow[..., Any], name: str, **more: Any) -> None:
        runner.add_flow(flow, name, entrypoint_type=EntrypointType.MODULE_PATH, **more)

    for survey in SURVEYS:
        cron = getattr(schedule, f"{survey}_cron")
        try:
            schedules = [Cron(cron, timezone=schedule.time_zone)] if cron else []
        except ValueError:
            raise InputError(f"schedule.{survey}_cron is not a cron expression.") from None
        add(monthly_cycle, survey, parameters={"survey": survey}, schedules=schedules)
    add(monthly_run, "run")
    add(backfill, "backfill")
    add(benchmark, "benchmark")
    return runner


def run_forever(runner: Runner) -> None:
    asyncio.run(runner.start())
