"""Reading and validating a run's inputs."""

import time
from itertools import count
from typing import Any

from prefect import get_run_logger
from sqlalchemy import Engine

from smallarea.core.errors import InputError
from smallarea.fitting.request import Request
from smallarea.fitting.workers import Workers
from smallarea.inputs.validation.findings import Finding, stop_if_broken
from smallarea.monthly.survey import Reading, get_survey
from smallarea.operations import preparing
from smallarea.operations.planning import has_arrived
from smallarea.store.runs import record_findings, record_inputs
from smallarea.store.snapshot import Snapshot, latest_marks
from smallarea.tasks.steps import step

_LONGEST_POLL_SECONDS = 60


@step("wait for inputs")
def wait_for_inputs(database: Engine, request: Request) -> None:
    minutes = request.settings.schedule.wait_minutes
    deadline = time.monotonic() + 60 * minutes
    for attempt in count():
        with database.connect() as connection:
            if has_arrived(connection, request.survey, request.month):
                return
        if (left := deadline - time.monotonic()) <= 0:
            raise InputError(f"No input for {request.label} came within {minutes:g} minutes.")
        if attempt == 0:
            get_run_logger().info("Waiting up to %g minutes for %s.", minutes, request.label)
        time.sleep(min(1 + attempt, _LONGEST_POLL_SECONDS, left))


@step("read inputs")
def read_inputs(database: Engine, run_id: int, request: Request) -> Reading[Any]:
    # One snapshot, so that a load in progress is seen whole or not at all.
    with database.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        snapshot = Snapshot(connection, latest_marks(connection), request.trial)
        reading = get_survey(request.survey).read(snapshot, request)
    with database.begin() as connection:
        record_inputs(connection, run_id, snapshot)
    return reading


@step("validate reports")
def validate_reports(
    database: Engine, run_id: int, request: Request, reading: Reading[Any], checker: Workers
) -> list[Finding]:
    findings = preparing.validate_reports(checker, request, reading.inputs)
    return _acted_on(findings, database, run_id, request)


@step("estimate from reports")
def estimate_from_reports(request: Request, reading: Reading[Any]) -> Reading[Any]:
    return get_survey(request.survey).derived(reading, request)


@step("validate inputs")
def validate_inputs(
    database: Engine, run_id: int, request: Request, reading: Reading[Any], checker: Workers
) -> list[Finding]:
    findings = preparing.validate(checker, request, reading.inputs)
    return _acted_on(findings, database, run_id, request)


def _acted_on(
    findings: list[Finding], database: Engine, run_id: int, request: Request
) -> list[Finding]:
    record_findings(database, run_id, findings)
    stop_if_broken(findings, request.label)
    for finding in findings:
        if not finding.success:
            get_run_logger().info(finding.describe())
    return findings
