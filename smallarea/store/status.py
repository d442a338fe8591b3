"""What the database holds, in brief."""

import pandas as pd
from sqlalchemy import Connection

from smallarea.store.frames import query


def recent_loads(connection: Connection, count: int) -> pd.DataFrame:
    """Return the latest loads, oldest first."""
    return query(
        connection,
        "SELECT load_id AS load, kind, rows, to_char(loaded_at, 'YYYY-MM-DD HH24:MI') AS loaded, "
        "file FROM loads ORDER BY load_id DESC LIMIT :count",
        count=count,
    ).iloc[::-1]


def recent_releases(connection: Connection, count: int, trial: str = "") -> pd.DataFrame:
    """Return each survey's latest current releases."""
    return query(
        connection,
        """
        SELECT survey, month, closing, release_id AS release, run_id AS run,
            (SELECT model FROM runs WHERE run_id = r.run_id) AS model,
            (SELECT count(*) FROM review WHERE release_id = r.release_id
                AND status IN ('open', 'reopened')) AS to_review,
            (SELECT count(*) FROM fits WHERE release_id = r.fitted_in AND fallback) AS fallbacks,
            concat_ws(', ',
                (SELECT 'bridged' FROM runs
                    WHERE release_id = r.fitted_in AND action = 'bridge' LIMIT 1),
                CASE WHEN release_id IN (SELECT release_id FROM stale_releases) THEN 'stale' END,
                (SELECT 'approved' FROM approvals WHERE release_id = r.release_id)) AS state
        FROM (
            SELECT *, row_number() OVER (PARTITION BY survey ORDER BY month DESC) AS age
            FROM releases_as_of('infinity', :trial)
        ) r
        WHERE age <= :count ORDER BY survey, month
        """,
        count=count,
        trial=trial,
    )


def unfinished_runs(connection: Connection, count: int) -> pd.DataFrame:
    """Return the runs that are under way, or failed and have not been followed by another."""
    return query(
        connection,
        """
        SELECT * FROM (
            SELECT DISTINCT ON (survey, month, closing, trial) *
            FROM runs ORDER BY survey, month, closing, trial, run_id DESC
        ) latest
        WHERE status IN ('running', 'failed') ORDER BY run_id DESC LIMIT :count
        """,
        count=count,
    ).iloc[::-1]


def stale_months(connection: Connection, survey: str, trial: str = "") -> list[str]:
    """List the months whose current release needs a rerun."""
    statement = "SELECT month FROM stale_releases WHERE survey = :survey AND trial = :trial"
    return sorted(query(connection, statement, survey=survey, trial=trial)["month"])


def attention(connection: Connection, survey: str, trial: str = "") -> list[str]:
    """Say which months are stale or were never published, and what to do about them."""
    warnings = []
    command = f"smallarea backfill --survey {survey}" + f" --trial {trial}" * bool(trial)
    stale = query(
        connection,
        "SELECT month, closing = 'benchmark' AS benchmarked FROM stale_releases "
        "WHERE survey = :survey AND trial = :trial ORDER BY month",
        survey=survey,
        trial=trial,
    )
    for benchmarked, rows in stale.groupby("benchmarked"):
        months = list(rows["month"])
        remedy = f"{command} --from {months[0]} --to {months[-1]}"
        warnings.append(
            f"Stale, since an input or an earlier release changed: {', '.join(months)}. "
            f"Run `{'smallarea benchmark --month ' + months[-1] if benchmarked else remedy}`."
        )
    statement = "SELECT month FROM gaps WHERE survey = :survey ORDER BY month"
    if not trial and (months := list(query(connection, statement, survey=survey)["month"])):
        warnings.append(
            f"Never published: {', '.join(months)}. Load their inputs, and run "
            f"`{command} --from {months[0]} --to {months[-1]}`."
        )
    return warnings


def trials(connection: Connection) -> list[str]:
    statement = "SELECT DISTINCT trial FROM releases WHERE trial <> '' ORDER BY trial"
    return list(query(connection, statement)["trial"])
