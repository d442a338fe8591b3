"""The states that each industry is estimated for, with their regions and employment."""

import numpy as np
import pandas as pd

from smallarea.jolts.inputs import JoltsInputs

_KEY = ["industry", "state"]


def state_domains(inputs: JoltsInputs) -> pd.DataFrame:
    """Return a row for each industry and state, sorted. `from_ces` marks borrowed employment.

    A state that an industry had in an earlier month stays in it, or leaving out an unsampled
    state's rows would shrink the totals unseen. Employment of 0 takes a state out.
    """
    rows = inputs.direct[inputs.direct["industry"].isin(inputs.direct_in(inputs.month)["industry"])]
    rows = rows.merge(inputs.regions[["state", "region"]], on="state")
    latest = rows[rows["month"] == rows.groupby(_KEY)["month"].transform("max")]
    domains = latest.groupby(_KEY, as_index=False).agg(
        region=("region", "first"), employment=("employment", "max")
    )
    from_ces = domains["employment"].isna()
    if from_ces.any():
        domains.loc[from_ces, "employment"] = _ces_employment(domains[from_ces], inputs)
    domains = domains.assign(from_ces=from_ces)
    return domains[domains["employment"] != 0].reset_index(drop=True)


def _ces_employment(domains: pd.DataFrame, inputs: JoltsInputs) -> list[float]:
    """Add up the first of the crosswalk's alternatives that CES published in full, else NaN."""
    ces, crosswalk = inputs.ces, inputs.crosswalk
    levels = dict(
        zip(zip(ces["state"], ces["industry"], strict=True), ces["employment"], strict=True)
    )
    recipes = dict(zip(crosswalk["industry"], crosswalk["ces_industries"], strict=True))

    def employment(state: str, industry: str) -> float:
        sums = (
            sum(levels.get((state, code), np.nan) for code in alternative.split("+"))
            for alternative in recipes.get(industry, "").split("/")
        )
        return next((float(each) for each in sums if np.isfinite(each)), np.nan)

    return list(map(employment, domains["state"], domains["industry"]))
