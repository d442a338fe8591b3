"""Releases as tables for export."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.errors import InputError
from smallarea.core.months import checked_month
from smallarea.core.names import DOMAIN_KEYS, ExportName
from smallarea.store.frames import query, to_json
from smallarea.store.loads import unpack_covariates
from smallarea.store.seasonal_reports import seasonal_table

# The only figures of the `direct` export that do not come from the sample.
_NOT_SAMPLED = ["employment", "synthetic"]


@dataclass(frozen=True)
class Selection:
    """Which release of each month to take: by default the current one."""

    survey: str
    first: str | None = None
    last: str | None = None
    as_of: datetime | None = None
    trial: str = ""
    approved: bool = False

    def releases(self, connection: Connection) -> list[int]:
        if self.approved and (self.as_of or self.trial):
            raise InputError("--approved goes with neither --as-of nor --trial.")
        source = "releases_as_of(coalesce(CAST(:moment AS timestamptz), 'infinity'), :trial)"
        found = query(
            connection,
            f"SELECT release_id FROM {'approved_releases' if self.approved else source} "
            "WHERE survey = :survey AND month BETWEEN :first AND :last ORDER BY month",
            moment=self.as_of,
            trial=self.trial,
            survey=self.survey,
            first=checked_month(self.first or "1000-01"),
            last=checked_month(self.last or "2999-12"),
        )
        if found.empty:
            raise InputError(f"No {self._described()}. `smallarea status` shows what there is.")
        return [int(each) for each in found["release_id"]]

    def _described(self) -> str:
        parts = {
            "approved": self.approved,
            f"{self.survey} release": True,
            f"in the trial {self.trial}": self.trial,
            f"from {self.first}": self.first,
            f"to {self.last}": self.last,
            f"as of {self.as_of}": self.as_of,
        }
        return " ".join(part for part, given in parts.items() if given)


def export_table(
    connection: Connection,
    name: ExportName,
    survey: str,
    releases: Sequence[int],
    confidential: bool = False,
) -> pd.DataFrame:
    """Return one export. Unless `confidential`, what would give a business away is left blank."""
    if name == "influential" and not confidential:
        raise InputError("This export holds businesses' reports, and needs --confidential.")
    if name == "seasonal":
        return seasonal_table(connection, survey, releases, confidential)
    key = DOMAIN_KEYS[survey]
    domain = ", ".join(key)

    def joined(table: str, on: str = "fitted_in") -> str:
        return (
            f"SELECT r.month, r.closing, t.* FROM releases r JOIN {table} t "
            f"ON t.release_id = r.{on} WHERE r.release_id = ANY(:releases)"
        )

    def whole(view: str) -> str:
        return f"SELECT * FROM {view} WHERE release_id = ANY(:releases)"

    # A reader's role sees only the published view, which has no trial.
    in_trial = query(connection, whole("releases") + " AND trial <> ''", releases=list(releases))
    estimates = joined(f"{'' if confidential else 'cleared_'}{survey}_estimates", "release_id")
    if not confidential and in_trial.empty:
        estimates = whole(f"published_{survey}_estimates")
    statement, order = {
        "estimates": (estimates, domain),
        "direct": (joined(f"{survey}_direct_used"), domain),
        "review": (whole("review"), f"coalesce(expected_gain, jobs_at_stake) DESC, {domain}"),
        "fits": (joined("fits"), "industry, element"),
        "influential": (joined("influential_reports"), f"{domain}, rank"),
    }[name]
    rows = query(connection, f"{statement} ORDER BY month, {order}", releases=list(releases))
    if name in ("direct", "review") and not confidential:
        sensitive = query(
            connection,
            f"SELECT month, {domain}, true AS hidden FROM ({estimates}) e "
            "WHERE suppressed IS NOT NULL OR withheld",
            releases=list(releases),
        )
        hidden = rows[["month", *key]].merge(sensitive, how="left")["hidden"].notna()
        figures = rows.select_dtypes("float64").columns.difference(_NOT_SAMPLED)
        rows.loc[hidden, figures.union(rows.columns.intersection(["reason"]))] = None
    if name == "review" and not confidential:
        # The reason for setting a report aside is likely to name the business.
        rows["reason"] = rows["reason"].where(rows["status"].isin(["kept_model", "used_direct"]))
    return _tidied(rows, name, key)


def _tidied(rows: pd.DataFrame, name: ExportName, key: Sequence[str]) -> pd.DataFrame:
    if name == "direct":
        # It has an input's columns alone, so that it can be loaded again.
        rows = rows.drop(
            columns=["release_id", "typical_ratio", "typical_variance"], errors="ignore"
        )
        if rows["design_ratio"].isna().all():
            rows = rows.drop(columns="design_ratio")
        if "covariates" in rows:
            rows = rows.join(unpack_covariates(rows.pop("covariates"), taken=list(rows.columns)))
        return rows
    if name in ("review", "influential"):
        rows = rows.drop(columns=list({"area", "element"} - set(key)))
    if name == "fits":
        rows = rows.assign(
            attempts=rows["attempts"].map(to_json), details=rows["details"].map(to_json)
        )
    last = ["closing", "release_id"]
    return rows[[column for column in rows.columns if column not in (*last, "survey")] + last]
