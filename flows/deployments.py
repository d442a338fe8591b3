"""The deployments that `smallarea serve` offers, and the loops that run them."""

import asyncio
import signal
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from prefect import Flow
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from smallarea.core.errors import InputError
from smallarea.core.names import SURVEYS
from smallarea.core.settings.schedule import Schedule
from smallarea.flows.interruptions import mark_interrupted
from smallarea.flows.monthly import monthly_cycle, monthly_run
from smallarea.flows.revisions import backfill, benchmark

_OTHER_RUNS_AT_ONCE = 4


@dataclass
class Served:
    """The runners, the ids of all their deployments, and the survey of each that is a cycle."""

    runners: list[Runner] = field(default_factory=list)
    deployments: list[UUID] = field(default_factory=list)
    cycles: dict[UUID, str] = field(default_factory=dict)


def register(schedule: Schedule) -> Served:
    """Create or update the deployments, and return what serves them."""
    served = Served()

    def new_runner(limit: int) -> None:
        # Schedules stay on when it stops, so that a run missed meanwhile is made up on its return.
        runner = Runner("smallarea", query_seconds=10, limit=limit, pause_on_shutdown=False)
        served.runners.append(runner)

    def add(flow: Flow[..., Any], name: str, **more: Any) -> UUID:
        kind = EntrypointType.MODULE_PATH
        added: Any = served.runners[-1].add_flow(flow, name, entrypoint_type=kind, **more)
        served.deployments.append(added)
        return served.deployments[-1]

    for survey in SURVEYS:
        cron = getattr(schedule, f"{survey}_cron")
        try:
            schedules = [Cron(cron, timezone=schedule.time_zone)] if cron else []
        except ValueError:
            raise InputError(f"schedule.{survey}_cron is not a cron expression.") from None
        # A runner takes its oldest run first, so one with a single slot keeps cycles in order.
        new_runner(limit=1)
        cycle = add(monthly_cycle, survey, parameters={"survey": survey}, schedules=schedules)
        served.cycles[cycle] = survey
    new_runner(_OTHER_RUNS_AT_ONCE)
    add(monthly_run, "run")
    add(backfill, "backfill")
    add(benchmark, "benchmark")
    return served


def run_forever(served: Served) -> list[str]:
    """Serve until told to stop, and return the names of the runs that this cut short."""
    return asyncio.run(_serve(served))


async def _serve(served: Served) -> list[str]:
    told = asyncio.Event()
    running = [asyncio.create_task(runner.start()) for runner in served.runners]
    # Each runner starts by taking SIGTERM for itself.
    await asyncio.sleep(0)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, told.set)
    waiting = asyncio.create_task(told.wait())
    await asyncio.wait([waiting, *running], return_when=asyncio.FIRST_COMPLETED)
    for runner, task in zip(served.runners, running, strict=True):
        if not runner.started:
            task.cancel()
    names = await mark_interrupted(served.deployments)
    await asyncio.gather(*(runner.astop() for runner in served.runners if runner.started))
    for ending in await asyncio.gather(*running, return_exceptions=True):
        if isinstance(ending, Exception):
            raise ending
    return names
