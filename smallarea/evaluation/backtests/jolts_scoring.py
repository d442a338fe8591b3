"""JOLTS estimates against the true levels."""

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.measures import DIRECT, interval_score, size_class
from smallarea.jolts.codes import ALL_INDUSTRIES, DOMAIN, counted_in_total

_KEY = ["month", *DOMAIN]


def scored(estimates: pd.DataFrame, truth: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the errors of one model's cycle, and of its input, by domain and month."""
    rows = with_truth(estimates, truth)
    is_state, bounds = rows["method"] != "aggregate", (rows["lower"], rows["upper"])
    covered, sampled = rows["level"].between(*bounds), is_state & rows["direct"].notna()
    kept = rows[_KEY].assign(respondents=size_class(rows["respondents"].where(is_state)))
    model = kept.assign(
        error=(rows["estimate"] - rows["level"]).where(sampled),
        covered=covered.where(is_state),
        total_covered=covered.where(~is_state),
        interval_score=interval_score(rows["level"], *bounds, settings.level).where(is_state),
        flagged=rows["flagged"],
    )
    direct = kept.assign(error=rows["direct"] - rows["level"], model=DIRECT)[sampled]
    return pd.concat([model, direct], ignore_index=True).assign(published=False)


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
