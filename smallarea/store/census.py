"""What a simulation takes from the database."""

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.errors import InputError
from smallarea.core.months import add_months, benchmark_before, checked_month
from smallarea.inputs.kinds import CENSUS, JOLTS_CROSSWALK
from smallarea.store.frames import query
from smallarea.store.loads import rows_in_force


def census_to_follow(
    connection: Connection, benchmark: str | None, months: int, benchmark_month: int
) -> tuple[pd.DataFrame, str]:
    """Return the census about a benchmark: by default the last one that `months` follow."""
    latest = query(connection, "SELECT max(month) AS month FROM census")["month"].item()
    if pd.isna(latest):
        raise InputError("No census is loaded to follow.")
    month = checked_month(
        benchmark or benchmark_before(add_months(latest, 1 - months), benchmark_month)
    )
    rows = rows_in_force(connection, CENSUS, add_months(month, -12), add_months(month, months))
    return rows.drop_duplicates(list(CENSUS.key), keep="last"), month


def single_ces_industries(connection: Connection) -> dict[str, str]:
    """Return the JOLTS industry of each CES industry that makes one up by itself."""
    rows = rows_in_force(connection, JOLTS_CROSSWALK, "", "")
    first = rows["ces_industries"].str.split("/").str[0]
    return dict(zip(first, rows["industry"], strict=True))
