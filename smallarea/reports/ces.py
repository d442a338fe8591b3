"""CES direct estimates from one month's reports."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from smallarea.arrays import Floats, Ints
from smallarea.names import Pairing
from smallarea.reports.influence import most_influential, ratio_change_if_left_out
from smallarea.reports.replication import HalfSamples, Ratios
from smallarea.reports.smoothing import beaumont_variance, smoothed_contributions

STATEWIDE = "00000"


@dataclass(frozen=True)
class MatchedSample:
    """The typical reports with employment in both months, once for each domain that they are in.

    The domain's modelled ratio is `slope * r + offset` for its matched-sample ratio `r`, which
    adds back atypical reports and net births. `level` is last month's employment.
    """

    rows: pd.DataFrame = field(repr=False)
    domains: pd.Index
    level: Floats
    slope: Floats
    offset: Floats


def memberships(reports: pd.DataFrame, domains: pd.Index) -> tuple[Ints, Ints]:
    """Return report and domain positions. A report is in its own area, and in its whole state."""
    cells = reports.groupby(["state", "area", "industry"], sort=False)
    cell, keys = cells.ngroup().to_numpy(), cells.size().index.to_frame(index=False)
    own, state = (
        domains.get_indexer(pd.MultiIndex.from_frame(each))[cell]
        for each in (keys, keys.assign(area=STATEWIDE))
    )
    state = np.where(state == own, -1, state)
    rows = np.concatenate([np.flatnonzero(own >= 0), np.flatnonzero(state >= 0)])
    return rows, np.concatenate([own[own >= 0], state[state >= 0]])


def direct_estimates(
    reports: pd.DataFrame, level: "pd.Series[float]", net_jobs: "pd.Series[float]", pairing: Pairing
) -> tuple[pd.DataFrame, MatchedSample]:
    """Return a row for each domain in `level`, last month's employment, and the sample used."""
    domains, count = level.index, len(level)
    # Pairs follow a hash of the unit, so neither row order nor a pattern in the ids matters.
    shuffled = pd.util.hash_pandas_object(reports["unit"], index=False, categorize=False)
    reports = reports.iloc[np.argsort(shuffled.to_numpy(), kind="stable")]
    slope, offset = _adjustments(reports[reports["atypical"]], level, net_jobs)
    both = (reports["employment"] > 0) & (reports["previous_employment"] > 0)
    matched = reports[both & ~reports["atypical"]]
    weight, current, previous = (
        matched[name].to_numpy(dtype=float)
        for name in ("weight", "employment", "previous_employment")
    )
    cell = np.asarray(matched.groupby(["state", "industry"]).ngroup(), dtype=np.int64)
    stratum, industry = (
        pd.factorize(matched[name], sort=True)[0].astype(np.int64)
        for name in ("stratum", "industry")
    )
    rows, domain = memberships(matched, domains)
    halves = HalfSamples.of(cell, stratum, weight, np.arange(len(matched))).take(rows)

    top, bottom = weight * current, weight * previous
    design = used = Ratios.of(top[rows], bottom[rows], domain, count, halves)
    variance = design.variance
    if pairing != "design":
        top = smoothed_contributions(weight, current, previous, cell, industry)
        used = Ratios.of(top[rows], bottom[rows], domain, count, halves)
    if pairing == "smoothed":
        variance = beaumont_variance(used, design)
    respondents = np.bincount(domain, minlength=count)
    direct = pd.DataFrame(
        {
            "ratio": slope * used.ratio + offset,
            "variance": np.where(respondents > 1, slope**2 * variance, np.nan),
            "respondents": respondents.astype(float),
            "design_ratio": design.ratio,
        },
        index=domains,
    )
    kept = matched[["unit", "weight", "employment", "previous_employment"]]
    members = kept.assign(contribution=top).iloc[rows].assign(domain=domain)
    sample = MatchedSample(
        members.reset_index(drop=True), domains, np.asarray(level, dtype=float), slope, offset
    )
    return direct, sample


def influential_reports(sample: MatchedSample) -> pd.DataFrame:
    """Return each domain's top reports, with the jobs that leaving one out would add to it.

    The other reports' weights are held as they are.
    """
    rows, domain = sample.rows, sample.rows["domain"].to_numpy()
    top = rows["contribution"].to_numpy()
    bottom = (rows["weight"] * rows["previous_employment"]).to_numpy()
    change = ratio_change_if_left_out(top, bottom, domain) * (sample.slope * sample.level)[domain]
    found = most_influential(rows.assign(change=change), domain)
    found = found.rename(columns={"employment": "reported", "previous_employment": "base"})
    found = found.set_axis(sample.domains[found["domain"].to_numpy()])
    return found.drop(columns=["domain", "contribution"]).reset_index()


def _adjustments(
    atypical: pd.DataFrame, level: "pd.Series[float]", net_jobs: "pd.Series[float]"
) -> tuple[Floats, Floats]:
    """From Y_t = (Y_t-1 - atypical_t-1) r + atypical_t + net birth-death."""
    rows, domain = memberships(atypical, level.index)
    now, before = (
        np.bincount(domain, atypical[name].to_numpy(dtype=float)[rows], len(level))
        for name in ("employment", "previous_employment")
    )
    net = net_jobs.reindex(level.index).fillna(0.0).to_numpy(dtype=float)
    return 1 - before / level.to_numpy(), (now + net) / level.to_numpy()
