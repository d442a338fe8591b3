"""CES estimates against the true levels."""

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN
from smallarea.ces.totals import area_totals


def with_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Add true levels and ratios to one cycle's domains, leaving out any that lacks a month."""
    rows = estimates[estimates["method"] != "aggregate"].sort_values([*DOMAIN, "month"])
    true = truth[truth["employment"] > 0].rename(columns={"employment": "true_level"})
    rows = rows.merge(true[["month", *DOMAIN, "true_level"]], validate="one_to_one")
    rows = rows[rows.groupby(DOMAIN)["month"].transform("size") == estimates["month"].nunique()]
    rows["benchmark"] = rows.groupby(DOMAIN)["previous_employment"].transform("first")
    rows["true_previous"] = rows.groupby(DOMAIN)["true_level"].shift().fillna(rows["benchmark"])
    return rows.assign(true_ratio=rows["true_level"] / rows["true_previous"])


def errors(rows: pd.DataFrame, ratio: str) -> pd.DataFrame:
    """Return errors in jobs had every domain taken the column `ratio`, or 1 where it is empty.

    `error` is of the over-the-month change, and `level_error` is given for the last month only.
    """
    ratios = rows[ratio].fillna(1.0)
    level = rows["benchmark"] * ratios.groupby([rows[key] for key in DOMAIN]).cumprod()
    return pd.DataFrame(
        {
            "error": level - level / ratios - (rows["true_level"] - rows["true_previous"]),
            "level_error": (level - rows["true_level"]).where(rows["month"] == rows["month"].max()),
        }
    )


def totals_covered(estimates: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Say whether each area's interval holds its true total, where all its parts have a truth."""
    true_totals = pd.concat(
        area_totals(month.assign(employment=month["true_level"])).assign(month=name)
        for name, month in rows.groupby("month")
    )
    totals = estimates.merge(true_totals, on=["month", *DOMAIN], suffixes=("", "_true"))
    totals = totals[np.isclose(totals["previous_employment"], totals["previous_employment_true"])]
    covered = totals["employment_true"].between(totals["lower"], totals["upper"])
    return totals[["month", "state", "area"]].assign(total_covered=covered)
