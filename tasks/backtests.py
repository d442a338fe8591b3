"""The steps of a backtest."""

from collections.abc import Mapping

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from sqlalchemy import Engine

from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.replay import Planned, Replay, score_replays, store_backtest
from smallarea.evaluation.backtests.scores import Backtest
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
    settings: Settings,
) -> Backtest:
    return score_replays(survey, replays, truth, settings)


@step("store scores")
def store(database: Engine, found: Backtest, settings: Settings, marks: dict[str, int]) -> int:
    with database.begin() as connection:
        backtest_id = store_backtest(connection, found, settings, marks)
    scores = "".join(
        f"{title}\n\n```\n{table.round(3).to_string(index=False, na_rep='')}\n```\n\n"
        for title, table in found.headlines.items()
    )
    text = f"Backtest {backtest_id}\n\n{scores}```toml\n{found.settings}```"
    create_markdown_artifact(text, key=f"backtest-{found.survey}")
    return backtest_id
