"""A month's direct estimates as a complete table for each industry and element."""

import numpy as np
import pandas as pd

from smallarea.jolts.codes import DOMAIN, NATION
from smallarea.jolts.separations import with_implied_remainder

# Each table is indexed by state: the industry's states, then its regions, then the nation.
Tables = dict[tuple[str, str], pd.DataFrame]

_FIT = ["industry", "element"]
_SAMPLE = ["estimate", "variance", "respondents"]
_SIZES = ["employment", "synthetic"]
# CES's national levels and the sums of its states' differ by a few per cent.
_COVERAGE_TOLERANCE = 0.05
# Sampling error would not leave every region this close to its synthetic values.
_BENCHMARK_TOLERANCE = 0.002


def month_tables(direct: pd.DataFrame, domains: pd.DataFrame) -> Tables:
    """Return the tables of one month's rows, keyed by industry and element, in sorted order."""
    direct = direct[[*DOMAIN, *_SAMPLE, *_SIZES]]
    states = _states(direct, domains)
    totals = _totals(direct, states)
    states, totals["benchmarked"] = _without_benchmarks(states, totals)
    rows = pd.concat([states.drop(columns="region").assign(benchmarked=False), totals])
    rows = rows.fillna({"respondents": 0}).assign(implied=False).set_index("state")
    tables = {}
    for industry, part in rows.groupby("industry"):
        elements = {str(name): table for name, table in part.groupby("element")}
        for element, table in sorted(with_implied_remainder(elements).items()):
            tables[str(industry), element] = table.drop(columns=_FIT)
    return tables


def _states(direct: pd.DataFrame, domains: pd.DataFrame) -> pd.DataFrame:
    """Return every state of every fit, with employment and a synthetic value filled in."""
    fits = direct.merge(domains[["industry", "state"]])[_FIT].drop_duplicates()
    rows = fits.merge(domains.drop(columns="from_ces").rename(columns={"employment": "usual"}))
    rows = rows.merge(direct, on=DOMAIN, how="left").sort_values(DOMAIN, ignore_index=True)
    rows["employment"] = rows["employment"].where(rows["employment"] > 0, rows.pop("usual"))
    known = rows["synthetic"] > 0
    sums = rows[_SIZES].where(known).groupby([rows[name] for name in _FIT]).transform("sum")
    pooled = rows["employment"] * sums["synthetic"] / sums["employment"]
    return rows.assign(
        synthetic=rows["synthetic"].where(known, pooled),
        is_state=True,
        no_synthetic=~known,
        other_states=False,
    )


def _totals(direct: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """Return every fit's regions, sorted, and then its nation."""
    sums = pd.concat(
        states.assign(state=code).groupby(DOMAIN)[_SIZES].sum()
        for code in (states["region"], NATION)
    )
    rows = direct.set_index(DOMAIN).reindex(sums.index)
    covered = rows[_SIZES] / sums
    mismatch = (covered["employment"].fillna(covered["synthetic"]) - 1).abs()
    # A total over other states than these would pull them toward the wrong sum.
    other_states = (mismatch > _COVERAGE_TOLERANCE) & rows["estimate"].notna()
    rows.loc[other_states, _SAMPLE] = np.nan
    return rows.assign(is_state=False, no_synthetic=False, other_states=other_states).reset_index()


def _without_benchmarks(
    states: pd.DataFrame, totals: pd.DataFrame
) -> tuple[pd.DataFrame, "pd.Series[bool]"]:
    """Give regions one synthetic rate where theirs were scaled to their estimates, and mark them.

    Such a predictor repeats each region's sampling error, which a fit would take for agreement.
    """
    region, fit = (
        [states[name] for name in ("element", "region", "industry")],
        [states[name] for name in _FIT],
    )
    sums = states["synthetic"].groupby(region).sum().rename_axis(DOMAIN).rename("sum")
    compared = (totals["estimate"] > 0) & (totals["state"] != NATION)
    gap = (totals.join(sums, on=DOMAIN)["sum"] / totals["estimate"] - 1).abs().where(compared)
    gaps = gap.groupby([totals[name] for name in _FIT])
    marked = (
        compared & (gaps.transform("max") < _BENCHMARK_TOLERANCE) & (gaps.transform("count") > 1)
    )
    if not marked.any():
        return states, marked
    scaled = pd.MultiIndex.from_arrays(fit).isin(pd.MultiIndex.from_frame(totals.loc[marked, _FIT]))
    own, whole = (states[_SIZES].groupby(by).transform("sum") for by in (region, fit))
    factor = (whole["synthetic"] / whole["employment"]) / (own["synthetic"] / own["employment"])
    return states.assign(synthetic=states["synthetic"] * factor.where(scaled, 1.0)), marked
