"""All that an analyst needs to decide one domain."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from smallarea.app.site import domain_history
from smallarea.app.site.domain_history import IS_DOMAIN
from smallarea.app.site.domain_parts import change_parts
from smallarea.ces import stored
from smallarea.core.errors import InputError
from smallarea.core.months import add_months
from smallarea.operations.items import Item
from smallarea.publishing.html.figures import number
from smallarea.publishing.labels import Labels
from smallarea.publishing.news_table import news_table
from smallarea.publishing.table_sums import Nesting
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, stored_release
from smallarea.store.runs import last_run_of
from smallarea.store.seasonal_reports import domain_series
from smallarea.store.snapshot import Snapshot

_MONTHS_OF_EVENTS = 12


@dataclass(frozen=True)
class DomainPage:
    """`neighbours` are the same place's industries, its totals included."""

    title: str
    why: str
    row: dict[Any, Any]
    parts: pd.DataFrame
    history: pd.DataFrame
    normal: str
    same_month: pd.DataFrame
    misses: pd.DataFrame
    adjusted: pd.DataFrame
    seasonal: tuple[pd.Series, pd.DataFrame] | None
    neighbours: pd.DataFrame
    events: pd.DataFrame
    reports: pd.DataFrame
    decisions: pd.DataFrame
    status: str | None


def domain_page(
    connection: Connection, release_id: int, item: Item, confidential: bool
) -> DomainPage:
    """Only a `confidential` page has reports, blanked figures, and anyone's reasons."""
    release, labels = stored_release(connection, release_id), Labels.of(connection)
    place = {"state": item.state, "area": item.area, "element": item.element}
    neighbours = news_table(connection, release, labels, confidential, **place).rows
    if (own := neighbours[neighbours["industry"] == item.industry]).empty:
        raise InputError(f"Release {release_id} has no domain {' '.join(item.domain)}.")
    row, given = own.to_dict("records")[0], vars(item) | {"id": release_id}
    is_sum = row["method"] == "aggregate" and pd.isna(row["usual"])
    domains = _domains_in(connection, item, neighbours) if is_sum else own
    census = domain_history.census_of(connection, item, list(domains["industry"]))
    counted = census.sum(axis=1, min_count=max(len(domains), 1))
    history = domain_history.history_of(connection, release, item, counted, confidential)
    seasonal = domain_series(connection, item.survey, release_id, item.domain, confidential)
    is_cleared = confidential or not domains["withheld"].any()
    reports = query(
        connection,
        "SELECT unit, weight, base, reported, change FROM influential_reports "
        f"WHERE release_id = :fitted AND {IS_DOMAIN} AND :confidential ORDER BY rank",
        fitted=release.fitted_in,
        confidential=confidential,
        **given,
    )
    decisions = query(
        connection,
        "SELECT month, decided_at, author, choice, unit, jobs, reason, stands FROM decisions d "
        "LEFT JOIN release_decisions r ON r.decision_id = d.decision_id AND r.release_id = :id "
        f"WHERE survey = :survey AND month <= :month AND {IS_DOMAIN} ORDER BY d.decision_id DESC",
        **given,
    )
    status = query(
        connection, f"SELECT status FROM review WHERE release_id = :id AND {IS_DOMAIN}", **given
    )
    return DomainPage(
        title=labels.domain(row),
        why=_why(item.survey, row),
        row=row,
        parts=change_parts(item.survey, row, domains if is_cleared else domains[:0], census),
        history=history,
        normal=domain_history.how_normal(history, item.survey, item.month),
        same_month=domain_history.same_month(history, item.month),
        misses=domain_history.misses(history),
        adjusted=domain_history.both_series(history, seasonal and seasonal[1]),
        seasonal=seasonal,
        neighbours=neighbours,
        events=labels.named(_events(connection, release, item, history, confidential)),
        reports=reports,
        decisions=decisions if confidential else decisions.assign(unit="", jobs=None, reason=""),
        status=next(iter(status["status"]), None),
    )


def _domains_in(connection: Connection, total: Item, neighbours: pd.DataFrame) -> pd.DataFrame:
    """Return the industries that a total is the sum of. A JOLTS region's are fitted too."""
    domains = neighbours[(neighbours["method"] != "aggregate") | neighbours["usual"].notna()]
    tree = Nesting.of(connection, total.survey).industries
    covers = tree.covers(total.industry, set(domains["industry"]))
    return domains[domains["industry"].isin(covers[0].parts if covers else ())]


def _events(
    connection: Connection,
    release: StoredRelease,
    item: Item,
    history: pd.DataFrame,
    confidential: bool,
) -> pd.DataFrame:
    """Return the last year's events in the domain, or in a whole that it took a share of.

    A reader gets only the jobs that they moved here, since a reason may name a business.
    """
    first = add_months(item.month, -_MONTHS_OF_EVENTS)
    moved = history[(history["month"] >= first) & (history["event_jobs"].abs() > 0)]
    if item.survey != "ces" or not confidential:
        rows = moved[["month"]].assign(jobs=moved["event_jobs"], reason="")
        return rows.assign(state=item.state, area=item.area, industry=item.industry)
    marks = last_run_of(connection, release.release_id).marks
    snapshot = Snapshot(connection, marks, release.trial)
    events, hierarchy = stored.events(snapshot, first, item.month), stored.hierarchy(snapshot)
    own = pd.DataFrame([item.domain], columns=["state", "area", "industry"])
    inside = hierarchy.holders(events, pd.MultiIndex.from_frame(own))[0]
    wholes = pd.MultiIndex.from_frame(events[own.columns])
    over = wholes.isin(wholes[hierarchy.holders(own, wholes)[1]])
    shared = over & events["month"].isin(moved["month"])
    return events[events.index.isin(inside) | shared].sort_values("month", ascending=False)


def _why(survey: str, row: dict[Any, Any]) -> str:
    """Say in one sentence why the domain was flagged, or was not."""
    if pd.isna(row["level"]):
        return "Its figures are suppressed, to protect the businesses in it."
    if pd.isna(row["p_value"]):
        if row["withheld"] is True:
            return "The survey's own figures are withheld, to protect the businesses in it."
        return "It is a total or has no sample, so it is not screened."

    def said(value: float) -> str:
        return number(value - 1, "+.1%") if survey == "ces" else number(value)

    count = row["respondents"]
    sample = "the sample" if pd.isna(count) else f"{count:,} respondent{'s' * (count != 1)}"
    gap = f"{sample} gave {said(row['direct'])}, where the model has {said(row['model_estimate'])}"
    if pd.notna(row["forecast"]):
        gap += f" ({said(row['forecast'])} before this sample)"
    odds = f"1 in {1 / row['p_value']:,.0f}" if row["p_value"] > 1e-4 else "under 1 in 10,000"
    screened = f"Flagged because {gap}: sampling error that large has a chance of {odds}."
    if pd.notna(row["expected_gain"]):
        screened = (
            f"Flagged because {gap}. The chance of a real jump or a bad report is "
            f"{min(row['surprise_chance'], 0.99):.0%}, and deciding which is expected to remove "
            f"{row['expected_gain']:,.0f} jobs of error."
        )
    endings = {
        "screening": screened,
        "seasonal": f"Listed because X-13 failed on its series, so it is not adjusted; {gap}.",
        "far_out": f"Flagged because {gap}, and both lie very far from what was predicted.",
        "report": f"Flagged because one report changed tenfold or more, and {gap}.",
        "decision": f"Listed because an analyst has decided on it; {gap}.",
    }
    return endings.get(row["flag_reason"], f"Not flagged: {gap}.")
