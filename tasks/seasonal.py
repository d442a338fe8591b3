"""Seasonally adjusting a month, between its fits and its release."""

from functools import partial

from sqlalchemy import Engine

from smallarea.fitting.request import Request
from smallarea.operations.seasonal import adjusted
from smallarea.store.releases import Release
from smallarea.store.runs import record_inputs, stored_run
from smallarea.store.snapshot import Snapshot
from smallarea.tables.seasonal.runners import on_dask
from smallarea.tasks.steps import step


def adjust(database: Engine, run_id: int, request: Request, release: Release) -> Release:
    """Add the adjusted figures, as a step of its own if the settings ask for them."""
    if request.settings.seasonal.method == "none":
        return release
    return _adjust(database, run_id, request, release)


@step("adjust seasonally")
def _adjust(database: Engine, run_id: int, request: Request, release: Release) -> Release:
    address = request.settings.dask_address
    # The run's marks fix what it sees, so no transaction need stay open while X-13 runs.
    with database.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        run = stored_run(connection, run_id)
        snapshot = Snapshot(connection, run.marks, request.trial, run.reads, set(run.load_ids))
        release = adjusted(
            snapshot, request, release, run=partial(on_dask, address) if address else None
        )
        record_inputs(connection, run_id, snapshot)
    return release
