"""Atypical reports, which are taken out before the model and added back after, at face value."""

import numpy as np
import pandas as pd

from smallarea.ces.hierarchy import Hierarchy

# A domain's estimated level may be less than its atypical reports' own.
_LEAST_TYPICAL_SHARE = 0.01
_RATIOS = ("ratio", "direct_ratio", "model_ratio", "model_ratio_lower", "model_ratio_upper")
_ERRORS = ("model_ratio_se", "model_ratio_shared_se", "direct_ratio_se", "direct_ratio_shared_se")
_VARIANCES = ("variance", "direct_variance", "fitted_variance")


def adjustments(
    reports: pd.DataFrame, level: "pd.Series[float]", hierarchy: Hierarchy
) -> pd.DataFrame:
    """Return the `slope` and `offset` of each domain that holds an atypical report.

    They are from Y_t = (Y_t-1 - atypical_t-1) r + atypical_t, for the typical ratio r.
    """
    atypical = reports[reports["atypical"]]
    rows, domain = hierarchy.holders(atypical, level.index)
    now, before = (
        np.bincount(domain, atypical[name].to_numpy(dtype=float)[rows], len(level))
        / np.asarray(level)
        for name in ("employment", "previous_employment")
    )
    slope = np.maximum(1 - before, _LEAST_TYPICAL_SHARE)
    offset = 1 - slope + now - before
    return pd.DataFrame({"slope": slope, "offset": offset}, level.index).iloc[np.unique(domain)]


def added_back(rows: pd.DataFrame, atypical: pd.DataFrame | None) -> pd.DataFrame:
    """Turn the typical ratios and their errors, in rows indexed by domain, into whole ones."""
    if atypical is None or atypical.empty:
        return rows
    line = atypical.reindex(rows.index).fillna({"slope": 1.0, "offset": 0.0})
    slope, whole = line["slope"], dict[str, pd.Series]()
    for names, factor, offset in (
        (_RATIOS, slope, line["offset"]),
        (_ERRORS, slope, 0),
        (_VARIANCES, slope**2, 0),
    ):
        whole |= {name: rows[name] * factor + offset for name in names if name in rows}
    if "model_ratio_lower" in whole:
        whole["model_ratio_lower"] = whole["model_ratio_lower"].clip(lower=0)
    return rows.assign(**whole)


def taken_out(rows: pd.DataFrame, atypical: pd.DataFrame) -> pd.DataFrame:
    """Undo `added_back`, for a supplied estimate of a domain that holds atypical reports."""
    slope = atypical["slope"]
    return added_back(
        rows, pd.DataFrame({"slope": 1 / slope, "offset": -atypical["offset"] / slope})
    )
