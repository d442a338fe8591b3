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

PAGE_SIZE = 50
_MOST_WORDS = 8
_SORTABLE = (
    *("level", "lower", "upper", "change", "year_change", "percent", "method"),
    *("direct", "model_estimate", "respondents", "p_value", "expected_gain"),
)
_BY_STAKE = f"expected_gain DESC NULLS LAST, jobs_at_stake DESC NULLS LAST, {KEY}"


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
    source = _listed(release, confidential)
    return _page(
        connection, release, labels, source, (condition, values), order, filters.page, size
    )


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
    source = estimates_of(release, confidential)
    usual = "state, area, industry" if release.survey == "ces" else "element, state, industry"
    order = filters.ordering(usual)
    return _page(
        connection, release, labels, source, (condition, values), order, filters.page, PAGE_SIZE
    )


def industries(connection: Connection, release: StoredRelease) -> list[str]:
    statement = "SELECT DISTINCT industry FROM fits WHERE release_id = :id ORDER BY industry"
    return list(query(connection, statement, id=release.fitted_in)["industry"])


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
    where: tuple[str, dict[str, Any]],
    order: str,
    page: int,
    size: int,
) -> Page:
    condition, values = where
    given = values | {"id": release.release_id, "size": size, "skip": size * (page - 1)}
    chosen = f"{source} e WHERE {condition}"
    total = query(connection, f"SELECT count(*) FROM {chosen}", **given)["count"].item()
    # Keys sort much faster than whole rows.
    keys = f"SELECT release_id, {KEY} FROM {chosen} ORDER BY {order} LIMIT :size OFFSET :skip"
    statement = (
        f"SELECT * FROM ({keys}) k JOIN {source} e USING (release_id, {KEY}) ORDER BY {order}"
    )
    return Page(labels.named(query(connection, statement, **given)), int(total))
