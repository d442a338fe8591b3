"""Employment levels: chained from the benchmark, and added up within an area."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smallarea.arrays import Floats
from smallarea.ces.industries import ALL_INDUSTRIES, outermost

# A sample's errors in adjacent months correlate at about -0.1. Half of that is taken, since part of
# a model's error is not the sample's.
ERROR_CORRELATION = -0.05


def chain(
    previous: Floats, previous_se: Floats, ratio: Floats, ratio_se: Floats, last_ratio_se: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and standard error of a level times a ratio. The error never shrinks."""
    added = np.maximum(
        ratio_se * (ratio_se + 2 * ERROR_CORRELATION * last_ratio_se), ratio_se**2 / 2
    )
    variance = previous**2 * added + previous_se**2 * (ratio**2 + ratio_se**2)
    return previous * ratio, np.sqrt(variance)


def level_interval(employment: Floats, se: Floats, level: float) -> tuple[Floats, Floats]:
    """Return an interval that is symmetric on the log scale, as suits a product of ratios."""
    factor = np.exp(ndtri(0.5 + level / 2) * np.sqrt(np.log1p((se / employment) ** 2)))
    return employment / factor, employment * factor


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
