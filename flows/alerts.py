"""Telling the operators that a flow failed."""

from typing import Any

from prefect import Flow
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State

from smallarea.core.settings import load_settings


def notify(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Send the failure to the block that the settings name. A subflow leaves it to its parent."""
    name = load_settings().schedule.notification_block
    if name and flow_run.parent_task_run_id is None:
        block: Any = Block.load(name)
        block.notify(state.message or "No message.", subject=f"smallarea: {flow_run.name} failed")


def options(name: str, run_name: Any) -> dict[str, Any]:
    """Return the arguments of `@flow` that every flow of ours takes."""
    hooks = {"on_failure": [notify], "on_crashed": [notify]}
    return {"name": name, "flow_run_name": run_name, "persist_result": False, **hooks}
