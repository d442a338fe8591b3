"""Assembling, publishing and reporting a release."""

import json
from collections.abc import Sequence
from typing import Any

from prefect import task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from sqlalchemy import Engine

from smallarea.fitting import FitResult
from smallarea.request import Request
from smallarea.store import releases
from smallarea.store.releases import Release
from smallarea.summary import Summary, summarise
from smallarea.surveys import get_survey
from smallarea.surveys.base import Reading
from smallarea.validation.findings import Finding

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


@task(name="screen and assemble", cache_policy=NO_CACHE, persist_result=False)
def assemble(request: Request, reading: Reading[Any], results: Sequence[FitResult]) -> Release:
    return get_survey(request.survey).assemble(reading, results, request)


@task(name="publish", cache_policy=NO_CACHE, persist_result=False)
def publish(database: Engine, run_id: int, request: Request, release: Release) -> int:
    return releases.publish(database, run_id, request, release)


@task(name="report", cache_policy=NO_CACHE, persist_result=False)
def report(
    database: Engine,
    request: Request,
    release_id: int,
    release: Release,
    findings: Sequence[Finding],
) -> Summary:
    summary = summarise(database, request, release_id, release, findings)
    key = f"{request.survey}-{request.month}"
    create_markdown_artifact(summary.markdown(), key=f"{key}-summary")
    table = release.fits[_DIAGNOSTICS].round({"seconds": 1, "max_rhat": 3, "min_ess": 0})
    create_table_artifact(json.loads(table.to_json(orient="records")), key=f"{key}-diagnostics")
    return summary
