"""The predictor: what the census says that a calendar month usually does."""

import pandas as pd

from smallarea.ces.inputs import DOMAIN
from smallarea.core.months import add_months


def census_ratios(census: pd.DataFrame, domains: pd.Index) -> pd.DataFrame:
    """Return over-the-month ratios, a row for each domain and a column for each month."""
    positive = census[census["employment"] > 0]
    levels = positive.pivot(index=DOMAIN, columns="month", values="employment").reindex(domains)
    before = levels.reindex(columns=[add_months(month, -1) for month in levels.columns])
    return pd.DataFrame(levels / before.to_numpy())


def predictor(ratios: pd.DataFrame, month: str, years: int) -> "pd.Series[float]":
    """Return the mean ratio of the same calendar month in the `years` before `month`.

    A domain with no such ratio takes its industry's mean, and an industry with none takes 1.
    """
    past = [add_months(month, -12 * back) for back in range(1, years + 1)]
    own = ratios.reindex(columns=past).mean(axis=1)
    return own.fillna(own.groupby("industry").transform("mean")).fillna(1.0)
