"""The monthly run, and a backfill of several."""

from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from smallarea.fitting import FitJob, FitResult
from smallarea.months import month_range
from smallarea.names import Algorithm, Closing, EngineName
from smallarea.progress import month_progress
from smallarea.request import Request, make_request
from smallarea.store.database import open_database
from smallarea.store.runs import recorded_run
from smallarea.summary import Summary
from smallarea.tasks import fits, inputs, releases
from smallarea.workers import Workers, shared_workers


@flow(name="monthly run", flow_run_name="{survey} {month} {closing}", persist_result=False)
def monthly_run(
    survey: str,
    month: str,
    closing: Closing = "preliminary",
    model: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: EngineName | None = None,
    algorithm: Algorithm | None = None,
) -> Summary:
    """Estimate and publish one month. An option left empty comes from the settings."""
    request = make_request(survey, month, closing, model, seed, workers, engine, algorithm)
    with (
        open_database(request.settings) as database,
        shared_workers(request.settings.workers) as pool,
        recorded_run(database, request, flow_run.id) as run_id,
    ):
        reading = inputs.read_inputs(database, run_id, request)
        findings = []
        if reading.has_reports:
            findings += inputs.validate_reports(database, run_id, request, reading)
            reading = inputs.estimate_from_reports(request, reading)
        findings += inputs.validate_inputs(database, run_id, request, reading)
        jobs = fits.plan_fits(request, reading)
        results = _fit_all(jobs, pool, request)
        release = releases.assemble(request, reading, results)
        release_id = releases.publish(database, run_id, request, release)
        return releases.report(database, request, release_id, release, findings)


@flow(name="backfill", flow_run_name="{survey} {first} to {last}", persist_result=False)
def backfill(
    survey: str,
    first: str,
    last: str,
    closing: Closing = "preliminary",
    model: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: EngineName | None = None,
    algorithm: Algorithm | None = None,
) -> list[Summary]:
    """Run each month in turn, stopping at the first that fails."""
    options = (closing, model, seed, workers, engine, algorithm)
    settings = make_request(survey, first, *options).settings
    months, summaries = month_range(first, last), []
    with open_database(settings), shared_workers(settings.workers), month_progress(months) as done:
        for month in months:
            summaries.append(monthly_run(survey, month, *options))
            done(summaries[-1])
    return summaries


def _fit_all(jobs: list[FitJob], pool: Workers, request: Request) -> list[FitResult]:
    """Run a task for each job. A task's thread only waits; the fit runs in a worker process."""
    shared = {"workers": pool, "timeout": request.settings.fit_timeout}
    runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=pool.count)
    with runner:
        futures = [runner.submit(fits.fit, {"job": job, **shared}) for job in jobs]
        return [future.result() for future in futures]
