"""A CES month that starts from reports: its direct estimates, review flags and suppression."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.industries import contains, outermost
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.options import Disclosure
from smallarea.reports.ces import STATEWIDE, direct_estimates, memberships
from smallarea.reports.disclosure import protect, sensitive_cells, with_complements
from smallarea.settings import CesSettings

_SUSPECT_FACTOR, _SUSPECT_EFFECT = 10, 0.01
# Parts that come this close to a whole at the benchmark are taken to give it away.
_NEARLY_WHOLE = 0.99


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


def suppression(estimates: pd.DataFrame, inputs: CesInputs, rule: Disclosure) -> "pd.Series[str]":
    """Return why each row must not be released, if it must not.

    A mark lasts until the next benchmark, since a later level and ratio give an earlier level.
    """
    cells = pd.MultiIndex.from_frame(estimates[DOMAIN])
    reasons = pd.Series(None, index=estimates.index, dtype="str")
    if inputs.reports is not None:
        reports = inputs.reports[inputs.reports["employment"].notna()]
        rows, cell = memberships(reports, cells[estimates["method"] != "aggregate"])
        cell = np.flatnonzero(estimates["method"] != "aggregate")[cell]
        level = estimates["employment"].to_numpy()
        respondents = estimates["respondents"].fillna(0).to_numpy()
        reasons = sensitive_cells(
            reports["employment"].to_numpy()[rows], cell, respondents, level, rule
        )
    return with_earlier_marks(estimates, reasons, inputs.previous, inputs.benchmark())


def with_earlier_marks(
    estimates: pd.DataFrame,
    reasons: "pd.Series[str]",
    earlier: pd.DataFrame | None,
    benchmark: "pd.Series[float]",
) -> "pd.Series[str]":
    """Add the marks of `earlier` estimates to `reasons`, and whatever complements they need."""
    cells = pd.MultiIndex.from_frame(estimates[DOMAIN])
    if earlier is not None:
        marks = earlier.set_index(DOMAIN)["suppressed"].reindex(cells)
        reasons = reasons.fillna(pd.Series(marks.to_numpy(), dtype="str"))
    if reasons.isna().all():
        return reasons
    sums = list(_sums(estimates, benchmark.reindex(cells).set_axis(estimates.index)))
    hidden = protect(reasons.notna().to_numpy(), sums, estimates["employment"].to_numpy())
    return with_complements(reasons, hidden)


def _sums(
    estimates: pd.DataFrame, benchmark: "pd.Series[float]"
) -> Iterator[tuple[int, list[int]]]:
    """Yield each total with its parts: an area's industries, an industry's, or a state's areas."""
    for _, area in estimates.groupby(["state", "area"]):
        codes = dict(zip(area.index, area["industry"], strict=True))
        for total, outer in codes.items():
            inside = {row: code for row, code in codes.items() if contains(outer, code)}
            counted = outermost(frozenset(inside.values()))
            parts = [row for row, code in inside.items() if code in counted]
            if parts and not benchmark[parts].sum() < _NEARLY_WHOLE * benchmark[total]:
                yield total, parts
    for _, state in estimates[benchmark.notna()].groupby(["state", "industry"]):
        whole = state["area"] == STATEWIDE
        parts = list(state.index[~whole])
        for total in state.index[whole]:
            if benchmark[parts].sum() >= _NEARLY_WHOLE * benchmark[total]:
                yield total, parts
