"""The review list and the table of estimates, filtered and a page at a time."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from smallarea.operations.items import Item
from smallarea.publishing.html.estimates import KEY, estimates_of
from smallarea.publishing.html.sorting import Sorter
from smallarea.publishing.labels import Labels
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease
from smallarea.store.runs import stored_run

PAGE_SIZE = 50
_MOST_WORDS = 8
_SORTABLE = (
    *("level", "lower", "upper", "change", "percent", "method"),
    *("direct", "model_estimate", "respondents", "p_value"),
)
_BY_STAKE = f"jobs_at_stake DESC NULLS LAST, {KEY}"
_LARGEST_Q, _Q_STEPS = 0.25, 100


@dataclass(frozen=True)
class Filters:
    """Empty values filter nothing. Each word of `search` must be a code or part of a name."""

    state: str = ""
    industry: str = ""
    element: str = ""
    status: str = ""
    search: str = ""
    page: int = 1
    order: Sorter = field(default_factory=Sorter)

    def ordering(self, usual: str, *also: str) -> str:
        """Return what to order by. Blanks go last, so their order gives nothing away."""
        direction = "DESC" if self.order.descends else "ASC"
        if self.order.column == "name":
            return ", ".join(f"{name} {direction}" for name in KEY.split(", "))
        if self.order.column in (*_SORTABLE, *also):
            return f"{self.order.column} {direction} NULLS LAST, {usual}"
        return usual

    def condition(self, labels: Labels) -> tuple[str, dict[str, Any]]:
        values: dict[str, Any] = {
            name: getattr(self, name) for name in ("state", "industry", "element")
        }
        parts = [f"{name} = :{name}" for name, value in values.items() if value]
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
    order = filters.ordering(_BY_STAKE, "jobs_at_stake", "status")
    source = f"{_listed(release, confidential)} e WHERE {condition}"
    return _page(connection, release, labels, source, values, order, filters.page, size)


def next_open_item(
    connection: Connection, release: StoredRelease, item: Item, confidential: bool
) -> dict[Any, Any] | None:
    """Return the open item that follows one in the list, going round to the top if need be."""
    found = query(
        connection,
        f"""
        WITH ranked AS (
            SELECT {KEY}, status, row_number() OVER (ORDER BY {_BY_STAKE}) AS rank,
                ({KEY}) = (:state, :area, :element, :industry) AS is_own
            FROM {_listed(release, confidential)} e WHERE release_id = :id
        )
        SELECT {KEY} FROM ranked WHERE status IN ('open', 'reopened') AND NOT is_own
        ORDER BY rank < (SELECT coalesce(min(rank), 0) FROM ranked WHERE is_own), rank LIMIT 1
        """,
        id=release.release_id,
        **vars(item),
    )
    return next(iter(found.to_dict("records")), None)


def estimates_page(
    connection: Connection,
    release: StoredRelease,
    labels: Labels,
    filters: Filters,
    confidential: bool,
) -> Page:
    condition, values = filters.condition(labels)
    source = f"{estimates_of(release, confidential)} e WHERE {condition}"
    usual = "state, area, industry" if release.survey == "ces" else "element, state, industry"
    order = filters.ordering(usual)
    return _page(connection, release, labels, source, values, order, filters.page, PAGE_SIZE)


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


def _listed(release: StoredRelease, confidential: bool) -> str:
    return (
        "(SELECT e.*, status, "
        "CASE WHEN e.direct IS NOT NULL THEN jobs_at_stake END AS jobs_at_stake "
        f"FROM review JOIN {estimates_of(release, confidential)} e USING (release_id, {KEY}))"
    )


def _page(
    connection: Connection,
    release: StoredRelease,
    labels: Labels,
    source: str,
    values: dict[str, Any],
    order: str,
    page: int,
    size: int,
) -> Page:
    given = values | {"id": release.release_id, "size": size, "skip": size * (page - 1)}
    total = query(connection, f"SELECT count(*) FROM {source}", **given)["count"].item()
    statement = f"SELECT * FROM {source} ORDER BY {order} LIMIT :size OFFSET :skip"
    return Page(labels.named(query(connection, statement, **given)), int(total))
