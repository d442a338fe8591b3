"""The run of one month, and the scheduled cycle that makes two of them."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial

from prefect import flow
from prefect.runtime import flow_run
from sqlalchemy import Engine

from smallarea.core.months import add_months
from smallarea.core.names import Algorithm, Closing, EngineName, SurveyName, as_closing
from smallarea.core.settings import load_settings
from smallarea.fitting.request import Request, RunOptions, make_request
from smallarea.flows.alerts import options
from smallarea.flows.fan_out import shared_fitter
from smallarea.monthly.summary import Summary
from smallarea.operations.planning import built_on, needs_final, scheduled_month
from smallarea.operations.preparing import arithmetic_warnings_held
from smallarea.store.database import open_database
from smallarea.store.runs import recorded_run
from smallarea.store.status import stale_months
from smallarea.tasks import fits, inputs, releases, seasonal


@flow(**options("monthly run", "{survey} {month} {closing}"))
def monthly_run(
    survey: SurveyName,
    month: str,
    closing: Closing = "preliminary",
    model: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: EngineName | None = None,
    algorithm: Algorithm | None = None,
    trial: str = "",
    bridge: bool = False,
) -> Summary:
    """Estimate and publish one month. An option left empty comes from the settings.

    The options are spelt out, since they are the form that Prefect shows and stores.
    """
    chosen = RunOptions(model, seed, workers, engine, algorithm, trial)
    request = make_request(survey, month, closing, chosen, bridge)
    with (
        open_database(request.settings) as database,
        shared_fitter(database, request.settings) as fitter,
        recorded_run(database, request, flow_run.id) as run_id,
    ):
        reading = inputs.read_inputs(database, run_id, request)
        findings = []
        if reading.has_reports:
            findings += inputs.validate_reports(database, run_id, request, reading, fitter.checker)
            reading = inputs.estimate_from_reports(request, reading)
        with ThreadPoolExecutor(1) as aside, arithmetic_warnings_held():
            checks = partial(inputs.validate_inputs, database, run_id, request, reading)
            checked = aside.submit(copy_context().run, checks, fitter.checker)
            try:
                jobs = fits.plan_fits(request, reading, fitter.plans.pop(month, None))
            finally:
                # No fit starts before this, and if broken inputs upset the plan, it says how.
                findings += checked.result()
        results = [future.result() for future in fitter.start(jobs)]
        release = releases.assemble(request, reading, results)
        release = seasonal.adjust(database, run_id, request, release)
        published = releases.publish(database, run_id, request, release)
        return releases.report(database, request, published, release, findings)


@flow(**options("monthly cycle", "{survey} cycle"))
def monthly_cycle(survey: SurveyName, month: str | None = None) -> list[Summary]:
    """Publish last month's final, then this month's preliminary on it.

    With no month, it is taken from the time that the run was scheduled for. A cycle that
    comes late also reruns the later months that it would leave stale.
    """
    settings = load_settings()
    month = month or scheduled_month(survey, flow_run.scheduled_start_time, settings.schedule)
    request = make_request(survey, month)
    final = make_request(survey, add_months(month, -1), "final")
    with open_database(settings) as database:
        inputs.wait_for_inputs(database, request)
        with database.connect() as connection:
            runs = [final] * needs_final(connection, final) + [request]
            runs += built_on(connection, request)
        with shared_fitter(database, settings):
            return [
                _run(survey, each)
                for each in runs
                if each.month <= month or _is_stale(database, each)
            ]


def _run(survey: SurveyName, request: Request) -> Summary:
    closing, bridge = as_closing(request.closing), request.action == "bridge"
    return monthly_run(survey, request.month, closing, bridge=bridge)


def _is_stale(database: Engine, request: Request) -> bool:
    with database.connect() as connection:
        return request.month in stale_months(connection, request.survey)
