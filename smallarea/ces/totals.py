"""A month's table: its domains, their totals, and every row's interval and changes."""

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN, YearAgo
from smallarea.ces.levels import level_interval
from smallarea.ces.structure import Structure
from smallarea.core.arrays import Floats
from smallarea.tables.changes import change_columns

_ADDED = ["employment", "previous_employment", "event_jobs", "event_jobs_to_date"]
_CHANGES = [
    f"{name}{part}" for name in ("change", "year_change") for part in ("", "_se", "_significant")
]


def domains_of(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a month's rows less its totals, sorted by domain."""
    return estimates[estimates["method"] != "aggregate"].set_index(DOMAIN).sort_index()


def with_totals(domains: pd.DataFrame, structure: Structure, level: float) -> pd.DataFrame:
    """Add the totals, intervals and monthly changes to a row for each of the domains."""
    assert domains.index.equals(structure.domains)
    domains = domains.drop(columns=_CHANGES, errors="ignore")
    parts = structure.matrix[len(domains) :]

    def error(se: pd.Series, shared: pd.Series) -> tuple[Floats, Floats]:
        """Variances add, but for the errors that a place's industries share."""
        whole = se.fillna(0.0).to_numpy(dtype=float)
        common = np.minimum(shared.fillna(0.0).to_numpy(dtype=float), whole)
        return np.sqrt(parts @ (whole**2 - common**2) + (parts @ common) ** 2), parts @ common

    totals = pd.DataFrame(
        parts @ domains[_ADDED].to_numpy(dtype=float), structure.rows[len(domains) :], _ADDED
    )
    totals["se"], totals["shared_se"] = error(domains["se"], domains["shared_se"])
    before = domains["previous_employment"]
    direct = domains["method"] == "direct"
    shared = domains["model_ratio_shared_se"].mask(direct, domains["direct_ratio_shared_se"])
    change_se = error(before * domains["ratio_se"], before * shared)[0]
    totals = totals.assign(
        method="aggregate",
        ratio=totals["employment"] / totals["previous_employment"],
        ratio_se=change_se / totals["previous_employment"],
        **{
            name: parts @ domains[name].to_numpy(dtype=float) > 0
            for name in ("fallback", "approximate")
        },
    )
    rows = pd.concat([domains, totals]).assign(partial=structure.partial)
    rows = rows.sort_index().reset_index()
    rows["lower"], rows["upper"] = level_interval(
        rows["employment"].to_numpy(), rows["se"].to_numpy(), level
    )
    rows["flagged"] = rows["flagged"].eq(True).fillna(False).astype(bool)
    change = (rows["employment"] - rows["previous_employment"]).to_numpy()
    se = (rows["previous_employment"] * rows["ratio_se"].fillna(0.0)).to_numpy()
    return rows.join(change_columns("change", change, se, level))


def with_year_changes(
    rows: pd.DataFrame, structure: Structure, year_ago: YearAgo, level: float
) -> pd.DataFrame:
    """Add the change over the year, except where that would give a suppressed level away."""
    order = structure.rows.get_indexer(pd.MultiIndex.from_frame(rows[DOMAIN]))
    earlier, count = year_ago.rows.reindex(structure.rows), len(structure.domains)
    before = structure.matrix @ structure.coherent(earlier["employment"].to_numpy(float)[:count])
    hidden = earlier["suppressed"].notna().to_numpy()
    # A total that was not published then was not checked against what was suppressed.
    unchecked = ~structure.rows.isin(year_ago.rows.index) & (structure.matrix @ hidden[:count] > 0)
    change = rows["employment"].to_numpy() - np.where(hidden | unchecked, np.nan, before)[order]
    now, then = rows["se"].to_numpy() ** 2, earlier["se"].fillna(0.0).to_numpy(float)[order] ** 2
    variance = np.maximum(now - then, rows["change_se"] ** 2) if year_ago.chained else now + then
    return rows.join(change_columns("year_change", change, np.sqrt(variance), level))
