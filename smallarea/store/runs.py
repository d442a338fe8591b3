"""The record of each run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field

import pandas as pd
from sqlalchemy import Connection, Engine, text
from sqlalchemy.exc import OperationalError

from smallarea.core.errors import InputError
from smallarea.core.settings import parse_settings
from smallarea.fitting.provenance import program_hashes, run_fingerprint, versions
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import KINDS
from smallarea.inputs.validation.findings import Finding
from smallarea.store.frames import copy_rows, to_json
from smallarea.store.sessions import lift_time_limits
from smallarea.store.snapshot import Snapshot


@dataclass(frozen=True)
class StoredRun:
    """What a past run was asked, what it saw, and what it ended with."""

    request: Request
    marks: dict[str, int]
    reads: list[dict[str, str]]
    load_ids: list[int]
    release_id: int | None
    fingerprint: str
    versions: dict[str, str] = field(repr=False)


@contextmanager
def survey_lock(engine: Engine, survey: str) -> Iterator[None]:
    """Wait for the survey's turn: a month is built on the one before it.

    The lock belongs to a transaction, since behind PgBouncer a session's lock would pass to
    whichever client came next. Postgres frees it when its holder dies.
    """
    with engine.connect().execution_options(isolation_level="READ COMMITTED") as holder:
        try:
            lift_time_limits(holder)
            holder.execute(
                text("SELECT pg_advisory_xact_lock(hashtext(:key))"),
                {"key": f"smallarea run {survey}"},
            )
            # A statement with parameters keeps its snapshot, and vacuum waiting, until the next.
            holder.execute(text("SELECT"))
            yield
        finally:
            # Closing the session frees the lock, and works even if the server has gone.
            holder.invalidate()


@contextmanager
def recorded_run(engine: Engine, request: Request, flow_run_id: str | None) -> Iterator[int]:
    """Yield a new run's id under the survey's lock, and mark the run failed if the block raises."""
    with survey_lock(engine, request.survey):
        with engine.begin() as connection:
            run_id = start_run(connection, request, flow_run_id)
        try:
            yield run_id
        except BaseException as error:
            with suppress(OperationalError), engine.begin() as connection:
                message = str(error) or type(error).__name__
                _fail(connection, "run_id = :which", run_id, message)
            raise


def start_run(connection: Connection, request: Request, flow_run_id: str | None = None) -> int:
    """Record a run. The caller holds the survey's lock, so any other still running is dead."""
    _fail(connection, "survey = :which", request.survey, "Its process was killed or cut off.")
    settings = request.settings
    values = {
        "survey": request.survey,
        "month": request.month,
        "closing": request.closing,
        "trial": request.trial,
        "action": request.action,
        "model": settings.survey(request.survey).model,
        "seed": settings.seed,
        "settings": to_json(settings.model_dump(mode="json")),
        "programs": to_json(program_hashes(request)),
        "versions": to_json(versions(settings.sampling)),
        "fingerprint": run_fingerprint(request),
        "flow_run_id": flow_run_id,
    }
    statement = (
        f"INSERT INTO runs ({', '.join(values)}) "
        f"VALUES ({', '.join(f':{name}' for name in values)}) RETURNING run_id"
    )
    return int(connection.execute(text(statement), values).scalar_one())


def record_inputs(connection: Connection, run_id: int, snapshot: Snapshot) -> None:
    """Record what the run saw."""
    connection.execute(
        text(
            "UPDATE runs SET load_ids = :loads, marks = :marks, reads = :reads WHERE run_id = :id"
        ),
        {
            "loads": sorted(snapshot.loads),
            "marks": to_json(snapshot.marks),
            "reads": to_json(snapshot.reads),
            "id": run_id,
        },
    )


def record_findings(engine: Engine, run_id: int, findings: Sequence[Finding]) -> None:
    """Store every check's result, passed or not."""
    rows = pd.DataFrame([asdict(finding) for finding in findings]).assign(run_id=run_id)
    with engine.begin() as connection:
        stored = text("SELECT suite FROM validation_results WHERE run_id = :id")
        # A retry may follow a commit whose answer was lost.
        done = set(connection.scalars(stored, {"id": run_id}))
        copy_rows(connection, "validation_results", rows[~rows["suite"].isin(done)])


def stored_run(connection: Connection, run_id: int) -> StoredRun:
    statement = text("SELECT * FROM runs WHERE run_id = :id")
    if (row := connection.execute(statement, {"id": run_id}).first()) is None:
        raise InputError(f"There is no run {run_id}. `smallarea status` lists them.")
    settings = parse_settings(row.settings)
    request = Request(row.survey, row.month, row.closing, settings, row.trial, row.action)
    # A run that is older than a kind of input saw none of it.
    marks = {kind.name: 0 for kind in KINDS} | row.marks
    return StoredRun(
        request, marks, row.reads, row.load_ids, row.release_id, row.fingerprint, row.versions
    )


def last_run_of(connection: Connection, release_id: int) -> StoredRun:
    """Return the latest run that published a release or found it unchanged."""
    statement = text("SELECT max(run_id) FROM runs WHERE release_id = :id")
    return stored_run(connection, connection.execute(statement, {"id": release_id}).scalar_one())


def _fail(connection: Connection, condition: str, which: int | str, error: str) -> None:
    connection.execute(
        text(
            "UPDATE runs SET status = 'failed', error = :error, finished_at = now() "
            f"WHERE {condition} AND status = 'running'"
        ),
        {"which": which, "error": error},
    )
