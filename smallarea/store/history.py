"""Earlier months' direct estimates, where a run made them from reports."""

import pandas as pd
from sqlalchemy import Connection

from smallarea.store.frames import query
from smallarea.store.loads import unpack_covariates


def with_derived_history(
    connection: Connection, survey: str, direct: pd.DataFrame, first: str, month: str
) -> pd.DataFrame:
    """Let what was published from reports stand in for an industry's supplied rows."""
    derived = query(
        connection,
        f"""
        SELECT * FROM (
            SELECT *, count(design_ratio) OVER (PARTITION BY month, industry) AS derived
            FROM current_{survey}_direct WHERE month >= :first AND month < :month
        ) d WHERE derived > 0
        """,
        first=first,
        month=month,
    ).drop(columns=["derived", "design_ratio"])
    if derived.empty:
        return direct
    if "covariates" in derived:
        derived = derived.join(unpack_covariates(derived.pop("covariates"), list(derived.columns)))
    replaced = pd.MultiIndex.from_frame(direct[["month", "industry"]]).isin(
        pd.MultiIndex.from_frame(derived[["month", "industry"]])
    )
    derived = derived.drop(columns=["closing", "release_id"]).astype({"respondents": float})
    return pd.concat([derived, direct[~replaced]], ignore_index=True)
