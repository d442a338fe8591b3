"""Totals over industries."""

import numpy as np
import pandas as pd

from smallarea.ces.industries import ALL_INDUSTRIES, outermost
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.levels import level_interval


def with_totals(domains: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add each area's total, and every level's interval."""
    domains = domains.sort_values(DOMAIN, ignore_index=True)
    rows = pd.concat([domains, area_totals(domains)], ignore_index=True)
    rows["lower"], rows["upper"] = level_interval(
        rows["employment"].to_numpy(), rows["se"].to_numpy(), level
    )
    rows["flagged"] = rows["flagged"].eq(True).fillna(False).astype(bool)
    return rows.sort_values(DOMAIN, ignore_index=True)


def area_totals(estimates: pd.DataFrame) -> pd.DataFrame:
    """Add industries up within each area. Their variances add, and their shared errors.

    An industry inside another of the same area is counted once. An area whose all-industry
    series is itself a domain gets no second total.
    """
    codes = estimates.groupby(["state", "area"])["industry"]
    counted = codes.transform(
        lambda industries: industries.isin(outermost(frozenset(industries)) - {ALL_INDUSTRIES})
    )
    parts = estimates[counted.astype(bool)]
    sums = (
        parts.assign(variance=parts["se"] ** 2 - parts["shared_se"] ** 2)
        .groupby(["state", "area"], as_index=False)
        .agg(
            employment=("employment", "sum"),
            previous_employment=("previous_employment", "sum"),
            variance=("variance", "sum"),
            shared_se=("shared_se", "sum"),
            fallback=("fallback", "any"),
            approximate=("approximate", "any"),
        )
    )
    return sums.drop(columns="variance").assign(
        industry=ALL_INDUSTRIES,
        method="aggregate",
        se=np.sqrt(sums["variance"].clip(lower=0) + sums["shared_se"] ** 2),
        ratio=sums["employment"] / sums["previous_employment"],
    )
