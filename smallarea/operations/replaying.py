"""Estimating a month again from what a past run recorded, with no Prefect."""

from dataclasses import dataclass, replace

from sqlalchemy import Engine

from smallarea.core.errors import InputError
from smallarea.core.names import DOMAIN_KEYS, LEVEL_COLUMNS
from smallarea.fitting.jobs import finish
from smallarea.fitting.provenance import program_names, versions
from smallarea.fitting.request import Request
from smallarea.fitting.workers import shared_workers
from smallarea.monthly.survey import get_survey
from smallarea.operations import benchmarking, revising
from smallarea.operations.differences import differences
from smallarea.operations.seasonal import adjusted
from smallarea.sampling import engines
from smallarea.store.finished_fits import find_fits, keep_fit
from smallarea.store.releases import Release, stored_release
from smallarea.store.runs import stored_run
from smallarea.store.snapshot import Snapshot


@dataclass(frozen=True)
class Reproduction:
    """`changed` names the versions that differ from the run's, with both values.

    `added` is what this version publishes and the run's did not, which is no difference.
    """

    label: str
    release_id: int
    differences: list[str]
    added: list[str]
    largest_difference: float
    changed: dict[str, tuple[str | None, str]]


def reproduce(engine: Engine, run_id: int, workers: int | None = None) -> Reproduction:
    """Repeat a run on the rows that it saw, fitting afresh, and compare. Nothing is written."""
    with engine.connect() as connection:
        run = stored_run(connection, run_id)
        if run.release_id is None:
            raise InputError(f"Run {run_id} published nothing, so there is nothing to reproduce.")
        settings = run.request.settings.model_copy(update={"workers": workers})
        request = replace(run.request, settings=settings)
        stored = stored_release(connection, run.release_id)
        snapshot = Snapshot(connection, run.marks, request.trial)
        if request.action == "rechain":
            release = revising.rechained(snapshot, request, stored.benchmark or "")
        elif request.action == "benchmark":
            release = benchmarking.benchmarked(snapshot, request, stored.benchmark or "")
        else:
            release = estimated(snapshot, request, reuse=False)
        release = adjusted(snapshot, request, release, reuse=False)
        old = stored.rows(connection, "estimates")
    key, level = DOMAIN_KEYS[request.survey], LEVEL_COLUMNS[request.survey]
    gap = release.estimates.set_index(key)[level] / old.set_index(key)[level] - 1
    changed = {
        name: (run.versions.get(name), now)
        for name, now in versions(settings.sampling).items()
        if run.versions.get(name) != now
    }
    found, added = differences(old, release.estimates, key)
    return Reproduction(request.label, stored.release_id, found, added, gap.abs().max(), changed)


def estimated(snapshot: Snapshot, request: Request, reuse: bool) -> Release:
    """Return a month's release. Its inputs have passed validation before, so that is skipped."""
    survey, settings = get_survey(request.survey), request.settings
    reading = survey.derived(survey.read(snapshot, request), request)
    jobs = survey.plan(reading.inputs, request)
    found = find_fits(snapshot.connection, jobs) if reuse else [None] * len(jobs)
    results = {index: result for index, result in enumerate(found) if result is not None}
    if missing := [index for index in range(len(jobs)) if index not in results]:
        engines.prepare(map(engines.load_program, program_names(request)), settings.sampling)
        with shared_workers(settings.workers) as pool:
            fitted = pool.call_all(finish, [jobs[index] for index in missing], settings.fit_timeout)
        results |= dict(zip(missing, fitted, strict=True))
        for result in fitted if reuse else ():
            keep_fit(snapshot.connection, result)
    return survey.assemble(reading, [results[index] for index in range(len(jobs))], request)
