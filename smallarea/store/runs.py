"""The record of each run."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

import pandas as pd
from sqlalchemy import Engine, text

from smallarea.provenance import program_hashes, versions
from smallarea.request import Request
from smallarea.store.frames import copy_rows, to_json
from smallarea.validation.findings import Finding


@contextmanager
def recorded_run(engine: Engine, request: Request, flow_run_id: str | None) -> Iterator[int]:
    """Yield a new run's id, and mark the run failed if the block raises.

    Runs of one survey take turns, because a month is built on the one before it. Postgres frees
    the lock when its holder dies, so a run still marked as running by then was killed.
    """
    lock = {"name": f"smallarea run {request.survey}"}
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as holder:
        holder.execute(text("SELECT pg_advisory_lock(hashtext(:name))"), lock)
        try:
            run_id = _start(engine, request, flow_run_id)
            try:
                yield run_id
            except BaseException as error:
                _fail(engine, run_id, str(error) or type(error).__name__)
                raise
        finally:
            # Closing the session frees the lock, and works even if the server has gone.
            holder.invalidate()


def record_loads(engine: Engine, run_id: int, frames: Iterable[pd.DataFrame]) -> None:
    """Record the loads that the run's input rows came from."""
    loads = {int(each) for frame in frames for each in frame["load_id"].dropna().unique()}
    with engine.begin() as connection:
        connection.execute(
            text("UPDATE runs SET load_ids = :loads WHERE run_id = :run_id"),
            {"loads": sorted(loads), "run_id": run_id},
        )


def record_findings(engine: Engine, run_id: int, findings: Sequence[Finding]) -> None:
    """Store every check's result, passed or not."""
    rows = pd.DataFrame([asdict(finding) for finding in findings]).assign(run_id=run_id)
    with engine.begin() as connection:
        copy_rows(connection, "validation_results", rows)


def _start(engine: Engine, request: Request, flow_run_id: str | None) -> int:
    settings = request.settings
    values = {
        "survey": request.survey,
        "month": request.month,
        "closing": request.closing,
        "model": settings.survey(request.survey).model,
        "seed": settings.seed,
        "settings": to_json(settings.model_dump(mode="json")),
        "programs": to_json(program_hashes(request)),
        "versions": to_json(versions(settings.sampling)),
        "flow_run_id": flow_run_id,
    }
    with engine.begin() as connection:
        connection.execute(
            text(
                "UPDATE runs SET status = 'failed', error = 'Its process was killed.' "
                "WHERE survey = :survey AND status = 'running'"
            ),
            values,
        )
        statement = (
            f"INSERT INTO runs ({', '.join(values)}) "
            f"VALUES ({', '.join(f':{name}' for name in values)}) RETURNING run_id"
        )
        return int(connection.execute(text(statement), values).scalar_one())


def _fail(engine: Engine, run_id: int, error: str) -> None:
    with engine.begin() as connection:
        connection.execute(
            text(
                "UPDATE runs SET status = 'failed', error = :error, finished_at = now() "
                "WHERE run_id = :run_id AND status = 'running'"
            ),
            {"run_id": run_id, "error": error},
        )
