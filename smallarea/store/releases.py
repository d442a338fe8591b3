"""Publishing a release, and finding stored ones."""

from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, text

from smallarea.core.errors import InputError, ServiceError
from smallarea.fitting.request import Request
from smallarea.store.frames import copy_confidential_rows, copy_rows, query, same_rows
from smallarea.store.seasonal import Adjusted, keep_adjustment, stored_method


@dataclass(frozen=True)
class Fitted:
    """The part of a release that its revisions share."""

    direct: pd.DataFrame
    fits: pd.DataFrame
    influential: pd.DataFrame | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Release:
    """What a run publishes. Each frame has its table's columns, less `release_id`.

    A revision gives as `fitted` the id of the release whose fits it shares. `based_on` is the
    release whose levels it was built on. `decisions` says whether each one still stands.
    `structure` is the survey's own account of how the rows add up, and is not stored.
    """

    estimates: pd.DataFrame
    review: pd.DataFrame
    fitted: Fitted | int
    based_on: int | None = None
    benchmark: str | None = None
    decisions: dict[int, bool] = field(default_factory=dict)
    structure: object = field(default=None, repr=False)
    seasonal: Adjusted | None = field(default=None, repr=False)


@dataclass(frozen=True)
class StoredRelease:
    """A row of `releases`."""

    release_id: int
    run_id: int
    survey: str
    month: str
    closing: str
    trial: str
    level: float
    based_on: int | None
    benchmark: str | None
    revises: int | None
    fitted_in: int
    published_at: datetime

    def rows(self, connection: Connection, table: str) -> pd.DataFrame:
        """Return its rows of `estimates`, `direct_used`, or a table that both surveys share."""
        own = table in ("estimates", "review_items", "release_decisions")
        name = f"{self.survey}_{table}" if table in ("estimates", "direct_used") else table
        release_id = self.release_id if own else self.fitted_in
        rows = query(connection, f"SELECT * FROM {name} WHERE release_id = :id", id=release_id)
        return rows.drop(columns="release_id")


@dataclass(frozen=True)
class Published:
    """The release that a run ended with. It is not `new` if an earlier run had the same."""

    release_id: int
    new: bool


def stored_release(connection: Connection, release_id: int) -> StoredRelease:
    statement = text("SELECT * FROM releases WHERE release_id = :id")
    if (row := connection.execute(statement, {"id": release_id}).mappings().first()) is None:
        raise InputError(f"There is no release {release_id}. `smallarea status` lists them.")
    return StoredRelease(**row)


def current_release(
    connection: Connection, survey: str, month: str, trial: str = "", closing: str | None = None
) -> StoredRelease | None:
    """Return a month's current release, or its latest of one closing."""
    found = connection.scalar(
        text(
            "SELECT release_id FROM releases WHERE survey = :survey AND month = :month "
            "AND trial = :trial AND closing = coalesce(:closing, closing) "
            "ORDER BY closing_rank(closing) DESC, release_id DESC LIMIT 1"
        ),
        {"survey": survey, "month": month, "trial": trial, "closing": closing},
    )
    return None if found is None else stored_release(connection, found)


def publish(connection: Connection, run_id: int, request: Request, release: Release) -> Published:
    """Write a whole release in the caller's transaction, unless it is already there."""
    # Releases take turns, so that their ids become visible in order.
    connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('smallarea release'))"))
    run = connection.execute(
        text("SELECT status, release_id FROM runs WHERE run_id = :id FOR UPDATE"), {"id": run_id}
    ).one()
    # A retry comes here if the first commit went through but its answer was lost.
    if run.release_id is not None:
        return Published(run.release_id, run.status == "published")
    # If Postgres restarted, this run lost its lock, and a later one may have marked it dead.
    if run.status != "running":
        raise ServiceError(f"Run {run_id} was overtaken by another, and published nothing.")
    last = current_release(
        connection, request.survey, request.month, request.trial, request.closing
    )
    if last is not None and _is_same(connection, last, request, release):
        published = Published(last.release_id, new=False)
    else:
        published = Published(_insert(connection, run_id, request, release), new=True)
    connection.execute(
        text(
            "UPDATE runs SET status = :status, release_id = :release_id, "
            "finished_at = clock_timestamp() WHERE run_id = :run_id"
        ),
        {
            "status": "published" if published.new else "unchanged",
            "release_id": published.release_id,
            "run_id": run_id,
        },
    )
    return published


def _is_same(connection: Connection, last: StoredRelease, request: Request, new: Release) -> bool:
    decisions = last.rows(connection, "release_decisions").set_index("decision_id")["stands"]
    return (
        (last.level, last.based_on, last.benchmark, decisions.to_dict())
        == (request.settings.level, new.based_on, new.benchmark, new.decisions)
        and same_rows(last.rows(connection, "estimates"), new.estimates)
        and stored_method(connection, last.release_id) == (new.seasonal and new.seasonal.method)
        and (
            not isinstance(new.fitted, Fitted)
            or same_rows(last.rows(connection, "direct_used"), new.fitted.direct)
        )
    )


def _insert(connection: Connection, run_id: int, request: Request, release: Release) -> int:
    fitted = release.fitted
    release_id: int = connection.execute(
        text(
            "INSERT INTO releases "
            "(run_id, survey, month, closing, trial, level, based_on, benchmark, revises) "
            "SELECT run_id, survey, month, closing, trial, :level, :based_on, :benchmark, :revises "
            "FROM runs WHERE run_id = :run_id RETURNING release_id"
        ),
        {
            "run_id": run_id,
            "level": request.settings.level,
            "based_on": release.based_on,
            "benchmark": release.benchmark,
            "revises": None if isinstance(fitted, Fitted) else fitted,
        },
    ).scalar_one()
    decisions = pd.DataFrame(list(release.decisions.items()), columns=["decision_id", "stands"])
    tables = {
        f"{request.survey}_estimates": release.estimates,
        "review_items": release.review,
        "release_decisions": decisions,
    }
    if isinstance(fitted, Fitted):
        tables |= {f"{request.survey}_direct_used": fitted.direct, "fits": fitted.fits}
    for table, rows in tables.items():
        copy_rows(connection, table, rows.assign(release_id=release_id))
    if isinstance(fitted, Fitted) and fitted.influential is not None:
        reports = fitted.influential.assign(release_id=release_id)
        copy_confidential_rows(connection, "influential_reports", reports)
    if release.seasonal is not None:
        keep_adjustment(connection, release_id, request.survey, release.seasonal)
    return release_id
