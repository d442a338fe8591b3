"""The review list, by the jobs of error that a decision is expected to remove.

A decision helps where a domain holds a surprise: a real jump that the model shrank away, or a bad
report that was published direct. The figures cannot tell the two apart, and an analyst can.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from smallarea.core.arrays import Floats
from smallarea.core.settings import Settings

# A surprise spreads an estimate this many times as far as the model expects.
_SURPRISE_SPREAD = 4.0
# Before its estimates are seen, a fit is taken to be like this many domains with one surprise.
_CALM_DOMAINS = 100
# Standard errors from a domain's usual value, beyond which its month is abnormal.
_ABNORMAL = 5.0
# The default cut, as a share of the average domain's sampling error in jobs.
_USUAL_CUT = 0.04


def surprise_chance(left_out_tail: Floats, departure: Floats, variance: Floats) -> Floats:
    """Return the chance of a surprise, given where each estimate fell in the others' prediction.

    A model widens in a shock until nothing surprises it. So the prior chance rises with the share
    of the fit's domains whose `departure` from the usual is far beyond sampling error.
    """
    known = np.isfinite(departure) & (variance > 0)
    # A small sample's variance is often far too small.
    steady = np.maximum(variance[known], np.median(variance[known]) if known.any() else 0)
    abnormal = np.sum(departure[known] ** 2 > _ABNORMAL**2 * steady)
    prior = (abnormal + 1) / (known.sum() + _CALM_DOMAINS)
    score = ndtri(np.clip(left_out_tail, 1e-15, 1 - 1e-15))
    evidence = score**2 / 2 * (1 - _SURPRISE_SPREAD**-2) - np.log(_SURPRISE_SPREAD)
    return np.asarray(expit(logit(prior) + evidence))


def gain_if_other_is_right(gap: Floats, other_se: Floats) -> Floats:
    """Return the mean error removed by taking whichever of two estimates is nearer the truth.

    The truth is normal about the one that is not published, which lies `gap` away.
    """
    se = np.maximum(other_se, 1e-12)
    half = gap / (2 * se)
    gain = gap * ndtr(half) + se * np.sqrt(2 / np.pi) * np.expm1(-(half**2) / 2)
    return np.asarray(np.maximum(gain, 0))


def listed_by_gain(estimates: pd.DataFrame, survey: str, settings: Settings) -> pd.DataFrame:
    """Add each screened domain's `expected_gain`, and flag by it in place of the p-values.

    It reads stored columns only, and none that a decision in the month changes.
    """
    if settings.screening.list_by != "jobs":
        return estimates.assign(expected_gain=np.nan)
    sampling_se, chance = estimates["fitted_variance"] ** 0.5, estimates["surprise_chance"]
    if survey == "ces":
        jobs = estimates["previous_employment"]
        gap = jobs * (estimates["direct_ratio"] - estimates["model_ratio"]).abs()
        keys = estimates["state"] + "/" + estimates["area"] + "/" + estimates["industry"]
        undecided = keys.map(settings.ces.methods).astype("str").fillna(estimates["cycle_method"])
        sampling_se = jobs * sampling_se
        other_se = sampling_se.mask(undecided == "direct", jobs * estimates["model_ratio_se"])
    else:
        gap, other_se = (estimates["direct"] - estimates["model_estimate"]).abs(), sampling_se
    # Half of all surprises are of the kind that the published estimate already has right.
    gain = chance / 2 * gain_if_other_is_right(gap.to_numpy(float), other_se.to_numpy(float))
    gain = gain.where(estimates["p_value"].notna())
    cut = settings.screening.min_gain or _USUAL_CUT * sampling_se[gain.notna()].mean()
    reason = estimates["flag_reason"].astype("str").replace(["screening", "decision"], None)
    reason = reason.mask(reason.isna() & (gain >= cut), "screening")
    return estimates.assign(expected_gain=gain, flag_reason=reason, flagged=reason.notna())
