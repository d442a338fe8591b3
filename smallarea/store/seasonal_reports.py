"""Each series' specification, factors and diagnostics, as people read them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from smallarea.core.months import add_months
from smallarea.core.names import DOMAIN_KEYS
from smallarea.store.frames import query
from smallarea.tables.seasonal.cycle import months_between
from smallarea.tables.seasonal.series import LARGEST_M, QS_LEVEL

_PROBLEM = f"""CASE
    WHEN s.status = 'failed' THEN 'X-13 failed, so it is not adjusted'
    WHEN s.status <> 'adjusted' THEN NULL
    WHEN s.fallback_reason IS NOT NULL THEN 'it fell back to a simpler specification'
    WHEN s.source = 'survey_error' THEN NULL
    WHEN qs_p_value < {QS_LEVEL} THEN 'seasonality is left in it (QS)'
    WHEN m7 > {LARGEST_M} THEN 'its seasonality moves too much (M7)'
    WHEN q > {LARGEST_M} THEN 'its quality is low (Q)'
END"""
_DIAGNOSTICS = ["m7", "q", "qs", "qs_p_value", "outliers", "spec"]


def seasonal_table(
    connection: Connection, survey: str, releases: Sequence[int], confidential: bool = False
) -> pd.DataFrame:
    """Return a row for each series of each release. `factors` run monthly from `first_month`."""
    rows = _series(connection, survey, releases, confidential, "true", ["factors"])
    arrays = [np.frombuffer(each or b"", "<f8") for each in rows.pop("factors")]
    places = map(months_between, rows["first_month"], rows["month"])
    used = [
        each[place] if status == "adjusted" and 0 <= place < len(each) else np.nan
        for each, place, status in zip(arrays, places, rows["status"], strict=True)
    ]
    listed = [" ".join(map("{:.8g}".format, each.tolist())) or None for each in arrays]
    return rows.assign(factor=np.array(used), factors=pd.Series(listed, dtype="str"))


def poor_series(
    connection: Connection, survey: str, release_id: int, confidential: bool = False
) -> pd.DataFrame:
    """Return the series that an analyst should look at, each with its `problem`, worst first."""
    rows = _series(connection, survey, [release_id], confidential, f"{_PROBLEM} IS NOT NULL", [])
    order = rows.assign(fell=rows["fallback_reason"].isna(), adjusted=rows["status"] != "failed")
    return rows.loc[order.sort_values(["adjusted", "fell", "qs_p_value"], kind="stable").index]


def domain_series(
    connection: Connection,
    survey: str,
    release_id: int,
    domain: Sequence[str],
    confidential: bool = False,
) -> tuple[pd.Series, pd.DataFrame] | None:
    """Return a domain's diagnostics, and its `unadjusted`, `adjusted` and `factor` by `month`.

    The figures are those that X-13 saw, so events are out of them. They are blank unless
    `confidential`, since some month of them may be suppressed. A sum has no series of its own.
    """
    codes = dict(zip(DOMAIN_KEYS[survey], domain, strict=True))
    own = " AND ".join(["source = 'level'", *(f"s.{name} = :{name}" for name in codes)])
    rows = _series(
        connection, survey, [release_id], confidential, own, ["history", "factors"], **codes
    )
    if rows.empty:
        return None
    row = rows.iloc[0]
    history, factors = (
        pd.Series(np.frombuffer((wanted and row[name]) or b"", "<f8"))
        for name, wanted in (("history", confidential), ("factors", row["status"] == "adjusted"))
    )
    months = pd.DataFrame({"unadjusted": history, "factor": factors})
    months["adjusted"] = history - factors if row["additive"] else history / factors
    months["month"] = pd.Series(
        [add_months(row["first_month"], count) for count in range(len(months))], dtype="str"
    )
    return row.drop(["history", "factors"]), months[months["month"] <= row["month"]]


def _series(
    connection: Connection,
    survey: str,
    releases: Sequence[int],
    confidential: bool,
    where: str,
    arrays: list[str],
    **codes: str,
) -> pd.DataFrame:
    """Unless `confidential`, only a series that is released by itself shows what it holds."""
    key = DOMAIN_KEYS[survey]
    shown = (
        "SELECT bool_and(suppressed IS NULL) AS shown FROM {survey}_estimates e "
        "WHERE e.release_id = r.release_id AND {same}"
    ).format(
        survey=survey,
        # A rate's employment has no element: it stands for them all.
        same=" AND ".join(
            "s.element IN ('', e.element)" if name == "element" else f"e.{name} = s.{name}"
            for name in key
        ),
    )
    guarded = [
        f"CASE WHEN :confidential OR shown THEN s.{name} END AS {name}"
        for name in [*_DIAGNOSTICS, *arrays]
    ]
    domain = ", ".join(f"s.{name}" for name in key)
    return query(
        connection,
        f"SELECT r.month, {domain}, source, a.method, s.status, {_PROBLEM} AS problem, "
        f"s.fallback_reason, additive, first_month, {', '.join(guarded)}, r.closing, r.release_id "
        "FROM releases r JOIN seasonal_releases a USING (release_id) "
        "CROSS JOIN unnest(series_ids) AS u (series_id) JOIN seasonal_series s USING (series_id) "
        f"CROSS JOIN LATERAL ({shown}) e WHERE r.release_id = ANY(:releases) AND {where} "
        f"ORDER BY r.month, {domain}, source",
        releases=list(releases),
        confidential=confidential,
        **codes,
    )
