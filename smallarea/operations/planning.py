"""Which months need a run, and when a scheduled one can start."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from smallarea.core.months import add_months, benchmark_before
from smallarea.core.names import STORED_CLOSINGS
from smallarea.core.settings.schedule import Schedule
from smallarea.fitting.provenance import run_fingerprint
from smallarea.fitting.request import Request, make_request
from smallarea.monthly.survey import get_survey
from smallarea.store.frames import query
from smallarea.store.releases import current_release
from smallarea.store.runs import last_run_of
from smallarea.store.snapshot import Snapshot, latest_marks
from smallarea.store.status import stale_months


def scheduled_month(survey: str, start: datetime, schedule: Schedule) -> str:
    """Return the reference month of a run that was scheduled for `start`."""
    lag: int = getattr(schedule, f"{survey}_lag_months")
    return add_months(f"{start.astimezone(ZoneInfo(schedule.time_zone)):%Y-%m}", -lag)


def has_arrived(connection: Connection, survey: str, month: str) -> bool:
    snapshot = Snapshot(connection, latest_marks(connection))
    return any(snapshot.has_rows(kind, month) for kind in get_survey(survey).sampled_in)


def needs_final(connection: Connection, request: Request) -> bool:
    """Say whether a monthly cycle starts by publishing this, the month before its own, as final."""
    if (release := current_release(connection, request.survey, request.month)) is not None:
        fitted = last_run_of(connection, release.fitted_in).request
        still_empty = fitted.action == "bridge" and not has_arrived(
            connection, "ces", request.month
        )
        return release.closing != "benchmark" and not still_empty
    due = benchmark_before(add_months(request.month, 1), request.settings.ces.benchmark_month)
    in_chain = request.survey == "ces" and request.month != due
    return in_chain and has_arrived(connection, "ces", request.month)


def built_on(connection: Connection, request: Request) -> list[Request]:
    """Return the runs that would renew the later months that are current, oldest first."""
    later = query(
        connection,
        "SELECT month FROM current_releases WHERE survey = :survey AND month > :month "
        "AND closing <> 'benchmark' AND release_id NOT IN (SELECT release_id FROM stale_releases) "
        "ORDER BY month",
        survey=request.survey,
        month=request.month,
    )
    asked = (make_request(request.survey, month) for month in later["month"])
    return [for_backfill(connection, each, keep_closing=True) for each in asked]


def for_backfill(connection: Connection, request: Request, keep_closing: bool) -> Request:
    """Keep a month's closing if none was asked for, and a bridge while there are no inputs."""
    release = current_release(connection, request.survey, request.month, request.trial)
    if release is None or release.closing == "benchmark":
        return request
    request = replace(request, closing=release.closing) if keep_closing else request
    fitted = last_run_of(connection, release.fitted_in).request
    if fitted.action == "bridge" and not has_arrived(connection, request.survey, request.month):
        return replace(fitted, closing=request.closing)
    return request


def reason_to_skip(connection: Connection, request: Request) -> str | None:
    """Say why a backfill can leave a month as it is, if it can."""
    release = current_release(connection, request.survey, request.month, request.trial)
    if release is None:
        return None
    ahead = STORED_CLOSINGS.index(release.closing) - STORED_CLOSINGS.index(request.closing)
    if ahead > 0:
        return f"its {release.closing} release {release.release_id} stands"
    same_method = last_run_of(connection, release.release_id).fingerprint == run_fingerprint(
        request
    )
    stale = request.month in stale_months(connection, request.survey, request.trial)
    if ahead == 0 and same_method and not stale:
        return f"release {release.release_id} is current"
    return None
