"""CES estimates against the true levels."""

import pandas as pd

from smallarea.ces.inputs import DOMAIN
from smallarea.ces.levels import area_totals


def with_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Add true levels and ratios to one cycle's domain estimates, sorted by month."""
    rows = estimates[estimates["method"] != "aggregate"].sort_values([*DOMAIN, "month"])
    true = truth.rename(columns={"employment": "true_level"})[["month", *DOMAIN, "true_level"]]
    rows = rows.merge(true, on=["month", *DOMAIN], validate="one_to_one")
    rows["benchmark"] = rows.groupby(DOMAIN)["previous_employment"].transform("first")
    rows["true_previous"] = rows.groupby(DOMAIN)["true_level"].shift().fillna(rows["benchmark"])
    return rows.assign(true_ratio=rows["true_level"] / rows["true_previous"])


def errors_in_jobs(rows: pd.DataFrame, ratio: str) -> dict[str, float]:
    """Return mean absolute errors had every domain taken the column `ratio` (1 where empty)."""
    ratios = rows[ratio].fillna(1.0)
    level = rows["benchmark"] * ratios.groupby([rows[key] for key in DOMAIN]).cumprod()
    change_error = level - level / ratios - (rows["true_level"] - rows["true_previous"])
    last = rows["month"] == rows["month"].max()
    return {
        "level_error": float((level - rows["true_level"])[last].abs().mean()),
        "change_error": float(change_error.abs().mean()),
    }


def coverage(rows: pd.DataFrame) -> dict[str, float]:
    """Return the share of true ratios, and of true levels, inside the published intervals."""
    ratio = rows["true_ratio"].between(rows["model_ratio_lower"], rows["model_ratio_upper"])
    level = rows["true_level"].between(rows["lower"], rows["upper"])
    return {"ratio_coverage": float(ratio.mean()), "level_coverage": float(level.mean())}


def total_coverage(estimates: pd.DataFrame, rows: pd.DataFrame) -> float:
    """Return the share of areas' true totals inside the published intervals."""
    true_totals = pd.concat(
        area_totals(month.assign(employment=month["true_level"])).assign(month=name)
        for name, month in rows.groupby("month")
    )
    totals = estimates.merge(true_totals, on=["month", *DOMAIN], suffixes=("", "_true"))
    return float(totals["employment_true"].between(totals["lower"], totals["upper"]).mean())
