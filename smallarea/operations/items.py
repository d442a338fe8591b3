"""What a decision is about, the inputs that it rests on, and whether someone got there first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from smallarea.ces import stored
from smallarea.ces.events import too_large
from smallarea.core.errors import ConflictError, InputError
from smallarea.core.names import DOMAIN_KEYS, Choice
from smallarea.inputs.kinds import CES_REPORTS, JOLTS_REPORTS
from smallarea.monthly.decisions import direct_bases, report_bases
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, stored_release
from smallarea.store.runs import last_run_of
from smallarea.store.snapshot import Snapshot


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

    def rows(self, connection: Connection, source: str, release_id: int) -> pd.DataFrame:
        """Return its rows of one release in a table."""
        own = " AND ".join(f"{name} = :{name}" for name in DOMAIN_KEYS[self.survey])
        statement = f"SELECT * FROM {source} WHERE release_id = :id AND {own}"
        return query(connection, statement, id=release_id, **vars(self))


def basis_of(connection: Connection, release: StoredRelease, item: Item, unit: str) -> str:
    """Return the inputs that a decision rests on, or say why it cannot be made."""
    name = " ".join(item.domain)
    estimate = item.rows(connection, f"{item.survey}_estimates", release.release_id)
    if estimate.empty:
        raise InputError(f"Release {release.release_id} has no domain {name}.")
    if estimate["p_value"].isna().all():
        raise InputError(f"{name} is a total or has no sample, so there is nothing to choose.")
    if not unit:
        return _direct_bases(connection, release, item)[0]
    snapshot = Snapshot(connection, last_run_of(connection, release.release_id).marks)
    kind = CES_REPORTS if item.survey == "ces" else JOLTS_REPORTS
    reports = snapshot.rows(kind, item.month, item.month, release.closing)
    own = reports[(reports["unit"] == unit) & (reports["industry"] == item.industry)]
    if item.survey == "ces":
        matched = (own["employment"] > 0) & (own["previous_employment"] > 0) & ~own["atypical"]
        domain = pd.MultiIndex.from_tuples([item.domain])
        own = own[matched].iloc[stored.hierarchy(snapshot).holders(own[matched], domain)[0]]
    else:
        own = own[own["state"] == item.state]
    if own.empty:
        raise InputError(f"That report is not in the sample of {name}.")
    return str(report_bases(own).item())


def check_event(connection: Connection, release: StoredRelease, item: Item, jobs: float) -> None:
    """Refuse an event that its domain cannot hold."""
    if item.survey != "ces":
        raise InputError("An event is a change in employment, so only CES takes one.")
    name, own = " ".join(item.domain), item.rows(connection, "ces_estimates", release.release_id)
    if own.empty:
        raise InputError(f"Release {release.release_id} has no domain {name}.")
    peak = query(
        connection,
        "SELECT max(employment) FROM census WHERE month < :month "
        "AND (state, area, industry) = (:state, :area, :industry)",
        **vars(item),
    )["max"].to_numpy()
    level = own["previous_employment"].to_numpy()
    lately = np.fmax(
        peak, level - own["event_jobs_to_date"].to_numpy() + own["event_jobs"].to_numpy()
    )
    if not np.isfinite(jobs) or too_large(pd.DataFrame({"jobs": [jobs]}), level, lately).item():
        raise InputError(
            f"An event of {jobs:+,.0f} jobs is larger than {name}, of {level[0]:,.0f}."
        )


def check_for_conflict(
    connection: Connection,
    release: StoredRelease,
    item: Item,
    choice: Choice,
    author: str,
    unit: str,
    seen: int | None,
) -> None:
    """`seen` is the release that the analyst was looking at."""
    now = _decisions_on(connection, release, item)
    if seen is not None and seen != release.release_id:
        shown = stored_release(connection, seen)
        if len(since := now.drop(_decisions_on(connection, shown, item).index, errors="ignore")):
            told = _told(since.iloc[-1], item)
            raise ConflictError(f"{told} while you were looking. Nothing changed.")
        if _direct_bases(connection, shown, item) != _direct_bases(connection, release, item):
            raise ConflictError(
                f"The inputs of {' '.join(item.domain)} changed while you were looking. "
                "Nothing was decided."
            )
    same = now[now["unit"] == unit]
    if choice == "undo" and same.empty:
        raise ConflictError("There is no such decision to undo. It may have been undone already.")
    if choice != "undo" and len(rival := same[same["stands"] & (same["author"] != author)]):
        raise ConflictError(f"{_told(rival.iloc[-1], item)}. Undo that first. Nothing changed.")


def _direct_bases(connection: Connection, release: StoredRelease, item: Item) -> list[str]:
    direct = item.rows(connection, f"{item.survey}_direct_used", release.fitted_in)
    return list(direct_bases(direct, DOMAIN_KEYS[item.survey]))


def _decisions_on(connection: Connection, release: StoredRelease, item: Item) -> pd.DataFrame:
    rows = item.rows(connection, "decisions NATURAL JOIN release_decisions", release.release_id)
    return rows.set_index("decision_id").sort_index()


def _told(decision: pd.Series, item: Item) -> str:
    did = {
        "model": "kept the model",
        "direct": "chose the direct estimate",
        "event": "entered an event",
    }
    return (
        f"{decision['author']} {did.get(decision['choice'], 'set a report aside')} for "
        f"{' '.join(item.domain)} at {decision['decided_at']:%Y-%m-%d %H:%M %Z}"
    )
