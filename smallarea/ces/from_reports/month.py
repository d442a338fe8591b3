"""A CES month that starts from reports: its direct estimates and review flags."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.from_reports.atypical import adjustments, taken_out
from smallarea.ces.from_reports.estimator import direct_estimates
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.core.settings.ces import CesSettings

_SUSPECT_FACTOR, _SUSPECT_EFFECT = 10, 0.01


def with_direct_estimates(inputs: CesInputs, settings: CesSettings) -> CesInputs:
    """Replace the direct estimates of the industries that have reports. Covariates are kept.

    Every estimate of the month is left without its atypical reports.
    """
    assert inputs.reports is not None
    # Faults in the census or the chain are passed over here, for validation to name next.
    level = inputs.benchmark()
    level = level[~level.index.duplicated()]
    if inputs.previous is not None:
        level = inputs.previous.set_index(DOMAIN)["employment"].reindex(level.index).fillna(level)
    net_jobs = inputs.birth_death.set_index(DOMAIN)["net_jobs"]
    atypical = adjustments(inputs.reports, level, inputs.hierarchy)
    level = level * atypical["slope"].reindex(level.index, fill_value=1.0)
    found, sample = direct_estimates(
        inputs.reports, level, net_jobs, settings.pairing, inputs.hierarchy
    )
    now = inputs.direct["month"] == inputs.window.month
    replaced = now & inputs.direct["industry"].isin(inputs.reports["industry"].unique())
    supplied = inputs.direct[replaced].drop_duplicates(DOMAIN).set_index(DOMAIN)
    kept = supplied.drop(columns=[*found.columns, "row_id", "source_row"], errors="ignore")
    rows = found[found["respondents"] > 0].join(kept).assign(month=inputs.window.month)
    others = taken_out(inputs.direct[now & ~replaced].set_index(DOMAIN), atypical)
    parts = [inputs.direct[~now], others.reset_index(), rows.reset_index()]
    direct = pd.concat(parts, ignore_index=True)
    return replace(inputs, direct=direct, sample=sample, atypical=atypical)


def has_suspect_report(estimates: pd.DataFrame, influential: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the domains that a tenfold change in one report moves by 1% or more.

    Such a report inflates its domain's variance as much as its estimate, so screening misses it.
    """
    factor = influential["reported"] / influential["base"]
    suspect = influential[(factor >= _SUSPECT_FACTOR) | (factor <= 1 / _SUSPECT_FACTOR)]
    effect = suspect["change"].abs().fillna(np.inf).groupby([suspect[key] for key in DOMAIN]).max()
    jobs = effect.reindex(pd.MultiIndex.from_frame(estimates[DOMAIN])).to_numpy()
    return _SUSPECT_EFFECT * estimates["previous_employment"] <= jobs
