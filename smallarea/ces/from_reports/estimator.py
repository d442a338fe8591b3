"""CES direct estimates from one month's reports."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from smallarea.ces.from_reports.replication import HalfSamples, Ratios
from smallarea.ces.from_reports.smoothing import beaumont_variance, smoothed_contributions
from smallarea.ces.hierarchy import BLS_HIERARCHY, Hierarchy
from smallarea.core.arrays import Floats
from smallarea.core.names import Pairing
from smallarea.tables.influence import most_influential, ratio_change_if_left_out

_CODES = ["state", "area", "industry", "stratum"]
_KEPT = ["unit", "weight", "employment", "previous_employment"]


@dataclass(frozen=True)
class MatchedSample:
    """The typical reports with employment in both months, once for each domain that they are in.

    The domain's modelled ratio is `r + offset` for its matched-sample ratio `r`, which adds net
    births. `level` is last month's employment, less that of atypical reports.
    """

    rows: pd.DataFrame = field(repr=False)
    domains: pd.Index
    level: Floats
    offset: Floats


def direct_estimates(
    reports: pd.DataFrame,
    level: "pd.Series[float]",
    net_jobs: "pd.Series[float]",
    pairing: Pairing,
    hierarchy: Hierarchy = BLS_HIERARCHY,
) -> tuple[pd.DataFrame, MatchedSample]:
    """Return a row for each domain in `level`, last month's typical employment, and the sample."""
    offset = np.asarray(net_jobs.reindex(level.index).fillna(0.0) / level, dtype=float)
    # Codes are far cheaper to reorder than text.
    reports = reports[[*_CODES, *_KEPT, "atypical"]].astype(dict.fromkeys(_CODES, "category"))
    # Industries share nothing, and one at a time fits in the processor's cache.
    rows_of = reports.groupby("industry", sort=False, observed=True).indices
    industries = level.index.get_level_values("industry")
    ratios, members = [], []
    # With no domain at all, one empty pass gives the frames their columns.
    for industry in list(industries.unique()) or [""]:
        own = np.flatnonzero(industries == industry)
        rows = reports.iloc[rows_of.get(industry, [])]
        found, matched = _industry_ratios(rows, level.index[own], pairing, hierarchy)
        ratios.append(found)
        members.append(matched.assign(domain=own[matched["domain"].to_numpy()]))
    direct = pd.concat(ratios).reindex(level.index)
    direct["ratio"] += offset
    rows = pd.concat(members, ignore_index=True)
    return direct, MatchedSample(rows, level.index, np.asarray(level, dtype=float), offset)


def _industry_ratios(
    reports: pd.DataFrame, domains: pd.Index, pairing: Pairing, hierarchy: Hierarchy
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the domains' matched-sample ratios, and the reports in each."""
    count = len(domains)
    # Pairs follow a hash of the unit, so neither row order nor a pattern in the ids matters.
    shuffled = pd.util.hash_pandas_object(reports["unit"], index=False, categorize=False)
    order = np.argsort(shuffled.to_numpy(), kind="stable")
    both = (reports["employment"] > 0) & (reports["previous_employment"] > 0)
    matched = reports.iloc[order[(both & ~reports["atypical"]).to_numpy(dtype=bool)[order]]]
    weight, current, previous = (
        matched[name].to_numpy(dtype=float)
        for name in ("weight", "employment", "previous_employment")
    )
    cell, stratum = (
        pd.factorize(matched[name], sort=True)[0].astype(np.int64) for name in ("state", "stratum")
    )
    rows, domain = hierarchy.holders(matched, domains)
    halves = HalfSamples.of(cell, stratum, weight, np.arange(len(matched))).take(rows)

    top, bottom = weight * current, weight * previous
    design = used = Ratios.of(top[rows], bottom[rows], domain, count, halves)
    variance = design.variance
    if pairing != "design":
        top = smoothed_contributions(weight, current, previous, cell)
        used = Ratios.of(top[rows], bottom[rows], domain, count, halves)
    if pairing == "smoothed":
        variance = beaumont_variance(used, design)
    respondents = np.bincount(domain, minlength=count)
    direct = pd.DataFrame(
        {
            "ratio": used.ratio,
            "variance": np.where(respondents > 1, variance, np.nan),
            "respondents": respondents.astype(float),
            "design_ratio": design.ratio,
        },
        index=domains,
    )
    return direct, matched[_KEPT].assign(contribution=top).iloc[rows].assign(domain=domain)


def influential_reports(sample: MatchedSample) -> pd.DataFrame:
    """Return each domain's top reports, with the jobs that leaving one out would add to it.

    The other reports' weights are held as they are.
    """
    rows, domain = sample.rows, sample.rows["domain"].to_numpy()
    top = rows["contribution"].to_numpy()
    bottom = (rows["weight"] * rows["previous_employment"]).to_numpy()
    change = ratio_change_if_left_out(top, bottom, domain) * sample.level[domain]
    found = most_influential(rows.assign(change=change), domain)
    found = found.rename(columns={"employment": "reported", "previous_employment": "base"})
    found = found.set_axis(sample.domains[found["domain"].to_numpy()])
    return found.drop(columns=["domain", "contribution"]).reset_index()
