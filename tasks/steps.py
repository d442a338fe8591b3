"""How every task is set up."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from smallarea.store.database import OUTAGES

P = ParamSpec("P")
R = TypeVar("R")
# Long enough for Postgres to restart.
RETRY_SECONDS = [1.0, 3.0, 10.0, 30.0]


def step(name: str, run_name: str | None = None) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Make a task whose result Prefect never stores, and that is retried if Postgres is away."""

    def decorate(function: Callable[P, R]) -> Task[P, R]:
        return task(
            name=name,
            task_run_name=run_name or name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_SECONDS),
            retry_delay_seconds=RETRY_SECONDS,
            retry_condition_fn=_is_outage,
        )(function)

    return decorate


def _is_outage(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.result(raise_on_failure=False), OUTAGES)
