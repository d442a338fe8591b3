"""A domain's past: what was estimated, what the survey gave, and what the census counted."""

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection

from smallarea.ces.qcew import spliced
from smallarea.core.months import add_months, month_range
from smallarea.operations.items import Item
from smallarea.publishing.html.estimates import estimates_of
from smallarea.publishing.html.figures import number
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease

IS_DOMAIN = "(state, area, element, industry) = (:state, :area, :element, :industry)"
_MONTHS_READ = 120
_LOADED_DIRECT = {
    "ces": "ratio AS direct FROM ces_direct WHERE coalesce(area, '00000') = :area",
    "jolts": "estimate AS direct FROM jolts_direct WHERE element = :element",
}


def census_of(connection: Connection, item: Item, industries: Sequence[str]) -> pd.DataFrame:
    """Return the place's census up to the item's month, with a column for each industry."""
    first = add_months(item.month, -_MONTHS_READ - 1)
    rows = query(
        connection,
        "SELECT DISTINCT ON (month, industry, from_qcew IS TRUE) month, state, "
        "CAST(:area AS text) AS area, "
        "industry, employment, from_qcew IS TRUE AS from_qcew FROM census "
        "WHERE state = :state AND coalesce(area, '00000') = :area AND industry = ANY(:industries) "
        "AND month BETWEEN :first AND :month "
        "ORDER BY month, industry, from_qcew IS TRUE, row_id DESC",
        industries=list(industries),
        first=first,
        **vars(item),
    )
    if rows["from_qcew"].any():
        rows = spliced(rows.astype({"from_qcew": bool})).query("not from_qcew")
    rows = rows[rows["employment"] > 0]
    levels = rows.pivot(index="month", columns="industry", values="employment")
    return levels.reindex(index=month_range(first, item.month), columns=list(industries))


def history_of(
    connection: Connection,
    release: StoredRelease,
    item: Item,
    census: "pd.Series[float]",
    confidential: bool,
) -> pd.DataFrame:
    """Return a row a month. Earlier months are as they were estimated, before any benchmark."""
    first = add_months(item.month, -_MONTHS_READ)
    given = vars(item) | {"first": first, "id": release.release_id}
    estimates = query(
        connection,
        "SELECT month, direct, model_estimate, model_lower, model_upper, level, lower, upper, "
        "adjusted, change, event_jobs, suppressed "
        "FROM ((SELECT DISTINCT ON (month) month, release_id "
        "FROM releases WHERE survey = :survey AND trial = :trial AND closing <> 'benchmark' "
        "AND month >= :first AND month < :month "
        "ORDER BY month, closing_rank(closing) DESC, release_id DESC) "
        "UNION ALL SELECT :month, :id) r "
        f"JOIN {estimates_of(release, confidential)} e USING (release_id) WHERE {IS_DOMAIN}",
        trial=release.trial,
        **given,
    ).set_index("month")
    if estimates.pop("suppressed").notna().any() and not confidential:
        census = census * float("nan")
    rows = estimates.reindex(month_range(first, item.month)).assign(
        census=census / census.shift(), census_level=census, census_change=census.diff()
    )
    if confidential:
        # Months from before the first release, which no rule of disclosure has been applied to.
        loaded = query(
            connection,
            f"SELECT DISTINCT ON (month) month, {_LOADED_DIRECT[item.survey]} AND state = :state "
            "AND industry = :industry AND month >= :first AND month < :month "
            "ORDER BY month, closing IS NOT DISTINCT FROM 'preliminary', row_id DESC",
            **given,
        ).set_index("month")["direct"]
        rows["direct"] = rows["direct"].fillna(loaded.drop(estimates.index, errors="ignore"))
    rows["direct_change"] = (rows["direct"] - 1) * census.shift()
    return rows.dropna(how="all").rename_axis("month").reset_index()


def both_series(history: pd.DataFrame, seen: pd.DataFrame | None) -> pd.DataFrame:
    """Return the `level` and the `adjusted` one: as X-13 has `seen` them, and then as published."""
    rows = history.set_index("month")[["level", "adjusted"]]
    if seen is not None:
        past = seen.set_index("month").rename(columns={"unadjusted": "level"})[rows.columns]
        rows = past.drop(rows.index[-1], errors="ignore").combine_first(rows)
    return rows.dropna(how="all").tail(61).reset_index()


def same_month(history: pd.DataFrame, month: str) -> pd.DataFrame:
    return history[history["month"].str[5:] == month[5:]]


def how_normal(history: pd.DataFrame, survey: str, month: str) -> str:
    """Say in a sentence how this month compares with the same month of earlier years."""
    rows = same_month(history, month).set_index("month")
    if survey == "ces":
        own = rows["change"] / (rows["level"] - rows["change"])
        earlier, form, noun = (rows["census"] - 1).fillna(own), "+.1%", "change"
    else:
        own, earlier, form, noun = rows["level"], rows["level"], ",.0f", "level"
    earlier, now = earlier.drop(month, errors="ignore").dropna(), own.get(month)
    if earlier.empty or pd.isna(now):
        return "There is no count or estimate of an earlier year to compare with."
    low, high = (number(each, form) for each in (earlier.min(), earlier.max()))
    said = f"This year's {noun} is {number(now, form)}"
    if len(earlier) == 1:
        return f"{said}, against {low} in {earlier.index[0][:4]}."
    is_within = earlier.min() <= now <= earlier.max() or number(now, form) in (low, high)
    place = "within" if is_within else "above" if now > earlier.max() else "below"
    return (
        f"{said}, which is {place} the range of {len(earlier)} earlier years: {low} to {high}, "
        f"with a median of {number(earlier.median(), form)}."
    )


def misses(history: pd.DataFrame) -> pd.DataFrame:
    """Return how far the monthly changes were from those of the census that later judged them."""
    estimated = {"The survey's own": history["direct_change"], "Published": history["change"]}
    gaps = pd.DataFrame(estimated).sub(history["census_change"], axis=0).iloc[:-1]
    rows = pd.DataFrame({"months": gaps.count(), "miss": gaps.abs().mean(), "bias": gaps.mean()})
    return rows[rows["months"] > 0].rename_axis("name").reset_index()
