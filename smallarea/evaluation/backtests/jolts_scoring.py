"""JOLTS estimates against the true levels."""

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.jolts.codes import ALL_INDUSTRIES, DOMAIN, counted_in_total

_KEY = ["month", *DOMAIN]


def with_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Add the true `level` to each estimate that has one, all-industry totals included."""
    counted = truth[
        truth["industry"].isin(counted_in_total(set(estimates["industry"]) - {ALL_INDUSTRIES}))
    ]
    totals = counted.groupby(["month", "element", "state"], as_index=False)[["level"]].sum()
    levels = pd.concat([truth, totals.assign(industry=ALL_INDUSTRIES)]).drop_duplicates(_KEY)
    rows = estimates.merge(levels[[*_KEY, "level"]], on=_KEY, validate="one_to_one")
    if rows.empty:
        raise InputError("No estimate has a true level.")
    return rows
