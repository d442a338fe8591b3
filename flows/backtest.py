"""Replaying models over past cycles, and scoring them."""

from dataclasses import replace
from pathlib import Path

from prefect import flow

from smallarea.core.names import SurveyName
from smallarea.core.progress import month_progress
from smallarea.evaluation.backtests.replay import (
    Replay,
    cycle_months,
    early_benchmark_in,
    true_levels,
)
from smallarea.evaluation.backtests.scores import Backtest
from smallarea.fitting.request import RunOptions, make_request
from smallarea.flows.alerts import options
from smallarea.flows.fan_out import shared_fitter
from smallarea.store.database import open_database
from smallarea.store.snapshot import latest_marks
from smallarea.tasks import backtests


@flow(**options("backtest", "{survey} backtest"))
def backtest(
    survey: SurveyName,
    models: list[str],
    cycles: list[int],
    truth_file: Path | None = None,
    chosen: RunOptions | None = None,
    early_benchmark: int | None = None,
) -> tuple[int, Backtest]:
    """Replay each cycle on its preliminary inputs, and return the stored backtest and its id.

    Finished fits are kept, so running it again resumes it. `early_benchmark` is a calendar month
    whose census the rest of each cycle starts from.
    """
    chosen = chosen or RunOptions()
    settings = chosen.settings()
    with open_database(settings) as database, shared_fitter(database, settings) as fitter:
        with database.connect() as connection:
            months = {
                str(year): cycle_months(connection, survey, year, settings) for year in cycles
            }
            truth = {
                year: true_levels(connection, survey, each, truth_file)
                for year, each in months.items()
            }
            # No release or decision of its own survey may reach a replay. JOLTS may need CES's.
            marks = latest_marks(connection) | {f"{survey}_releases": 0, "decisions": 0}
        replays = {
            (cycle, model): Replay(early_benchmark_in(survey, each, early_benchmark))
            for cycle, each in months.items()
            for model in models
        }
        steps = [(cycle, month) for cycle, each in months.items() for month in each]
        with month_progress([month for _, month in steps]) as done:
            for cycle, month in steps:
                started = []
                for model in models:
                    request = make_request(
                        survey, month, "preliminary", replace(chosen, model=model)
                    )
                    planned = backtests.plan(
                        database, marks, replays[cycle, model], request, model == models[0]
                    )
                    started.append((replays[cycle, model], planned, fitter.start(planned.jobs)))
                for replay, planned, futures in started:
                    replay.add(planned, [future.result() for future in futures])
                done("")
        found = backtests.score(survey, replays, truth, settings)
        return backtests.store(database, found, settings, marks), found
