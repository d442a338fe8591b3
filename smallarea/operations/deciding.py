"""Analysts' decisions and approvals. A decision and its releases are one transaction."""

from dataclasses import dataclass, replace

import pandas as pd
from sqlalchemy import Connection, Engine, text

from smallarea.core.errors import ConflictError, InputError
from smallarea.core.months import add_months, checked_month
from smallarea.core.names import DOMAIN_KEYS, Choice
from smallarea.inputs.kinds import CES_REPORTS, JOLTS_REPORTS
from smallarea.monthly.decisions import direct_bases, report_bases
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import publish_run, rechain_from
from smallarea.store.frames import copy_confidential_rows, query
from smallarea.store.releases import StoredRelease, current_release, stored_release
from smallarea.store.runs import last_run_of, survey_lock
from smallarea.store.snapshot import Snapshot, latest_marks
from smallarea.store.status import stale_months

_LONGEST_TEXT = 2000


@dataclass(frozen=True)
class Item:
    """A domain in a month. CES has no element, and JOLTS no area."""

    survey: str
    month: str
    state: str
    industry: str
    area: str = ""
    element: str = ""

    @property
    def domain(self) -> tuple[str, ...]:
        return tuple(getattr(self, name) for name in DOMAIN_KEYS[self.survey])

    def among(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[(rows[DOMAIN_KEYS[self.survey]] == list(self.domain)).all(axis=1)]


def decide(
    engine: Engine,
    item: Item,
    choice: Choice,
    author: str,
    reason: str,
    unit: str = "",
    seen: int | None = None,
) -> int:
    """Record a decision, publish what follows from it, and return the month's new release.

    `unit` is the report to set aside, or whose setting aside to undo. `seen` is the release that
    the analyst was looking at: if the item has changed since, that is a conflict.
    """
    author, reason = _checked_text("An author", author), _checked_text("A reason", reason)
    if (choice == "set_aside") != bool(unit) and choice != "undo":
        raise InputError("A report is named to set it aside, and for nothing else.")
    with survey_lock(engine, item.survey), engine.begin() as connection:
        release = _current(connection, item.survey, item.month)
        if release.closing == "benchmark":
            raise InputError(f"{item.month} is benchmarked, so its estimates no longer count.")
        basis = _basis(connection, release, item, unit) if choice != "undo" else ""
        _check_for_conflict(connection, release, item, choice, author, unit, seen)
        row = vars(item) | {"unit": unit, "choice": choice, "basis": basis}
        copy_confidential_rows(
            connection, "decisions", pd.DataFrame([row | {"author": author, "reason": reason}])
        )
        month = item.month
        if item.survey == "jolts" or unit:
            _estimate_again(connection, release)
            month = add_months(month, 1)
        if item.survey == "ces":
            rechain_from(connection, month)
        return _current(connection, item.survey, item.month).release_id


def approve(
    engine: Engine,
    survey: str,
    month: str,
    author: str,
    note: str = "",
    leave_open: bool = False,
    seen: int | None = None,
) -> int:
    """Sign off a month's current release, and return its id."""
    author = _checked_text("An author", author)
    note = _checked_text("A note", note) if note.strip() else ""
    with survey_lock(engine, survey), engine.begin() as connection:
        release_id = _current(connection, survey, month).release_id
        if seen not in (None, release_id):
            raise ConflictError(f"Release {seen} has been replaced by {release_id}. Look at that.")
        done = query(
            connection, "SELECT author FROM approvals WHERE release_id = :id", id=release_id
        )
        if len(done):
            raise ConflictError(
                f"{done['author'].item()} has already approved release {release_id}."
            )
        if month in stale_months(connection, survey):
            raise InputError(f"Release {release_id} is stale. Rerun {month} first.")
        statement = "SELECT FROM review WHERE release_id = :id AND status IN ('open', 'reopened')"
        open_items = connection.execute(text(statement), {"id": release_id}).rowcount
        if open_items and not leave_open:
            raise InputError(
                f"Release {release_id} has {open_items:,} open item{'s' * (open_items > 1)}. "
                "Decide them, or approve leaving them open (--leave-open)."
            )
        connection.execute(
            text("INSERT INTO approvals VALUES (:id, :author, :note, :open)"),
            {"id": release_id, "author": author, "note": note, "open": open_items},
        )
        return release_id


def _checked_text(name: str, value: str) -> str:
    if not value.strip() or len(value) > _LONGEST_TEXT or "\0" in value:
        raise InputError(f"{name} is needed, as text of at most {_LONGEST_TEXT:,} characters.")
    return value.strip()


def _current(connection: Connection, survey: str, month: str) -> StoredRelease:
    if (release := current_release(connection, survey, checked_month(month))) is None:
        raise InputError(f"{survey.upper()} {month} is not published.")
    return release


def _basis(connection: Connection, release: StoredRelease, item: Item, unit: str) -> str:
    """Return the inputs that a decision rests on, or say why it cannot be made."""
    name = " ".join(item.domain)
    estimate = item.among(release.rows(connection, "estimates"))
    if estimate.empty:
        raise InputError(f"Release {release.release_id} has no domain {name}.")
    if estimate["p_value"].isna().all():
        raise InputError(f"{name} is a total or has no sample, so there is nothing to choose.")
    if not unit:
        direct = item.among(release.rows(connection, "direct_used"))
        return str(direct_bases(direct, DOMAIN_KEYS[item.survey]).item())
    snapshot = Snapshot(connection, last_run_of(connection, release.release_id).marks)
    kind = CES_REPORTS if item.survey == "ces" else JOLTS_REPORTS
    reports = snapshot.rows(kind, item.month, item.month, release.closing)
    own = reports[(reports["unit"] == unit) & (reports["state"] == item.state)]
    own = own[own["industry"] == item.industry]
    if item.survey == "ces":
        matched = (own["employment"] > 0) & (own["previous_employment"] > 0) & ~own["atypical"]
        own = own[matched & ((own["area"] == item.area) | (item.area == "00000"))]
    if own.empty:
        raise InputError(f"That report is not in the sample of {name}.")
    return str(report_bases(own).item())


def _check_for_conflict(
    connection: Connection,
    release: StoredRelease,
    item: Item,
    choice: Choice,
    author: str,
    unit: str,
    seen: int | None,
) -> None:
    now = _decisions_on(connection, release, item)
    if seen is not None and seen != release.release_id:
        shown, key = stored_release(connection, seen), DOMAIN_KEYS[item.survey]
        if len(since := now.drop(_decisions_on(connection, shown, item).index, errors="ignore")):
            raise ConflictError(f"{_told(since.iloc[-1])} while you were looking. Nothing changed.")
        bases = [
            list(direct_bases(item.among(each.rows(connection, "direct_used")), key))
            for each in (shown, release)
        ]
        if bases[0] != bases[1]:
            raise ConflictError("Its inputs changed while you were looking. Nothing was decided.")
    same = now[now["unit"] == unit]
    if choice == "undo" and same.empty:
        raise ConflictError("There is no such decision to undo. It may have been undone already.")
    if choice != "undo" and len(rival := same[same["stands"] & (same["author"] != author)]):
        raise ConflictError(f"{_told(rival.iloc[-1])}. Undo that first. Nothing changed.")


def _decisions_on(connection: Connection, release: StoredRelease, item: Item) -> pd.DataFrame:
    statement = "SELECT * FROM decisions NATURAL JOIN release_decisions WHERE release_id = :id"
    return item.among(query(connection, statement, id=release.release_id)).set_index("decision_id")


def _told(decision: pd.Series) -> str:
    did = {"model": "kept the model", "direct": "chose the direct estimate"}
    return (
        f"{decision['author']} {did.get(decision['choice'], 'set a report aside')} here at "
        f"{decision['decided_at']:%Y-%m-%d %H:%M %Z}"
    )


def _estimate_again(connection: Connection, release: StoredRelease) -> None:
    """Publish the month again on the same inputs and settings, with today's decisions."""
    run, now = last_run_of(connection, release.release_id), latest_marks(connection)
    marks = run.marks | {name: now[name] for name in ("decisions", f"{release.survey}_releases")}
    snapshot, request = Snapshot(connection, marks), replace(run.request, action="estimate")
    publish_run(snapshot, request, estimated(snapshot, request, reuse=True))
