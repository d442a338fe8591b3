"""Commands that start Prefect flows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smallarea.app.options import (
    AlgorithmOption,
    ClosingOption,
    EngineOption,
    ModelOption,
    MonthOption,
    SeedOption,
    SurveyOption,
    TrialOption,
    WorkersOption,
)
from smallarea.app.terminal import show_table, warn
from smallarea.core.names import Closing

if TYPE_CHECKING:
    from smallarea.monthly.summary import Summary


@contextmanager
def prefect_session() -> Iterator[None]:
    """Have a Prefect server ready. Flows are imported inside this block, never before it."""
    from smallarea.services.prefect_server import prefect_api

    with prefect_api() as api:
        from smallarea.flows.history import recorded_history

        with recorded_history(api):
            yield


def _start_workers(survey: str) -> None:
    """Called first of all, so that the workers' imports overlap ours."""
    from smallarea.fitting.worker_process import warm_start

    warm_start(f"smallarea.{survey}.survey", f"smallarea.{survey}.checks", "smallarea.app.cli")


def run(
    survey: SurveyOption,
    month: MonthOption,
    closing: ClosingOption = "preliminary",
    model: ModelOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    engine: EngineOption = None,
    algorithm: AlgorithmOption = None,
    trial: TrialOption = "",
    bridge: Annotated[
        bool, Option("--bridge", help="Cross a CES month that has no sample, by prediction alone.")
    ] = False,
) -> None:
    """Estimate and publish one month."""
    _start_workers(survey)
    from smallarea.fitting.request import RunOptions, make_request

    options = RunOptions(model, seed, workers, engine, algorithm, trial)
    # Checked here too, so that a slip is reported before any server starts.
    make_request(survey, month, closing, options, bridge)
    with prefect_session():
        from smallarea.flows.monthly import monthly_run

        summary = monthly_run(survey, month, closing, **vars(options), bridge=bridge)
    _show(summary)


def cycle(survey: SurveyOption, month: MonthOption) -> None:
    """Do what the schedule does: last month's final, then this month's preliminary."""
    _start_workers(survey)
    from smallarea.fitting.request import make_request

    make_request(survey, month)
    with prefect_session():
        from smallarea.flows.monthly import monthly_cycle

        summaries = monthly_cycle(survey, month)
    for summary in summaries:
        _show(summary)


def backfill(
    survey: SurveyOption,
    first: Annotated[str, Option("--from", metavar="YYYY-MM", help="The first month.")],
    last: Annotated[str, Option("--to", metavar="YYYY-MM", help="The last month.")],
    closing: Annotated[
        Closing | None, Option(help="By default the one that a month has, else preliminary.")
    ] = None,
    model: ModelOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    engine: EngineOption = None,
    algorithm: AlgorithmOption = None,
    trial: TrialOption = "",
) -> None:
    """Estimate and publish a range of months, skipping those that are current."""
    _start_workers(survey)
    from smallarea.core.months import month_range
    from smallarea.fitting.request import RunOptions, make_request

    options = RunOptions(model, seed, workers, engine, algorithm, trial)
    make_request(survey, month_range(first, last)[0], "preliminary", options)
    with prefect_session():
        from smallarea.flows import revisions

        revisions.backfill(survey, first, last, closing, **vars(options))


def benchmark(
    month: Annotated[
        str, Option(metavar="YYYY-MM", help="The cycle's last month, or any that the census has.")
    ],
    out: Annotated[Path | None, Option(metavar="FILE", help="For each domain's revision.")] = None,
) -> None:
    """Put a CES cycle on the new census, and rebase the months after it."""
    from smallarea.core.months import checked_month
    from smallarea.publishing.table_files import check_destination, write_table

    checked_month(month)
    if out:
        check_destination(out)
    with prefect_session():
        from smallarea.flows import revisions

        done = revisions.benchmark(month)
    print("\n  ".join(done.lines()))
    show_table(done.revision.by_industry(), f"Revisions to {month}")
    if out:
        write_table(done.revision.rows, out)


def _show(summary: "Summary") -> None:
    print("\n  ".join([summary.headline, *summary.notes]))
    for warning in summary.warnings:
        warn(warning)
