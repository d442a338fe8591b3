"""Replaying past months under one model after another, with nothing published."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import Connection, text

from smallarea.ces import stored
from smallarea.ces import survey as ces
from smallarea.core.errors import InputError
from smallarea.core.months import add_months, month_range
from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.ces_scoring import in_total
from smallarea.evaluation.backtests.jolts_scoring import summed_industries
from smallarea.evaluation.backtests.measures import DIRECT
from smallarea.evaluation.backtests.scores import SCORERS, Backtest, summarise
from smallarea.fitting.jobs import FitJob, FitResult
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import CENSUS, JOLTS_TRUTH
from smallarea.inputs.reading import read_as
from smallarea.inputs.validation.findings import stop_if_broken
from smallarea.monthly.survey import Reading, get_survey
from smallarea.store.frames import copy_rows, query, to_json
from smallarea.store.releases import Fitted
from smallarea.store.snapshot import Snapshot, latest_marks

_ADDED = ["month", "benchmark_month", "in_total"]


@dataclass
class Replay:
    """One model's way through one cycle. A month builds on the replay's own earlier months.

    The CES months after `early_benchmark` chain from its census, and read the census no further.
    """

    early_benchmark: str | None = None
    estimates: list[pd.DataFrame] = field(default_factory=list)
    fits: list[pd.DataFrame] = field(default_factory=list)
    derived: list[pd.DataFrame] = field(default_factory=list)

    def plan(self, snapshot: Snapshot, request: Request, validate: bool) -> "Planned":
        survey = get_survey(request.survey)
        reading: Reading[Any]
        if self.early_benchmark and request.month > self.early_benchmark:
            reading = ces.read(snapshot, request, self.early_benchmark)
        else:
            reading = survey.read(snapshot, request)
        inputs = reading.inputs
        if request.survey == "ces" and inputs.previous is not None:
            inputs = replace(inputs, previous=self.estimates[-1].drop(columns=_ADDED))
        if self.derived:
            rows = pd.concat([inputs.direct, *self.derived], ignore_index=True)
            key = [
                name for name in ("month", "element", "state", "area", "industry") if name in rows
            ]
            inputs = replace(inputs, direct=rows.drop_duplicates(key, keep="last"))
        if validate and reading.has_reports:
            stop_if_broken(survey.validate_reports(inputs), request.label)
        reading = survey.derived(replace(reading, inputs=inputs), request)
        if validate:
            stop_if_broken(survey.validate(reading.inputs, request), request.label)
        started = time.perf_counter()
        jobs = survey.plan(reading.inputs, request)
        return Planned(request, reading, jobs, time.perf_counter() - started)

    def add(self, planned: "Planned", results: Sequence[FitResult]) -> None:
        request, month = planned.request, planned.request.month
        release = get_survey(request.survey).assemble(planned.reading, results, request)
        assert isinstance(release.fitted, Fitted)
        fits, model = release.fitted.fits, request.settings.survey(request.survey).model
        # Planning holds the first stage of `pooled`, which is part of its cost.
        seconds = fits["seconds"] + planned.seconds / len(fits)
        self.fits.append(
            fits[["industry", "element", "fallback"]].assign(
                month=month, model=model, seconds=seconds
            )
        )
        estimates = release.estimates.assign(month=month, benchmark_month=release.benchmark)
        if request.survey == "ces":
            estimates["in_total"] = in_total(estimates, planned.reading.inputs.structure)
        else:
            estimates["summed"] = summed_industries(estimates, planned.reading.inputs.industries)
        self.estimates.append(estimates)
        if planned.reading.has_reports:
            direct = planned.reading.inputs.direct
            self.derived.append(direct[direct["month"] == month])


@dataclass(frozen=True)
class Planned:
    request: Request
    reading: Reading[Any]
    jobs: list[FitJob]
    seconds: float


def cycle_months(connection: Connection, survey: str, year: int, settings: Settings) -> list[str]:
    """Return the months of the cycle that ends in a year. A JOLTS cycle is those that it has."""
    if survey == "ces":
        last = f"{year:04d}-{settings.ces.benchmark_month:02d}"
        return month_range(add_months(last, -11), last)
    statement = " UNION ".join(
        f"SELECT month FROM {kind.name} WHERE month LIKE :year"
        for kind in get_survey(survey).sampled_in
    )
    if not (months := sorted(query(connection, statement, year=f"{year}-%")["month"])):
        raise InputError(f"No JOLTS input is loaded for {year}.")
    return months


def early_benchmark_in(
    survey: str, months: Sequence[str], calendar_month: int | None
) -> str | None:
    """Return the month of a cycle that is to be benchmarked early."""
    if calendar_month is None:
        return None
    if survey != "ces":
        raise InputError("Only CES is benchmarked to a census.")
    for month in months[:-1]:
        if int(month[5:]) == calendar_month:
            return month
    raise InputError(
        "An early benchmark is in a month from 1 to 12, other than the cycle's last, "
        f"{int(months[-1][5:])}."
    )


def true_levels(
    connection: Connection, survey: str, months: Sequence[str], file: Path | None
) -> pd.DataFrame:
    """Return the truth from a file, or for CES by default from the census that is loaded."""
    if file is not None:
        truth = read_as(file, CENSUS if survey == "ces" else JOLTS_TRUTH)
    elif survey == "ces":
        truth = stored.census(Snapshot(connection, latest_marks(connection)), months[0], months[-1])
    else:
        raise InputError(
            "JOLTS has no census. Give --truth: month, element, state, industry, level."
        )
    if missing := sorted(set(months) - set(truth["month"])):
        raise InputError(f"No true level for {missing[0]}. Load its census, or give --truth.")
    return truth[truth["month"].isin(months)]


def score_replays(
    survey: str,
    replays: Mapping[tuple[str, str], Replay],
    truth: Mapping[str, pd.DataFrame],
    settings: Settings,
) -> Backtest:
    """`replays` are by cycle and model, and `truth` by cycle."""
    rows, fits = [], []
    (_, first_model), first = next(iter(replays.items()))
    for (cycle, model), replay in replays.items():
        scored = SCORERS[survey](pd.concat(replay.estimates), truth[cycle], settings)
        scored = scored if model == first_model else scored[scored["model"] != DIRECT]
        rows.append(scored.fillna({"model": model}).assign(cycle=cycle))
        fits.append(pd.concat(replay.fits).assign(cycle=cycle))
    found = summarise(survey, pd.concat(rows, ignore_index=True), pd.concat(fits), settings)
    early = first.early_benchmark
    return replace(found, early_benchmark=int(early[5:]) if early else None)


def store_backtest(
    connection: Connection, found: Backtest, settings: Settings, marks: dict[str, int]
) -> int:
    """Store the scores and the recommendation, and return the backtest's id."""
    early = {"early_benchmark": found.early_benchmark} if found.early_benchmark else {}
    backtest_id: int = connection.execute(
        text(
            "INSERT INTO backtests (survey, settings, marks, recommendation) "
            "VALUES (:survey, :settings, :marks, :recommendation) RETURNING backtest_id"
        ),
        {
            "survey": found.survey,
            "settings": to_json(settings.of_method(found.survey) | early),
            "marks": to_json(marks),
            "recommendation": found.settings,
        },
    ).scalar_one()
    scores = []
    for name, table in found.tables.items():
        keys = list(table.columns[: list(table.columns).index("model")])
        long = table.melt([*keys, "model"], var_name="measure").dropna(subset="value")
        part = long.pop(keys[0]).astype("str") if keys else ""
        scores.append(long.assign(breakdown=name, part=part, value=long["value"].astype(float)))
    copy_rows(connection, "backtest_scores", pd.concat(scores).assign(backtest_id=backtest_id))
    return backtest_id
