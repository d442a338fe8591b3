"""JOLTS estimates against the true levels."""

import numpy as np
import pandas as pd

from smallarea.errors import InputError
from smallarea.jolts.codes import ALL_INDUSTRIES, DOMAIN, NATION, counted_in_total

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


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each element's RMSE over sampled states, and its intervals' coverage."""
    rows = rows.assign(covered=rows["level"].between(rows["lower"], rows["upper"]))
    return pd.DataFrame(
        {"element": element, **_scores(part)} for element, part in rows.groupby("element")
    )


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    is_state, by_industry = rows["method"] != "aggregate", rows["industry"] != ALL_INDUSTRIES
    is_nation, sampled = rows["state"] == NATION, is_state & rows["direct"].notna()
    groups = {
        "states": is_state,
        "unsampled": is_state & ~sampled,
        "regions": by_industry & ~is_state & ~is_nation,
        "nation": by_industry & is_nation,
        "all_industries": ~by_industry,
    }
    errors = rows.loc[sampled, ["direct", "estimate"]].sub(rows.loc[sampled, "level"], axis=0)
    return {
        "direct_rmse": float(np.sqrt((errors["direct"] ** 2).mean())),
        "rmse": float(np.sqrt((errors["estimate"] ** 2).mean())),
        **{
            f"coverage_{name}": float(rows["covered"][where].mean())
            for name, where in groups.items()
        },
    }
