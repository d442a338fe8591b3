"""Seasonally adjusting a release, whichever way it was made."""

import hashlib
from dataclasses import replace
from functools import partial

from smallarea.ces.estimates import review_list as ces_review_list
from smallarea.fitting.request import Request
from smallarea.jolts.estimates import review_list as jolts_review_list
from smallarea.operations.seasonal import ces, jolts
from smallarea.store.releases import Release
from smallarea.store.seasonal import Adjusted, find_series, yearly_series
from smallarea.store.snapshot import Snapshot
from smallarea.tables.seasonal.adjuster import Adjuster, Runner, adjusting_code
from smallarea.tables.seasonal.cycle import Series
from smallarea.tables.seasonal.runners import in_workers

_SURVEYS = {"ces": ces.prepare, "jolts": jolts.prepare}
_REVIEW_LISTS = {"ces": ces_review_list, "jolts": jolts_review_list}


def adjusted(
    snapshot: Snapshot,
    request: Request,
    release: Release,
    reuse: bool = True,
    run: Runner | None = None,
) -> Release:
    """Return a release with its adjusted figures, if the settings ask for them.

    They depend on nothing but the arguments. Without `reuse`, every series goes through X-13 again.
    """
    settings, survey = request.settings.seasonal, request.survey
    if settings.method == "none":
        return release
    plan = _SURVEYS[survey](snapshot, request, release)
    parts = (survey, plan.base, settings.years, sorted(settings.specs.items()), plan.history)
    basis = hashlib.sha256(repr((parts, adjusting_code())).encode()).hexdigest()
    adjuster = Adjuster(
        settings, plan.base, request.month, run or partial(in_workers, request.settings.workers)
    )
    if reuse:
        earlier = yearly_series(snapshot.connection, survey, basis)
        adjuster.earlier = {each.name: each for each in earlier}
        adjuster.find = partial(find_series, snapshot.connection, survey)
        # A decision does not wait for a series that may hang again.
        adjuster.retry = request.action in ("estimate", "bridge")
    estimates = plan.adjust(adjuster)
    remarks = _remarks(request, adjuster.used)
    kept = Adjusted(settings.method, basis, adjuster.yearly, adjuster.used, *remarks)
    release = replace(release, estimates=estimates, seasonal=kept)
    return release if request.closing == "benchmark" else _with_failures_listed(release, survey)


def _with_failures_listed(release: Release, survey: str) -> Release:
    """Put the sampled domains on which X-13 failed on the review list."""
    rows = release.estimates
    reason = rows["flag_reason"].astype("str").replace("seasonal", None)
    failed = (rows["adjustment"] == "failed") & rows["p_value"].notna()
    reason = reason.mask(reason.isna() & failed, "seasonal")
    rows = rows.assign(flag_reason=reason, flagged=reason.notna())
    return replace(release, estimates=rows, review=_REVIEW_LISTS[survey](rows))


def _remarks(request: Request, series: list[Series]) -> tuple[list[str], list[str]]:
    """Return the run's warnings, and its notes."""
    found = {"/".join(each.name[1:]): each.found for each in series if each.name[0] == "level"}
    short, failed, done = (
        [key for key, each in found.items() if each.status == status]
        for status in ("too_short", "failed", "adjusted")
    )
    simpler = [key for key in done if found[key].fallback_reason]
    # A CES domain starts with its state's number, and a JOLTS one with its element.
    is_ces, specs = request.survey == "ces", request.settings.seasonal.specs
    unused = [key for key in specs if key[0].isdigit() == is_ces and key not in found]
    warnings = [
        *_named("X-13 failed on {} series, which are not adjusted", failed),
        *_named("{} series fell back to a simpler seasonal specification", simpler),
        *_named("seasonal.specs has {} series that are sums or unknown, so unused", unused),
    ]
    return warnings, _named("{} series are too short to adjust seasonally", short)


def _named(sentence: str, keys: list[str]) -> list[str]:
    named = ", ".join(keys[:3] + ["..."] * (len(keys) > 3))
    return [f"{sentence.format(f'{len(keys):,}')} ({named})"] if keys else []
