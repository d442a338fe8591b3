"""Reading and validating a run's inputs."""

from dataclasses import replace
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from sqlalchemy import Engine

from smallarea.request import Request
from smallarea.store.runs import record_findings, record_loads
from smallarea.surveys import get_survey
from smallarea.surveys.base import Reading
from smallarea.validation.findings import Finding, stop_if_broken


@task(name="read inputs", cache_policy=NO_CACHE, persist_result=False)
def read_inputs(database: Engine, run_id: int, request: Request) -> Reading[Any]:
    # One snapshot, so that a load in progress is seen whole or not at all.
    with database.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        reading = get_survey(request.survey).read(connection, request)
    record_loads(database, run_id, reading.sources)
    return reading


@task(name="validate reports", cache_policy=NO_CACHE, persist_result=False)
def validate_reports(
    database: Engine, run_id: int, request: Request, reading: Reading[Any]
) -> list[Finding]:
    findings = get_survey(request.survey).validate_reports(reading.inputs)
    return _acted_on(findings, database, run_id, request)


@task(name="estimate from reports", cache_policy=NO_CACHE, persist_result=False)
def estimate_from_reports(request: Request, reading: Reading[Any]) -> Reading[Any]:
    return replace(reading, inputs=get_survey(request.survey).derive(reading.inputs, request))


@task(name="validate inputs", cache_policy=NO_CACHE, persist_result=False)
def validate_inputs(
    database: Engine, run_id: int, request: Request, reading: Reading[Any]
) -> list[Finding]:
    findings = get_survey(request.survey).validate(reading.inputs, request)
    return _acted_on(findings, database, run_id, request)


def _acted_on(
    findings: list[Finding], database: Engine, run_id: int, request: Request
) -> list[Finding]:
    record_findings(database, run_id, findings)
    stop_if_broken(findings, f"{request.survey} {request.month} {request.closing}")
    for finding in findings:
        if not finding.success:
            get_run_logger().info(finding.describe())
    return findings
