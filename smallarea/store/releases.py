"""Publishing a release, and finding the current one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
from sqlalchemy import Connection, Engine, text

from smallarea.errors import ServiceError
from smallarea.request import Request
from smallarea.store.frames import copy_confidential_rows, copy_rows


@dataclass(frozen=True)
class Release:
    """What a run publishes. Each frame has its table's columns, less `release_id`.

    `estimates` goes to `<survey>_estimates` and `direct` to `<survey>_direct_used`. `based_on`
    is the release whose levels it was built on, if any.
    """

    estimates: pd.DataFrame
    direct: pd.DataFrame
    review: pd.DataFrame
    fits: pd.DataFrame
    based_on: int | None = None
    influential: pd.DataFrame | None = field(default=None, repr=False)


def publish(engine: Engine, run_id: int, request: Request, release: Release) -> int:
    """Write a whole release in one transaction, and return its id."""
    tables = {
        f"{request.survey}_estimates": release.estimates,
        f"{request.survey}_direct_used": release.direct,
        "review_items": release.review,
        "fits": release.fits,
    }
    with engine.begin() as connection:
        still_running = connection.execute(
            text(
                "UPDATE runs SET status = 'published', finished_at = now() "
                "WHERE run_id = :run_id AND status = 'running'"
            ),
            {"run_id": run_id},
        ).rowcount
        # If Postgres restarted, this run lost its lock, and a later one may have marked it dead.
        if not still_running:
            raise ServiceError(f"Run {run_id} was overtaken by another, and published nothing.")
        release_id: int = connection.execute(
            text(
                "INSERT INTO releases (run_id, survey, month, closing, level, based_on) "
                "SELECT run_id, survey, month, closing, :level, :based_on FROM runs "
                "WHERE run_id = :run_id RETURNING release_id"
            ),
            {"run_id": run_id, "level": request.settings.level, "based_on": release.based_on},
        ).scalar_one()
        for table, rows in tables.items():
            copy_rows(connection, table, rows.assign(release_id=release_id))
        if release.influential is not None:
            reports = release.influential.assign(release_id=release_id)
            copy_confidential_rows(connection, "influential_reports", reports)
    return release_id


def current_release(connection: Connection, survey: str, month: str) -> int | None:
    """Return the id of a month's current release, if it has one."""
    found: int | None = connection.scalar(
        text("SELECT release_id FROM current_releases WHERE survey = :survey AND month = :month"),
        {"survey": survey, "month": month},
    )
    return found


def stale_months(connection: Connection, survey: str) -> list[str]:
    """List the months whose current release was built on one since replaced."""
    statement = text("SELECT month FROM stale_releases WHERE survey = :survey ORDER BY month")
    return list(connection.scalars(statement, {"survey": survey}))


def stale_warning(survey: str, months: Sequence[str]) -> str:
    """Say which months need a rerun, and how."""
    return (
        f"Stale, being built on a release since replaced: {', '.join(months)}. "
        f"Run `smallarea backfill --survey {survey} --from {months[0]} --to {months[-1]}`."
    )
