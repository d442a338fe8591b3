"""What a longer review list would hold."""

from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.settings.review import Screening
from smallarea.publishing.html.estimates import estimates_of
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease
from smallarea.store.runs import stored_run

_LARGEST_Q, _Q_STEPS = 0.25, 100
_FEWEST_GAINS = 100


@dataclass(frozen=True)
class Growth:
    """By jobs, `curve` is the largest expected gains and `cut` how many of them are listed.

    By p-values, it is how many domains each threshold would list, and `cut` the one that was used.
    """

    by_jobs: bool
    curve: pd.Series
    cut: float


def list_growth(connection: Connection, release: StoredRelease, confidential: bool) -> Growth:
    screening = stored_run(connection, release.run_id).request.settings.screening
    rows = estimates_of(release, confidential)
    if screening.list_by == "p_value":
        return Growth(False, _listed_by_q(connection, release, rows, screening), screening.q)
    gains = query(
        connection,
        f"SELECT expected_gain, flag_reason FROM {rows} e "
        "WHERE release_id = :id AND expected_gain IS NOT NULL ORDER BY expected_gain DESC "
        "LIMIT (SELECT :fewest + 2 * count(*) FROM review_items WHERE release_id = :id)",
        id=release.release_id,
        fewest=_FEWEST_GAINS,
    )
    listed = gains.index[gains["flag_reason"] == "screening"]
    return Growth(True, gains["expected_gain"], listed.max() + 1 if len(listed) else 0)


def _listed_by_q(
    connection: Connection, release: StoredRelease, rows: str, screening: Screening
) -> "pd.Series[int]":
    fit = "PARTITION BY industry, element ORDER BY p_value"
    least_q, ranked = f"avg(p_value) OVER ({fit} ROWS UNBOUNDED PRECEDING)", "p_value"
    if screening.rule == "leave_one_out":
        ranked = (
            f"p_value * count(*) OVER (PARTITION BY industry, element) / row_number() OVER ({fit})"
        )
        least_q = f"min(ranked) OVER ({fit} DESC ROWS UNBOUNDED PRECEDING)"
    counts = query(
        connection,
        f"""
        SELECT ceil(least_q / :step) AS step, count(*) FROM (
            SELECT {least_q} AS least_q FROM (
                SELECT industry, element, p_value, {ranked} AS ranked
                FROM {rows} e WHERE release_id = :id AND p_value IS NOT NULL
            ) p
        ) q WHERE least_q <= :largest GROUP BY 1
        """,
        id=release.release_id,
        step=(largest := max(_LARGEST_Q, 1.5 * screening.q)) / _Q_STEPS,
        largest=largest,
    )
    listed = counts.set_index("step")["count"].reindex(range(_Q_STEPS + 1), fill_value=0).cumsum()
    return listed.set_axis(listed.index * largest / _Q_STEPS).astype(int)
