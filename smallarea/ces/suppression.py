"""Which CES figures must not be released."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smallarea.ces.from_reports.estimator import memberships
from smallarea.ces.industries import INDUSTRIES, outermost
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.core.names import STATEWIDE
from smallarea.core.settings.tables import Disclosure
from smallarea.tables.disclosure import protect, sensitive_cells, with_complements

# Parts that come this close to a whole at the benchmark are taken to give it away.
_NEARLY_WHOLE = 0.99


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
        respondents = estimates["respondents"].to_numpy(dtype=float, na_value=np.nan)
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
            inside = {
                row: code
                for row, code in codes.items()
                if outer != code and INDUSTRIES.holds(outer, code)
            }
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
