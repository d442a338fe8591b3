"""A JOLTS month that starts from reports: its direct estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.core.errors import InputError
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.domains import state_domains
from smallarea.jolts.from_reports.estimator import direct_estimates
from smallarea.jolts.from_reports.hot_deck import synthetic_values
from smallarea.jolts.from_reports.set_aside import held, is_set_aside, taken_out
from smallarea.jolts.inputs import JoltsInputs

_CELL = ["industry", "state"]


def with_direct_estimates(inputs: JoltsInputs, seed: int) -> JoltsInputs:
    """Replace the direct estimates of the industries that have reports.

    Employment and synthetic values that the user supplied for the month are kept.
    """
    assert inputs.reports is not None
    month, reports = inputs.month, inputs.reports
    replaced = (inputs.direct["month"] == month) & inputs.direct["industry"].isin(
        reports["industry"].unique()
    )
    kept, supplied = inputs.direct[~replaced], inputs.direct[replaced].drop_duplicates(DOMAIN)
    employment = supplied.groupby(_CELL)["employment"].max()
    states = _states(inputs, supplied).join(employment, on=_CELL).assign(month=month)
    # Faults in the other tables are passed over here, for validation to name next.
    regions = inputs.regions.drop_duplicates("state")
    every = state_domains(replace(inputs, direct=pd.concat([kept, states]), regions=regions))
    domains = every[every["industry"].isin(states["industry"])]
    if domains["employment"].isna().any():
        missing = domains[domains["employment"].isna()].head(10)
        raise InputError(
            f"JOLTS {month} needs each state's employment, from a CES release of the month or "
            "from jolts_direct. It has none for: "
            + ", ".join(missing["state"] + " " + missing["industry"])
        )
    typical = reports[~is_set_aside(inputs)]
    rows = direct_estimates(typical, domains)
    donors = typical if inputs.donors is None else inputs.donors
    synthetic = synthetic_values(donors, inputs.frame, rows, domains, seed)
    rows = rows.join(employment, on=_CELL).set_index(DOMAIN)
    given = supplied.set_index(DOMAIN)["synthetic"].reindex(rows.index)
    # One fit must not mix two predictors, so ours is used only where the user gives none.
    has_own = given.notna().groupby(["element", "industry"]).transform("any")
    rows["synthetic"] = given.where(has_own, synthetic.reindex(rows.index))
    direct = pd.concat([kept, rows.reset_index().assign(month=month)], ignore_index=True)
    if len(aside := held(inputs, every)):
        now = direct["month"] == month
        direct = pd.concat([direct[~now], taken_out(direct[now], aside)], ignore_index=True)
    return replace(inputs, direct=direct)


def _states(inputs: JoltsInputs, supplied: pd.DataFrame) -> pd.DataFrame:
    """Return the states of each reported industry: those with reports or with known employment."""
    assert inputs.reports is not None
    reported = inputs.reports[_CELL].drop_duplicates()
    everywhere = (
        reported[["industry"]].drop_duplicates().merge(inputs.regions["state"], how="cross")
    )
    unknown = everywhere.drop_duplicates().assign(month=inputs.month, employment=np.nan)
    regions = inputs.regions.drop_duplicates("state")
    in_ces = state_domains(replace(inputs, direct=unknown, regions=regions)).dropna()
    found = pd.concat([reported, supplied[_CELL], in_ces[_CELL]]).drop_duplicates()
    return found[found["industry"].isin(reported["industry"])]
