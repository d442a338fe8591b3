"""Analysts' decisions. A decision and its releases are one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from sqlalchemy import Connection, Engine

from smallarea.core.errors import InputError
from smallarea.core.months import add_months, checked_month
from smallarea.core.names import EVENT, Choice
from smallarea.fitting.request import Request
from smallarea.jolts.changes import LAGS
from smallarea.operations.items import Item, basis_of, check_event, check_for_conflict
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import publish_run, rechain_from
from smallarea.store.frames import copy_confidential_rows
from smallarea.store.releases import StoredRelease, current_release
from smallarea.store.runs import last_run_of, survey_lock
from smallarea.store.snapshot import Snapshot, latest_marks

_LONGEST_TEXT = 2000


@dataclass(frozen=True)
class Proposal:
    """One choice for one or more items of a month.

    `unit` is the report to set aside, or whose setting aside to undo. `seen` is the release that
    the analyst was looking at: if an item has changed since, that is a conflict. An event has
    `jobs`, and `EVENT` as its unit.
    """

    items: Sequence[Item]
    choice: Choice
    unit: str = ""
    seen: int | None = None
    jobs: float | None = None

    def __post_init__(self) -> None:
        if len({(item.survey, item.month) for item in self.items}) != 1:
            raise InputError("Choose at least one item, and all of one survey and month.")
        if (self.choice == "event") != (self.jobs is not None and self.unit == EVENT):
            raise InputError("An event needs its number of jobs, and nothing else takes one.")
        if (self.choice in ("set_aside", "event")) != bool(self.unit) and self.choice != "undo":
            raise InputError("A report is named to set it aside, and for nothing else.")

    @property
    def survey(self) -> str:
        return self.items[0].survey

    @property
    def month(self) -> str:
        return self.items[0].month

    @property
    def only_rechains(self) -> bool:
        """Whether the stored estimates are enough, or the month is assembled from its fits."""
        return self.survey == "ces" and self.unit in ("", EVENT)


def decide(
    engine: Engine,
    item: Item,
    choice: Choice,
    author: str,
    reason: str,
    unit: str = "",
    seen: int | None = None,
) -> int:
    """Carry out a choice for one item."""
    return carry_out(engine, Proposal([item], choice, unit, seen), author, reason)


def carry_out(engine: Engine, proposal: Proposal, author: str, reason: str) -> int:
    """Record a decision, publish what follows from it, and return the month's new release."""
    author, reason = checked_text("An author", author), checked_text("A reason", reason)
    with survey_lock(engine, proposal.survey), engine.begin() as connection:
        release, month = record(connection, proposal, author, reason), proposal.month
        if not proposal.only_rechains:
            _publish_again(connection, release)
            month = add_months(month, 1)
        if proposal.survey == "ces":
            rechain_from(connection, month)
        else:
            _restate_changes(connection, release)
        return published_release(connection, proposal.survey, proposal.month).release_id


def _publish_again(connection: Connection, release: StoredRelease) -> None:
    snapshot, request = with_todays_decisions(connection, release)
    publish_run(snapshot, request, estimated(snapshot, request, reuse=True))


def _restate_changes(connection: Connection, revised: StoredRelease) -> None:
    """Publish again the JOLTS months whose changes are measured from a revised one."""
    for month in (add_months(revised.month, lag) for lag in LAGS.values()):
        if (release := current_release(connection, revised.survey, month)) is not None:
            _publish_again(connection, release)


def record(connection: Connection, proposal: Proposal, author: str, reason: str) -> StoredRelease:
    """Check a proposal, store it as decisions, and return the release that they are made on."""
    release = published_release(connection, proposal.survey, proposal.month)
    if release.closing == "benchmark":
        raise InputError(f"{proposal.month} is benchmarked, so its estimates no longer count.")
    choice, unit, rows = proposal.choice, proposal.unit, []
    for item in dict.fromkeys(proposal.items):
        basis = "" if choice in ("event", "undo") else basis_of(connection, release, item, unit)
        if proposal.jobs is not None:
            check_event(connection, release, item, proposal.jobs)
        check_for_conflict(connection, release, item, choice, author, unit, proposal.seen)
        rows.append(vars(item) | {"basis": basis, "jobs": proposal.jobs})
    shared = {"unit": unit, "choice": choice, "author": author, "reason": reason}
    copy_confidential_rows(connection, "decisions", pd.DataFrame([row | shared for row in rows]))
    return release


def with_todays_decisions(
    connection: Connection, release: StoredRelease
) -> tuple[Snapshot, Request]:
    """Return a release's own inputs and settings, with the decisions as they are now."""
    run, now = last_run_of(connection, release.release_id), latest_marks(connection)
    fresh = {name: now[name] for name in ("decisions", f"{release.survey}_releases")}
    marks = run.marks | fresh
    return Snapshot(connection, marks), replace(run.request, action="estimate")


def checked_text(name: str, value: str) -> str:
    if not value.strip() or len(value) > _LONGEST_TEXT or "\0" in value:
        raise InputError(f"{name} is needed, as text of at most {_LONGEST_TEXT:,} characters.")
    return value.strip()


def published_release(connection: Connection, survey: str, month: str) -> StoredRelease:
    if (release := current_release(connection, survey, checked_month(month))) is None:
        raise InputError(f"{survey.upper()} {month} is not published.")
    return release
