"""Assembling, publishing and reporting a release."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from sqlalchemy import Engine

from smallarea.fitting.jobs import FitResult
from smallarea.fitting.request import Request
from smallarea.inputs.validation.findings import Finding
from smallarea.monthly.summary import Summary, summarise
from smallarea.monthly.survey import Reading, get_survey
from smallarea.operations.benchmarking import Benchmark, apply_benchmark
from smallarea.store import releases
from smallarea.store.finished_fits import forget_old_fits
from smallarea.store.releases import Fitted, Published, Release
from smallarea.tasks.steps import step

_DIAGNOSTICS = [
    "industry",
    "element",
    "model",
    "engine",
    "seconds",
    "max_rhat",
    "min_ess",
    "divergences",
    "fallback_reason",
]


@step("screen and assemble")
def assemble(request: Request, reading: Reading[Any], results: Sequence[FitResult]) -> Release:
    return get_survey(request.survey).assemble(reading, results, request)


@step("publish")
def publish(database: Engine, run_id: int, request: Request, release: Release) -> Published:
    with database.begin() as connection:
        forget_old_fits(connection, request.settings.keep_fits_days)
        return releases.publish(connection, run_id, request, release)


@step("report")
def report(
    database: Engine,
    request: Request,
    published: Published,
    release: Release,
    findings: Sequence[Finding],
) -> Summary:
    assert isinstance(release.fitted, Fitted)
    with database.connect() as connection:
        summary = summarise(connection, request, published, release, findings)
    key = re.sub(r"[^a-z0-9]+", "-", f"{request.survey} {request.month} {request.trial}".lower())
    table = release.fitted.fits[_DIAGNOSTICS].round({"seconds": 1, "max_rhat": 3, "min_ess": 0})
    _show(key.strip("-"), summary.markdown(), "diagnostics", table)
    return summary


@step("benchmark")
def benchmark(database: Engine, month: str, flow_run_id: str | None) -> Benchmark:
    done = apply_benchmark(database, month, flow_run_id)
    table = done.revision.by_industry().round(2)
    _show(f"benchmark-{month}", "\n\n".join(done.lines()), "revisions", table)
    return done


def _show(key: str, summary: str, name: str, table: pd.DataFrame) -> None:
    create_markdown_artifact(summary, key=f"{key}-summary")
    create_table_artifact(json.loads(table.to_json(orient="records")), key=f"{key}-{name}")
