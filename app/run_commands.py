"""Commands that start Prefect flows."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Option

from smallarea.app.options import (
    AlgorithmOption,
    ClosingOption,
    EngineOption,
    ModelOption,
    MonthOption,
    SeedOption,
    SurveyOption,
    WorkersOption,
)
from smallarea.app.terminal import warn


@contextmanager
def prefect_session() -> Iterator[None]:
    """Have a Prefect server ready. Flows are imported inside this block, never before it."""
    from smallarea.services.prefect_server import prefect_api

    with prefect_api() as api:
        from smallarea.flows.history import recorded_history

        with recorded_history(api):
            yield


def run(
    survey: SurveyOption,
    month: MonthOption,
    closing: ClosingOption = "preliminary",
    model: ModelOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    engine: EngineOption = None,
    algorithm: AlgorithmOption = None,
) -> None:
    """Estimate and publish one month."""
    from smallarea.request import make_request

    arguments = (survey, month, closing, model, seed, workers, engine, algorithm)
    # Checked here too, so that a slip is reported before any server starts.
    make_request(*arguments)
    with prefect_session():
        from smallarea.flows.monthly import monthly_run

        summary = monthly_run(*arguments)
    print("\n  ".join([summary.headline, *summary.notes]))
    for warning in summary.warnings:
        warn(warning)


def backfill(
    survey: SurveyOption,
    first: Annotated[str, Option("--from", metavar="YYYY-MM", help="The first month.")],
    last: Annotated[str, Option("--to", metavar="YYYY-MM", help="The last month.")],
    closing: ClosingOption = "preliminary",
    model: ModelOption = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    engine: EngineOption = None,
    algorithm: AlgorithmOption = None,
) -> None:
    """Estimate and publish a range of months, in order."""
    from smallarea.months import month_range
    from smallarea.request import make_request

    options = (closing, model, seed, workers, engine, algorithm)
    make_request(survey, month_range(first, last)[0], *options)
    with prefect_session():
        from smallarea.flows import monthly

        monthly.backfill(survey, first, last, *options)


def serve(
    port: Annotated[int, Option(min=1, max=65535, help="The port on loopback.")] = 4200,
) -> None:
    """Show the Prefect UI, with the history of past runs, until Ctrl-C."""
    from smallarea.services.prefect_server import prefect_api

    with prefect_api(port) as api:
        if api.own is None:
            print("PREFECT_API_URL names your own Prefect server, whose UI shows the runs.")
            return
        api.wait()
        print(f"Prefect UI: {api.url.removesuffix('/api')}")
        print(f"Sign in as admin:PASSWORD, with the password in {api.own.folder / 'password'}")
        print("Press Ctrl-C to stop.", flush=True)
        signal.pause()
