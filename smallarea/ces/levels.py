"""Employment levels: chained from the benchmark, and added up within an area."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smallarea.arrays import Floats
from smallarea.ces.industries import ALL_INDUSTRIES, outermost


def chain(
    previous: Floats, previous_se: Floats, ratio: Floats, ratio_se: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and standard error of a level times an independent ratio."""
    variance = (previous * ratio_se) ** 2 + previous_se**2 * (ratio**2 + ratio_se**2)
    return previous * ratio, np.sqrt(variance)


def level_interval(employment: Floats, se: Floats, level: float) -> tuple[Floats, Floats]:
    """Return an interval that is symmetric on the log scale, as suits a product of ratios."""
    factor = np.exp(ndtri(0.5 + level / 2) * np.sqrt(np.log1p((se / employment) ** 2)))
    return employment / factor, employment * factor


def area_totals(estimates: pd.DataFrame) -> pd.DataFrame:
    """Add industries up within each area. Their fits are separate, so variances add too.

    An industry inside another of the same area is counted once. An area whose all-industry
    series is itself a domain gets no second total.
    """
    codes = estimates.groupby(["state", "area"])["industry"]
    counted = codes.transform(
        lambda industries: industries.isin(outermost(frozenset(industries)) - {ALL_INDUSTRIES})
    )
    parts = estimates[counted.astype(bool)]
    sums = (
        parts.assign(variance=parts["se"] ** 2)
        .groupby(["state", "area"], as_index=False)
        .agg(
            employment=("employment", "sum"),
            previous_employment=("previous_employment", "sum"),
            variance=("variance", "sum"),
            fallback=("fallback", "any"),
            approximate=("approximate", "any"),
        )
    )
    return sums.drop(columns="variance").assign(
        industry=ALL_INDUSTRIES,
        method="aggregate",
        se=np.sqrt(sums["variance"]),
        ratio=sums["employment"] / sums["previous_employment"],
    )
