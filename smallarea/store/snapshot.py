"""The database as one run sees it, which the run's marks can bring back at any later time."""

from dataclasses import dataclass, field

import pandas as pd
from sqlalchemy import Connection, text

from smallarea.core.names import EVENT, SURVEYS
from smallarea.inputs.kinds import KINDS, Kind
from smallarea.store.frames import query
from smallarea.store.loads import rows_in_force, unpack_covariates
from smallarea.store.releases import StoredRelease

# Steps through the index from one industry to the next, so its cost does not grow with history.
_INDUSTRIES = """
WITH RECURSIVE seen AS (
    SELECT min(industry) AS industry FROM {table}
    UNION ALL
    SELECT (SELECT min(industry) FROM {table} WHERE industry > seen.industry)
    FROM seen WHERE industry IS NOT NULL
)
SELECT industry FROM seen, LATERAL (
    SELECT FROM {table} WHERE industry = seen.industry
        AND month BETWEEN :first AND :last AND row_id <= :mark LIMIT 1
) found
"""


def latest_marks(connection: Connection) -> dict[str, int]:
    """Return the last row of each input, of each survey's releases, and of the decisions."""
    inputs = {
        kind.name: f"greatest((SELECT max(row_id) FROM {kind.name}), "
        f"(SELECT max(mark) FROM input_changes WHERE kind = '{kind.name}'))"
        for kind in KINDS
    }
    others = {f"{survey}_releases": "(SELECT max(release_id) FROM releases)" for survey in SURVEYS}
    marks = inputs | others | {"decisions": "(SELECT max(decision_id) FROM decisions)"}
    listed = ", ".join(f"coalesce({value}, 0) AS {name}" for name, value in marks.items())
    return dict(connection.execute(text(f"SELECT {listed}")).mappings().one())


@dataclass
class Snapshot:
    """Reads rows up to `marks`, and notes in `reads` and `loads` what the run depends on."""

    connection: Connection
    marks: dict[str, int]
    trial: str = ""
    reads: list[dict[str, str]] = field(default_factory=list)
    loads: set[int] = field(default_factory=set)

    def rows(
        self, kind: Kind, first: str, last: str, closing: str | None = None, needed_from: str = ""
    ) -> pd.DataFrame:
        """Return the rows in force. A change before `needed_from` makes nothing stale."""
        rows = rows_in_force(self.connection, kind, first, last, closing, self.marks[kind.name])
        self.reads.append({"kind": kind.name, "first": max(first, needed_from), "last": last})
        self.loads.update(map(int, rows["load_id"].dropna().unique()))
        return rows

    def industries(self, kind: Kind, first: str, last: str) -> set[str]:
        statement, mark = _INDUSTRIES.format(table=kind.name), self.marks[kind.name]
        return set(query(self.connection, statement, first=first, last=last, mark=mark)["industry"])

    def has_rows(self, kind: Kind, month: str) -> bool:
        statement = f"SELECT 1 FROM {kind.name} WHERE month = :month AND row_id <= :mark LIMIT 1"
        return not query(self.connection, statement, month=month, mark=self.marks[kind.name]).empty

    def releases(
        self, survey: str, first: str, last: str, estimated: bool = False
    ) -> list[StoredRelease]:
        """Return current releases, a trial's own first. `estimated` passes over benchmarks."""
        found = self.connection.execute(
            text(
                "SELECT DISTINCT ON (month) * FROM releases WHERE survey = :survey "
                "AND month BETWEEN :first AND :last AND release_id <= :mark "
                "AND trial IN ('', :trial) AND NOT (:estimated AND closing = 'benchmark') "
                "ORDER BY month, trial DESC, closing_rank(closing) DESC, release_id DESC"
            ),
            {
                "survey": survey,
                "first": first,
                "last": last,
                "mark": self.marks[f"{survey}_releases"],
                "trial": self.trial,
                "estimated": estimated,
            },
        )
        return [StoredRelease(**row) for row in found.mappings()]

    def release(self, survey: str, month: str) -> StoredRelease | None:
        return next(iter(self.releases(survey, month, month)), None)

    def decisions(self, survey: str, month: str) -> pd.DataFrame:
        """Return the month's decisions that have not been undone. A trial has none."""
        rows = query(
            self.connection,
            "SELECT DISTINCT ON (state, area, element, industry, unit) * FROM decisions "
            "WHERE survey = :survey AND month = :month AND decision_id <= :mark "
            "ORDER BY state, area, element, industry, unit, decision_id DESC",
            survey=survey,
            month=month,
            mark=0 if self.trial else self.marks["decisions"],
        )
        return rows[rows["choice"] != "undo"].set_index("decision_id")

    def entered_events(self, first: str, last: str) -> pd.DataFrame:
        """Return the CES events that analysts entered and have not undone. A trial has none."""
        return query(
            self.connection,
            "SELECT decision_id, month, state, area, industry, jobs, reason FROM ("
            "SELECT DISTINCT ON (month, state, area, industry) * FROM decisions "
            "WHERE survey = 'ces' AND unit = :unit AND month BETWEEN :first AND :last "
            "AND decision_id <= :mark ORDER BY month, state, area, industry, decision_id DESC"
            ") latest WHERE choice = 'event' ORDER BY decision_id",
            unit=EVENT,
            first=first,
            last=last,
            mark=0 if self.trial else self.marks["decisions"],
        )

    def with_derived_history(
        self, survey: str, direct: pd.DataFrame, first: str, last: str
    ) -> pd.DataFrame:
        """Let what earlier months made from reports stand in for an industry's supplied rows."""
        derived = query(
            self.connection,
            f"""
            SELECT * FROM (
                SELECT month, d.*, count(design_ratio) OVER (PARTITION BY month, industry) AS made
                FROM releases JOIN {survey}_direct_used d USING (release_id)
                WHERE release_id = ANY(:releases)
            ) d WHERE made > 0
            """,
            releases=[each.fitted_in for each in self.releases(survey, first, last)],
        ).drop(columns=["made", "design_ratio", "release_id"])
        if derived.empty:
            return direct
        for name in ("ratio", "variance") if survey == "ces" else ():
            derived[name] = derived.pop(f"typical_{name}").fillna(derived[name])
        if "covariates" in derived:
            derived = derived.join(
                unpack_covariates(derived.pop("covariates"), list(derived.columns))
            )
        month_and_industry = ["month", "industry"]
        replaced = pd.MultiIndex.from_frame(direct[month_and_industry]).isin(
            pd.MultiIndex.from_frame(derived[month_and_industry])
        )
        rows = [derived.astype({"respondents": float}), direct[~replaced]]
        return pd.concat(rows, ignore_index=True)
