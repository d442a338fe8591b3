"""The review list and the table of estimates, filtered and a page at a time."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from smallarea.publishing.html.estimates import KEY, estimates_of
from smallarea.publishing.labels import Labels
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease
from smallarea.store.runs import stored_run

PAGE_SIZE = 50
_MOST_WORDS = 8
_LARGEST_Q, _Q_STEPS = 0.25, 100


@dataclass(frozen=True)
class Filters:
    """Empty values filter nothing. Each word of `search` must be a code or part of a name."""

    state: str = ""
    industry: str = ""
    status: str = ""
    search: str = ""
    page: int = 1

    def condition(self, labels: Labels) -> tuple[str, dict[str, Any]]:
        parts = [f"{name} = :{name}" for name in ("state", "industry") if getattr(self, name)]
        values: dict[str, Any] = {"state": self.state, "industry": self.industry}
        for number, word in enumerate(self.search.replace(",", " ").split()[:_MOST_WORDS]):
            matching = labels.codes_matching(word)
            values |= {
                f"{name}{number}": [word.upper(), *codes] for name, codes in matching.items()
            }
            parts.append(
                "(" + " OR ".join(f"{name} = ANY(:{name}{number})" for name in matching) + ")"
            )
        return " AND ".join(["release_id = :id", *parts]), values


@dataclass(frozen=True)
class Page:
    rows: pd.DataFrame
    total: int

    @property
    def pages(self) -> int:
        return max(1, -(-self.total // PAGE_SIZE))


def review_page(
    connection: Connection,
    release: StoredRelease,
    labels: Labels,
    filters: Filters,
    confidential: bool,
    size: int = PAGE_SIZE,
) -> Page:
    """Return flagged domains, largest stake first. The status `to_do` is open or reopened."""
    condition, values = filters.condition(labels)
    if filters.status:
        condition += " AND status = ANY(:statuses)"
        values["statuses"] = ["open", "reopened"] if filters.status == "to_do" else [filters.status]
    listed = f"SELECT {KEY}, release_id, jobs_at_stake, status FROM review WHERE {condition}"
    values["id"] = release.release_id
    total = query(connection, f"SELECT count(*) FROM ({listed}) r", **values)["count"].item()
    rows = query(
        connection,
        f"SELECT e.*, status, CASE WHEN direct IS NOT NULL THEN jobs_at_stake END AS jobs_at_stake "
        f"FROM ({listed} ORDER BY jobs_at_stake DESC, {KEY} LIMIT :size OFFSET :skip) r "
        f"JOIN {estimates_of(release, confidential)} e USING (release_id, {KEY}) "
        f"ORDER BY r.jobs_at_stake DESC, {KEY}",
        size=size,
        skip=size * (filters.page - 1),
        **values,
    )
    return Page(labels.named(rows), int(total))


def estimates_page(
    connection: Connection,
    release: StoredRelease,
    labels: Labels,
    filters: Filters,
    confidential: bool,
) -> Page:
    condition, values = filters.condition(labels)
    source = f"{estimates_of(release, confidential)} e WHERE {condition}"
    values["id"] = release.release_id
    total = query(connection, f"SELECT count(*) FROM {source}", **values)["count"].item()
    order = "state, area, industry" if release.survey == "ces" else "element, state, industry"
    statement = f"SELECT * FROM {source} ORDER BY {order} LIMIT {PAGE_SIZE} OFFSET :skip"
    rows = query(connection, statement, skip=PAGE_SIZE * (filters.page - 1), **values)
    return Page(labels.named(rows), int(total))


def industries(connection: Connection, release: StoredRelease) -> list[str]:
    statement = "SELECT DISTINCT industry FROM fits WHERE release_id = :id ORDER BY industry"
    return list(query(connection, statement, id=release.fitted_in)["industry"])


def list_growth(connection: Connection, release: StoredRelease) -> tuple["pd.Series[int]", float]:
    """Return how many domains the rule lists at each threshold, and the threshold that was used."""
    screening = stored_run(connection, release.run_id).request.settings.screening
    fit = "PARTITION BY industry, element ORDER BY p_value"
    least_q, ranked = f"avg(p_value) OVER ({fit} ROWS UNBOUNDED PRECEDING)", "p_value"
    if screening.rule == "leave_one_out":
        ranked = (
            f"p_value * count(*) OVER (PARTITION BY industry, element) / row_number() OVER ({fit})"
        )
        least_q = f"min(ranked) OVER ({fit} DESC ROWS UNBOUNDED PRECEDING)"
    counts = query(
        connection,
        f"""
        SELECT ceil(least_q / :step) AS step, count(*) FROM (
            SELECT {least_q} AS least_q FROM (
                SELECT industry, element, p_value, {ranked} AS ranked
                FROM {estimates_of(release, True)} e WHERE release_id = :id AND p_value IS NOT NULL
            ) p
        ) q WHERE least_q <= :largest GROUP BY 1
        """,
        id=release.release_id,
        step=(largest := max(_LARGEST_Q, 1.5 * screening.q)) / _Q_STEPS,
        largest=largest,
    )
    listed = counts.set_index("step")["count"].reindex(range(_Q_STEPS + 1), fill_value=0).cumsum()
    return listed.set_axis(listed.index * largest / _Q_STEPS).astype(int), screening.q
