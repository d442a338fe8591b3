"""The table of a news release: each place's industries under their totals, with their changes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.months import add_months
from smallarea.core.names import STATEWIDE
from smallarea.publishing.html.estimates import ELEMENTS, KEY, estimates_of
from smallarea.publishing.labels import Labels
from smallarea.publishing.table_sums import Nesting
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, stored_release
from smallarea.tables.hierarchy import Tree

_KEY = KEY.split(", ")
_PLACE = _KEY[:-1]
_HEADINGS = {
    "month": "Month",
    "place": "Place",
    "element": "Element",
    "name": "Industry",
    "industry": "Code",
    "year_ago": "A year before",
    "previous": "The month before",
    "level": "Level",
    "change": "Change over the month",
    "change_significant": "Month's change is significant",
    "year_change": "Change over the year",
    "year_change_significant": "Year's change is significant",
    "adjusted": "Seasonally adjusted",
    "adjusted_change": "Adjusted change",
    "adjustment": "Adjustment",
    "last_revision": "Revision of the month before",
    "revision": "Revision",
    "suppressed": "Suppressed",
}


@dataclass(frozen=True)
class NewsTable:
    """`rows` are in the order of print, each with its `depth`.

    `revision` and `last_revision` are of this month and the one before, since the releases that
    `since` gives by month.
    """

    rows: pd.DataFrame
    since: dict[str, int]


def place_name(labels: Labels, state: str, area: str) -> str:
    name = labels.name("state", state)
    if area in ("", STATEWIDE):
        return name
    return labels.names.get(("area", area), f"{name}, area {area}")


def news_table(
    connection: Connection, release: StoredRelease, labels: Labels, confidential: bool, **place: str
) -> NewsTable:
    """Return the table of every place, or of the one with a `state`, `area` and `element`."""

    def read(columns: str, which: StoredRelease) -> pd.DataFrame:
        conditions = "".join(f" AND {name} = :{name}" for name in place)
        source = f"{estimates_of(which, confidential)} e WHERE release_id = :id{conditions}"
        rows = query(connection, f"SELECT {columns} FROM {source}", id=which.release_id, **place)
        return rows.set_index(_KEY)

    rows, since = read("*", release), {}
    revised = {"revision": release, "last_revision": _month_before(connection, release)}
    for name, now in revised.items():
        rows[name] = float("nan")
        if now is not None and (then := _last_seen(connection, now)) is not None:
            since[now.month] = then.release_id
            after, before = (read(f"{KEY}, level", each)["level"] for each in (now, then))
            rows[name] = after - before
    rows = rows.assign(
        previous=rows["level"] - rows["change"], year_ago=rows["level"] - rows["year_change"]
    )
    rows = _in_order(rows.reset_index(), Nesting.of(connection, release.survey).industries)
    names = [labels.industry(row) for row in rows[["industry", "partial"]].to_dict("records")]
    return NewsTable(rows.assign(name=pd.Series(names, dtype="str")), since)


def news_sheet(
    connection: Connection, releases: Sequence[StoredRelease], labels: Labels, confidential: bool
) -> pd.DataFrame:
    """Return every place's table as one sheet of a workbook, with `attrs` for its layout."""
    tables = [
        news_table(connection, each, labels, confidential).rows.assign(month=each.month)
        for each in releases
    ]
    rows = pd.concat(tables, ignore_index=True)
    rows["place"] = [
        place_name(labels, *each) for each in zip(rows["state"], rows["area"], strict=True)
    ]
    rows["element"] = [labels.name("element", code) or None for code in rows["element"]]
    optional = ("element", "adjusted", "adjusted_change", "adjustment")
    unused = [name for name in optional if rows[name].isna().all()]
    sheet = rows[list(_HEADINGS)].drop(columns=unused).rename(columns=_HEADINGS)
    sheet.attrs = {"indents": {"Industry": tuple(rows["depth"])}, "number_format": "#,##0"}
    return sheet


def outline(tree: Tree, codes: Collection[str]) -> dict[str, int]:
    """Return each code's depth, with parts after their whole. A special aggregate has no parts."""

    def path(code: str) -> list[str]:
        member = tree.sums.get(code, (code,))[0]
        above = [each for each in tree.above(member) if each in codes and each != code]
        return [*(each for each in above[::-1] if code == member or tree.holds(each, code)), code]

    return {each[-1]: len(each) - 1 for each in sorted(map(path, codes))}


def _in_order(rows: pd.DataFrame, tree: Tree) -> pd.DataFrame:
    outlines = cache(lambda codes: outline(tree, codes))
    ordered = [
        (*place, code, depth)
        for place, codes in rows.groupby(_PLACE)["industry"]
        for code, depth in outlines(frozenset(codes)).items()
    ]
    # CES's rows have no element, and keep their order.
    ordered.sort(key=lambda each: (each[0], ELEMENTS.index(each[2]) if each[2] in ELEMENTS else 0))
    return pd.DataFrame(ordered, columns=[*_KEY, "depth"]).merge(rows, on=_KEY)


def _month_before(connection: Connection, release: StoredRelease) -> StoredRelease | None:
    """Return the month before as it stood when a release was published."""
    return _first_found(
        connection,
        "SELECT release_id FROM releases WHERE (survey, month, trial) = (:survey, :before, :trial) "
        "AND release_id < :release_id ORDER BY closing_rank(closing) DESC, release_id DESC",
        before=add_months(release.month, -1),
        **vars(release),
    )


def _last_seen(connection: Connection, release: StoredRelease) -> StoredRelease | None:
    """Return the month's last approved release before this one.

    With none, it is the last of an earlier closing, or else the month's first.
    """
    return _first_found(
        connection,
        "SELECT release_id FROM releases WHERE (survey, month, trial) = (:survey, :month, :trial) "
        "AND release_id < :release_id "
        "ORDER BY CASE WHEN release_id IN (SELECT release_id FROM approvals) THEN release_id END "
        "DESC NULLS LAST, CASE WHEN closing <> :closing THEN release_id END DESC NULLS LAST, 1",
        **vars(release),
    )


def _first_found(connection: Connection, statement: str, **given: object) -> StoredRelease | None:
    found = query(connection, f"{statement} LIMIT 1", **given)["release_id"]
    return stored_release(connection, int(found.item())) if len(found) else None
