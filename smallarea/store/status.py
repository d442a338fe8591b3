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


def recent_releases(connection: Connection, count: int) -> pd.DataFrame:
    """Return each survey's latest current releases."""
    return query(
        connection,
        """
        SELECT survey, month, closing, release_id AS release,
            (SELECT model FROM runs WHERE run_id = r.run_id) AS model,
            (SELECT count(*) FROM review_items WHERE release_id = r.release_id) AS review,
            (SELECT count(*) FROM fits WHERE release_id = r.release_id AND fallback) AS fallbacks
        FROM (
            SELECT *, row_number() OVER (PARTITION BY survey ORDER BY month DESC) AS age
            FROM current_releases
        ) r
        WHERE age <= :count ORDER BY survey, month
        """,
        count=count,
    )


def unfinished_runs(connection: Connection, count: int) -> pd.DataFrame:
    """Return the runs that are under way, or failed and have not been followed by another."""
    return query(
        connection,
        """
        SELECT * FROM (
            SELECT DISTINCT ON (survey, month, closing) *
            FROM runs ORDER BY survey, month, closing, run_id DESC
        ) latest
        WHERE status IN ('running', 'failed') ORDER BY run_id DESC LIMIT :count
        """,
        count=count,
    ).iloc[::-1]
