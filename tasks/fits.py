"""Planning and running a month's fits."""

from collections.abc import Sequence
from typing import Any

from prefect import get_run_logger
from sqlalchemy import Engine

from smallarea.core.errors import InputError, ServiceError
from smallarea.fitting.jobs import FitJob, FitResult, finish
from smallarea.fitting.provenance import fitting_code, program_names
from smallarea.fitting.request import Request
from smallarea.fitting.workers import Workers
from smallarea.monthly.survey import Reading, get_survey
from smallarea.sampling import engines
from smallarea.store.finished_fits import find_fits
from smallarea.store.snapshot import Snapshot, latest_marks
from smallarea.tasks.steps import step

_FIT_NAME = "fit {job.label} {job.month}"


@step("plan fits")
def plan_fits(request: Request, reading: Reading[Any]) -> list[FitJob]:
    return _planned(request, reading)


@step("plan ahead", "plan {request.month} ahead")
def plan_ahead(database: Engine, request: Request) -> list[FitJob]:
    """Return a later month's jobs, if they are known before the month before it is published."""
    with database.connect() as connection:
        snapshot = Snapshot(connection, latest_marks(connection), request.trial)
        reading = get_survey(request.survey).read_ahead(snapshot, request)
    if reading is None:
        return []
    findings = get_survey(request.survey).validate(reading.inputs, request)
    if any(each.fatal and not each.success for each in findings):
        raise InputError(f"The inputs of {request.label} are broken; its own run will say how.")
    return _planned(request, reading)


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
def fit_on_dask(job: FitJob, code: str) -> FitResult:
    if fitting_code(engines.resolve(job.sampling)) != code:
        raise ServiceError("A Dask worker has other versions of smallarea or its libraries.")
    return _logged(finish(job))


def prepare_programs(request: Request) -> None:
    """Compile before the fan-out. Dask's workers compile for themselves."""
    if not request.settings.dask_address:
        engines.prepare(
            map(engines.load_program, program_names(request)), request.settings.sampling
        )


def _planned(request: Request, reading: Reading[Any]) -> list[FitJob]:
    prepare_programs(request)
    return get_survey(request.survey).plan(reading.inputs, request)


def _logged(result: FitResult) -> FitResult:
    for attempt in result.attempts:
        get_run_logger().info("%s: %s", attempt.model, attempt.problem or "passed the gate")
    return result
