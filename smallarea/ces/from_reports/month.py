"""A CES month that starts from reports: its direct estimates and review flags."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.from_reports.estimator import direct_estimates
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.core.settings.ces import CesSettings

_SUSPECT_FACTOR, _SUSPECT_EFFECT = 10, 0.01


def with_direct_estimates(inputs: CesInputs, settings: CesSettings) -> CesInputs:
    """Replace the direct estimates of the industries that have reports. Covariates are kept."""
    assert inputs.reports is not None
    # Faults in the census or the chain are passed over here, for validation to name next.
    level = inputs.benchmark()
    level = level[~level.index.duplicated()]
    if inputs.previous is not None:
        level = inputs.previous.set_index(DOMAIN)["employment"].reindex(level.index).fillna(level)
    net_jobs = inputs.birth_death.set_index(DOMAIN)["net_jobs"]
    found, sample = direct_estimates(inputs.reports, level, net_jobs, settings.pairing)
    reported = inputs.direct["industry"].isin(inputs.reports["industry"].unique())
    replaced = reported & (inputs.direct["month"] == inputs.window.month)
    supplied = inputs.direct[replaced].drop_duplicates(DOMAIN).set_index(DOMAIN)
    kept = supplied.drop(columns=[*found.columns, "row_id", "source_row"], errors="ignore")
    rows = found[found["respondents"] > 0].join(kept).assign(month=inputs.window.month)
    direct = pd.concat([inputs.direct[~replaced], rows.reset_index()], ignore_index=True)
    return replace(inputs, direct=direct, sample=sample)


def has_suspect_report(estimates: pd.DataFrame, influential: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the domains that a tenfold change in one report moves by 1% or more.

    Such a report inflates its domain's variance as much as its estimate, so screening misses it.
    """
    factor = influential["reported"] / influential["base"]
    suspect = influential[(factor >= _SUSPECT_FACTOR) | (factor <= 1 / _SUSPECT_FACTOR)]
    effect = suspect["change"].abs().fillna(np.inf).groupby([suspect[key] for key in DOMAIN]).max()
    jobs = effect.reindex(pd.MultiIndex.from_frame(estimates[DOMAIN])).to_numpy()
    return _SUSPECT_EFFECT * estimates["previous_employment"] <= jobs
