"""The current releases as tables for export."""

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection

from smallarea.errors import InputError
from smallarea.months import checked_month
from smallarea.names import ExportName
from smallarea.store.frames import query, to_json
from smallarea.store.loads import unpack_covariates

_REVEALING = {
    "direct": ["ratio", "estimate", "variance", "design_ratio"],
    "review": ["direct", "model_estimate", "jobs_at_stake", "p_value"],
}


def export_table(
    connection: Connection,
    name: ExportName,
    survey: str,
    key: Sequence[str],
    first: str | None = None,
    last: str | None = None,
    confidential: bool = False,
) -> pd.DataFrame:
    """Return one export from `first` to `last`. `key` names the survey's domains.

    Unless `confidential`, the figures that would give a business away are left blank.
    """
    if name == "influential" and not confidential:
        raise InputError("This export holds businesses' reports, and needs --confidential.")
    span = {
        "survey": survey,
        "first": checked_month(first or "1000-01"),
        "last": checked_month(last or "2999-12"),
    }
    within = "month BETWEEN :first AND :last"
    of_survey = f"survey = :survey AND {within}"
    if query(connection, f"SELECT 1 FROM current_releases WHERE {of_survey}", **span).empty:
        months = f" from {first or 'the start'} to {last or 'now'}" if first or last else ""
        raise InputError(f"No {survey} release{months}. `smallarea status` shows what there is.")
    domain = ", ".join(key)
    source, order = {
        "estimates": (
            f"{'current' if confidential else 'released'}_{survey}_estimates WHERE {within}",
            domain,
        ),
        "direct": (f"current_{survey}_direct WHERE {within}", domain),
        "review": (f"current_review WHERE {of_survey}", f"jobs_at_stake DESC, {domain}"),
        "fits": (f"current_fits WHERE {of_survey}", "industry, element"),
        "influential": (f"current_influential_reports WHERE {of_survey}", f"{domain}, rank"),
    }[name]
    rows = query(connection, f"SELECT * FROM {source} ORDER BY month, {order}", **span)
    if name in _REVEALING and not confidential:
        sensitive = query(
            connection,
            f"SELECT month, {domain}, true AS hidden FROM current_{survey}_estimates "
            f"WHERE {within} AND suppressed <> 'complement'",
            **span,
        )
        hidden = rows[["month", *key]].merge(sensitive, how="left")["hidden"].notna()
        rows.loc[hidden, rows.columns.intersection(_REVEALING[name])] = None
    return _tidied(rows, name, key)


def _tidied(rows: pd.DataFrame, name: ExportName, key: Sequence[str]) -> pd.DataFrame:
    if name == "direct":
        # It has an input's columns alone, so that it can be loaded again.
        rows = rows.drop(columns="release_id")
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
