"""Signing a month off."""

from sqlalchemy import Connection, Engine, text

from smallarea.core.errors import ConflictError, InputError
from smallarea.core.settings.review import ReviewSettings
from smallarea.operations.deciding import checked_text, published_release
from smallarea.store.frames import query
from smallarea.store.runs import survey_lock
from smallarea.store.status import stale_months


def approve(
    engine: Engine,
    survey: str,
    month: str,
    author: str,
    rules: ReviewSettings,
    note: str = "",
    leave_open: bool = False,
    seen: int | None = None,
) -> int:
    """Sign off a month's current release, and return its id."""
    author = checked_text("An author", author)
    note = checked_text("A note", note) if note.strip() else ""
    with survey_lock(engine, survey), engine.begin() as connection:
        release_id = published_release(connection, survey, month).release_id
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
        if objection := objection_to(connection, survey, month, author, rules):
            raise InputError(objection)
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


def objection_to(
    connection: Connection, survey: str, month: str, author: str, rules: ReviewSettings
) -> str | None:
    """Say why this person may not approve the month, if so. An undo is a decision too."""
    if not rules.independent_approver:
        return None
    statement = "SELECT author FROM decisions WHERE survey = :survey AND month = :month"
    authors = query(connection, statement, survey=survey, month=month)["author"]
    if not (made := authors.str.casefold().eq(author.casefold()).sum()):
        return None
    return (
        f"{author} made {made:,} of this month's decisions, so someone else has to approve it "
        "(review.independent_approver)."
    )
