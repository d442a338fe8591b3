"""Flows over several months: a backfill, and a benchmark."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait

from prefect import flow
from prefect.runtime import flow_run
from sqlalchemy import Engine

from smallarea.core.errors import SmallAreaError
from smallarea.core.months import month_range
from smallarea.core.names import Algorithm, Closing, EngineName, SurveyName, as_closing
from smallarea.core.progress import month_progress
from smallarea.core.settings import load_settings
from smallarea.fitting.jobs import FitResult
from smallarea.fitting.request import Request, RunOptions, make_request
from smallarea.flows.alerts import options
from smallarea.flows.fan_out import Fitter, shared_fitter
from smallarea.flows.monthly import monthly_run
from smallarea.monthly.summary import Summary
from smallarea.operations.benchmarking import Benchmark
from smallarea.operations.planning import for_backfill, reason_to_skip
from smallarea.store.database import open_database
from smallarea.tasks import fits, releases

_QUEUED_FITS_PER_WORKER = 8


@flow(**options("backfill", "{survey} {first} to {last}"))
def backfill(
    survey: SurveyName,
    first: str,
    last: str,
    closing: Closing | None = None,
    model: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: EngineName | None = None,
    algorithm: Algorithm | None = None,
    trial: str = "",
) -> list[Summary]:
    """Publish in order each month that is not current, stopping at the first that fails.

    With no closing, a month keeps the one that it has, and a new month is preliminary.
    """
    months, summaries = month_range(first, last), []
    chosen = RunOptions(model, seed, workers, engine, algorithm, trial)
    asked = [make_request(survey, month, closing or "preliminary", chosen) for month in months]
    with (
        open_database(asked[0].settings) as database,
        shared_fitter(database, asked[0].settings) as fitter,
        month_progress(months) as done,
    ):
        with database.connect() as connection:
            requests = [for_backfill(connection, each, closing is None) for each in asked]
        for request in _fitted_ahead(database, fitter, requests):
            if reason := _skipped(database, request):
                done(f"{request.label}: skipped, {reason}.")
                continue
            bridge = request.action == "bridge"
            summary = monthly_run(
                survey, request.month, as_closing(request.closing), **vars(chosen), bridge=bridge
            )
            summaries.append(summary)
            done("\n  Warning: ".join([summary.headline, *summary.warnings]))
    return summaries


@flow(**options("benchmark", "benchmark {month}"))
def benchmark(month: str) -> Benchmark:
    """Put the CES cycle that ends in a month on the census, and rebase the months after it."""
    with open_database(load_settings()) as database:
        return releases.benchmark(database, month, flow_run.id)


def _skipped(database: Engine, request: Request) -> str | None:
    with database.connect() as connection:
        return reason_to_skip(connection, request)


def _started(database: Engine, fitter: Fitter, request: Request) -> list[Future[FitResult]]:
    if (plan := fits.plan_ahead(database, request, fitter.checker)) is None:
        return []
    fitter.plans[request.month] = plan
    return fitter.start(plan.jobs)


def _fitted_ahead(
    database: Engine, fitter: Fitter, requests: Sequence[Request]
) -> Iterator[Request]:
    """Yield each month once its fits are finished, while those of later months keep running.

    This only saves time. A month's own run finds the fits, and reports whatever went wrong.
    """
    waiting, ahead = deque(requests), len(requests) > 1
    started: deque[tuple[Request, list[Future[FitResult]]]] = deque()
    while waiting or started:
        queued = sum(not future.done() for _, futures in started for future in futures)
        room = queued < _QUEUED_FITS_PER_WORKER * fitter.count or len(started) < 2
        if waiting and (not started or (room and started[-1][1])):
            request, futures = waiting.popleft(), []
            try:
                if ahead and not _skipped(database, request):
                    futures = _started(database, fitter, request)
            except SmallAreaError:
                ahead = False
            started.append((request, [future for future in futures if not future.done()]))
        else:
            request, futures = started.popleft()
            wait(futures)
            yield request
