"""Planning and running a month's fits."""

from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from smallarea import engines
from smallarea.fitting import FitJob, FitResult, run_fit
from smallarea.provenance import program_names
from smallarea.request import Request
from smallarea.surveys import get_survey
from smallarea.surveys.base import Reading
from smallarea.workers import Workers


@task(name="plan fits", cache_policy=NO_CACHE, persist_result=False)
def plan_fits(request: Request, reading: Reading[Any]) -> list[FitJob]:
    engines.prepare(map(engines.load_program, program_names(request)), request.settings.sampling)
    return get_survey(request.survey).plan(reading.inputs, request)


@task(name="fit", task_run_name="fit {job.label}", cache_policy=NO_CACHE, persist_result=False)
def fit(job: FitJob, workers: Workers, timeout: float) -> FitResult:
    result = workers.call(run_fit, job, f"The fit of {job.label}", timeout)
    for attempt in result.attempts:
        get_run_logger().info("%s: %s", attempt.model, attempt.problem or "passed the gate")
    return result
