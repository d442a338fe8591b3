"""Planning and running a month's fits."""

from collections.abc import Sequence
from typing import Any

from prefect import get_run_logger
from sqlalchemy import Engine

from smallarea.core.errors import InputError, ServiceError
from smallarea.fitting.jobs import FitJob, FitResult, finish
from smallarea.fitting.provenance import fitting_code, program_names
from smallarea.fitting.request import Request
from smallarea.fitting.workers import Workers, workers_of_thread
from smallarea.monthly.survey import Reading, get_survey
from smallarea.operations import preparing
from smallarea.operations.preparing import Plan
from smallarea.sampling import engines
from smallarea.store.finished_fits import find_fits
from smallarea.store.snapshot import Snapshot, latest_marks
from smallarea.tasks.steps import step

_FIT_NAME = "fit {job.label} {job.month}"


@step("plan fits")
def plan_fits(request: Request, reading: Reading[Any], earlier: Plan | None) -> list[FitJob]:
    prepare_programs(request)
    return preparing.plan(request, reading.inputs, earlier).jobs


@step("plan ahead", "plan {request.month} ahead")
def plan_ahead(database: Engine, request: Request, checker: Workers) -> Plan | None:
    """Return a later month's jobs, if they are known before the month before it is published."""
    with database.connect() as connection:
        snapshot = Snapshot(connection, latest_marks(connection), request.trial)
        reading = get_survey(request.survey).read_ahead(snapshot, request)
    if reading is None:
        return None
    findings = preparing.validate(checker, request, reading.inputs)
    if any(each.fatal and not each.success for each in findings):
        raise InputError(f"The inputs of {request.label} are broken; its own run will say how.")
    prepare_programs(request)
    return preparing.plan(request, reading.inputs)


@step("reuse finished fits")
def reuse_fits(database: Engine, jobs: Sequence[FitJob]) -> list[FitResult | None]:
    with database.connect() as connection:
        found = find_fits(connection, jobs)
    get_run_logger().info(
        "%d of %d fits were finished before.", len(jobs) - found.count(None), len(jobs)
    )
    return found


@step("fit", _FIT_NAME)
def fit(job: FitJob, workers: Workers, timeout: float) -> FitResult:
    return _logged(workers.call(finish, job, f"The fit of {job.label}", timeout))


@step("fit", _FIT_NAME)
def fit_on_dask(job: FitJob, code: str, timeout: float) -> FitResult:
    if fitting_code(engines.resolve(job.sampling)) != code:
        raise ServiceError("A Dask worker has other versions of smallarea or its libraries.")
    # Dask cannot stop a thread, so the fit runs in a process that can be killed.
    return _logged(workers_of_thread().call_once(finish, job, f"The fit of {job.label}", timeout))


def prepare_programs(request: Request) -> None:
    """Compile before the fan-out. Dask's workers compile for themselves."""
    if not request.settings.dask_address:
        engines.prepare(
            map(engines.load_program, program_names(request)), request.settings.sampling
        )


def _logged(result: FitResult) -> FitResult:
    for attempt in result.attempts:
        get_run_logger().info("%s: %s", attempt.model, attempt.problem or "passed the gate")
    return result
