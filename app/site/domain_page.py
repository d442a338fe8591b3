"""All that an analyst needs to decide one domain."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.errors import InputError
from smallarea.core.months import add_months
from smallarea.operations.items import Item
from smallarea.publishing.html.estimates import estimates_of
from smallarea.publishing.html.figures import number
from smallarea.publishing.labels import Labels
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, stored_release

_MONTHS_SHOWN = 36
_IN_PLACE = "state = :state AND area = :area AND element = :element"
_IS_DOMAIN = f"{_IN_PLACE} AND industry = :industry"


@dataclass(frozen=True)
class DomainPage:
    """`neighbours` are the same place's industries, its total included."""

    title: str
    why: str
    row: dict[Any, Any]
    history: pd.DataFrame
    neighbours: pd.DataFrame
    reports: pd.DataFrame
    decisions: pd.DataFrame
    status: str | None


def domain_page(
    connection: Connection, release_id: int, item: Item, confidential: bool
) -> DomainPage:
    """Only a `confidential` page has reports, suppressed figures, and decisions' reasons."""
    release, labels = stored_release(connection, release_id), Labels.of(connection)
    rows, given = estimates_of(release, confidential), vars(item) | {"id": release_id}
    neighbours = query(
        connection,
        f"SELECT * FROM {rows} e WHERE release_id = :id AND {_IN_PLACE} ORDER BY industry",
        **given,
    )
    if (own := neighbours[neighbours["industry"] == item.industry]).empty:
        raise InputError(f"Release {release_id} has no domain {' '.join(item.domain)}.")
    row = own.to_dict("records")[0]
    reports = query(
        connection,
        "SELECT unit, weight, base, reported, change FROM influential_reports "
        f"WHERE release_id = :fitted AND {_IS_DOMAIN} AND :confidential ORDER BY rank",
        fitted=release.fitted_in,
        confidential=confidential,
        **given,
    )
    decisions = query(
        connection,
        "SELECT month, decided_at, author, choice, unit, reason, stands FROM decisions d "
        "LEFT JOIN release_decisions r ON r.decision_id = d.decision_id AND r.release_id = :id "
        f"WHERE survey = :survey AND month <= :month AND {_IS_DOMAIN} ORDER BY d.decision_id DESC",
        **given,
    )
    status = query(
        connection, f"SELECT status FROM review WHERE release_id = :id AND {_IS_DOMAIN}", **given
    )
    return DomainPage(
        title=labels.domain(row),
        why=_why(item.survey, row),
        row=row,
        history=_history(connection, release, item, confidential, hidden=pd.isna(row["level"])),
        neighbours=neighbours.assign(
            name=[labels.name("industry", code) for code in neighbours["industry"]]
        ),
        reports=reports,
        decisions=decisions if confidential else decisions.assign(unit="", reason=""),
        status=next(iter(status["status"]), None),
    )


def _history(
    connection: Connection, release: StoredRelease, item: Item, confidential: bool, hidden: bool
) -> pd.DataFrame:
    """Return the months up to this one: the estimates, and for CES the census's own ratio."""
    given = vars(item) | {"first": add_months(item.month, -_MONTHS_SHOWN), "id": release.release_id}
    estimates = query(
        connection,
        "SELECT month, direct, model_estimate, model_lower, model_upper, level "
        "FROM (SELECT month, release_id FROM releases_as_of('infinity', :trial) "
        "WHERE survey = :survey AND month > :first AND month < :month "
        "UNION ALL SELECT :month, :id) r "
        f"JOIN {estimates_of(release, confidential)} e USING (release_id) WHERE {_IS_DOMAIN}",
        trial=release.trial,
        **given,
    ).set_index("month")
    census = query(
        connection,
        "SELECT DISTINCT ON (month) month, employment FROM census WHERE :shown AND state = :state "
        "AND coalesce(area, '00000') = :area AND industry = :industry "
        "AND month BETWEEN :first AND :month ORDER BY month, row_id DESC",
        shown=item.survey == "ces" and not hidden,
        **given,
    ).set_index("month")["employment"]
    before = census.reindex([add_months(month, -1) for month in census.index]).to_numpy()
    ratios = (census / pd.Series(before, index=census.index).where(before > 0)).dropna()
    return (
        estimates.join(ratios.rename("census"), how="outer")
        .sort_index()
        .rename_axis("month")
        .reset_index()
    )


def _why(survey: str, row: dict[Any, Any]) -> str:
    """Say in one sentence why the domain was flagged, or was not."""
    if pd.isna(row["level"]):
        return "Its figures are suppressed, to protect the businesses in it."
    if pd.isna(row["p_value"]):
        return "It is a total or has no sample, so it is not screened."

    def said(value: float) -> str:
        return number(value - 1, "+.1%") if survey == "ces" else number(value)

    count = row["respondents"]
    sample = "the sample" if pd.isna(count) else f"{count:,} respondent{'s' * (count != 1)}"
    gap = f"{sample} gave {said(row['direct'])}, where the model has {said(row['model_estimate'])}"
    odds = f"1 in {1 / row['p_value']:,.0f}" if row["p_value"] > 1e-4 else "under 1 in 10,000"
    endings = {
        "screening": f"Flagged because {gap}: sampling error that large has a chance of {odds}.",
        "far_out": f"Flagged because {gap}, and both lie very far from what was predicted.",
        "report": f"Flagged because one report changed tenfold or more, and {gap}.",
        "decision": f"Listed because an analyst has decided on it; {gap}.",
    }
    return endings.get(row["flag_reason"], f"Not flagged: {gap}, which sampling error can explain.")
