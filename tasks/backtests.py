"""The steps of a backtest."""

from collections.abc import Mapping

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from sqlalchemy import Engine

from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.replay import Planned, Replay, store_backtest
from smallarea.evaluation.backtests.scores import DIRECT, Backtest, score_cycle, summarise
from smallarea.fitting.request import Request
from smallarea.store.snapshot import Snapshot
from smallarea.tasks.fits import prepare_programs
from smallarea.tasks.steps import step


@step("replay", "plan {request.month}")
def plan(
    database: Engine, marks: dict[str, int], replay: Replay, request: Request, validate: bool
) -> Planned:
    prepare_programs(request)
    with database.connect() as connection:
        return replay.plan(Snapshot(connection, marks), request, validate)


@step("score")
def score(
    survey: str,
    replays: Mapping[tuple[str, str], Replay],
    truth: Mapping[str, pd.DataFrame],
    level: float,
) -> Backtest:
    """`replays` are by cycle and model, and `truth` by cycle."""
    rows, fits, first_model = [], [], next(iter(replays))[1]
    for (cycle, model), replay in replays.items():
        scored = score_cycle(survey, pd.concat(replay.estimates), truth[cycle], level)
        scored = scored if model == first_model else scored[scored["model"] != DIRECT]
        rows.append(scored.fillna({"model": model}).assign(cycle=cycle))
        fits.append(pd.concat(replay.fits).assign(cycle=cycle))
    return summarise(survey, pd.concat(rows, ignore_index=True), pd.concat(fits))


@step("store scores")
def store(database: Engine, found: Backtest, settings: Settings, marks: dict[str, int]) -> int:
    with database.begin() as connection:
        backtest_id = store_backtest(connection, found, settings, marks)
    scores = found.tables["overall"].round(3).to_string(index=False)
    text = f"Backtest {backtest_id}\n\n```\n{scores}\n```\n\n```toml\n{found.settings}```"
    create_markdown_artifact(text, key=f"backtest-{found.survey}")
    return backtest_id
