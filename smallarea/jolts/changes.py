"""A JOLTS month's changes from the month before, and from a year before."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from smallarea.jolts.codes import DOMAIN
from smallarea.tables.changes import change_columns

LAGS = {"change": 1, "year_change": 12}
_COMPARED = [*DOMAIN, "estimate", "se", "partial", "suppressed"]


def with_changes(
    estimates: pd.DataFrame, earlier: Mapping[str, pd.DataFrame], level: float
) -> pd.DataFrame:
    """`earlier` has the published rows for each of `LAGS` that there is a release of.

    No change is given from a suppressed level, nor between a partial sum and a whole one.
    """
    rows = estimates.drop(columns="lag_correlation")
    for name, lag in LAGS.items():
        then = rows[DOMAIN].merge(
            earlier.get(name, rows[:0]).reindex(columns=_COMPARED), how="left"
        )
        then = then.set_axis(rows.index)
        alike = then["partial"].isna() | (then["partial"] == rows["partial"])
        change = (rows["estimate"] - then["estimate"]).where(alike & then["suppressed"].isna())
        # Over a year, the errors are taken as independent, which errs on the wide side.
        correlation = estimates["lag_correlation"] if lag == 1 else 0.0
        variance = rows["se"] ** 2 + then["se"] ** 2 - 2 * correlation * rows["se"] * then["se"]
        se = np.sqrt(np.asarray(variance.clip(lower=0)))
        rows = rows.join(change_columns(name, np.asarray(change), se, level).set_axis(rows.index))
    return rows
