"""What a CES month and its revisions both read from the database."""

from dataclasses import replace

import pandas as pd

from smallarea.ces.hierarchy import Hierarchy
from smallarea.ces.inputs import DOMAIN, YearAgo
from smallarea.ces.qcew import spliced
from smallarea.ces.structure import Structure
from smallarea.ces.totals import domains_of
from smallarea.core.months import add_months
from smallarea.inputs.kinds import CENSUS, EVENTS, HIERARCHY
from smallarea.store.snapshot import Snapshot

# A load of QCEW does not replace the office's own census, nor the reverse.
_CENSUS_BY_SOURCE = replace(CENSUS, key=(*CENSUS.key, "from_qcew"))
_MONTHS_TO_A_COMMON_ONE = 120


def census(snapshot: Snapshot, first: str, last: str) -> pd.DataFrame:
    """Return the census as runs read it, with QCEW's growth in place of its level."""
    rows = snapshot.rows(_CENSUS_BY_SOURCE, first, last)
    if not rows["from_qcew"].any():
        return rows
    earliest = add_months(last, -_MONTHS_TO_A_COMMON_ONE)
    rows = spliced(snapshot.rows(_CENSUS_BY_SOURCE, min(first, earliest), last))
    return rows[rows["month"] >= first].reset_index(drop=True)


def counted(snapshot: Snapshot, month: str) -> "pd.Series[float]":
    """Return one month's positive levels, sorted by domain."""
    rows = census(snapshot, month, month)
    return rows[rows["employment"] > 0].set_index(DOMAIN)["employment"].sort_index()


def hierarchy(snapshot: Snapshot) -> Hierarchy:
    return Hierarchy.of(snapshot.rows(HIERARCHY, "", ""))


def events(snapshot: Snapshot, first: str, last: str) -> pd.DataFrame:
    """Return the loaded events, and then those that analysts entered, with their `decision_id`."""
    parts = [snapshot.rows(EVENTS, first, last), snapshot.entered_events(first, last)]
    return pd.concat(parts, ignore_index=True)


def structure(snapshot: Snapshot, estimates: pd.DataFrame, benchmark: str) -> Structure:
    """Return the structure of a month's estimates, which chain from the census of `benchmark`."""
    own, levels = domains_of(estimates)["employment"], counted(snapshot, benchmark)
    start = levels.reindex(own.index)
    if start.isna().any() and (release := snapshot.release("ces", benchmark)) is not None:
        published = domains_of(release.rows(snapshot.connection, "estimates"))
        start = published["employment"].reindex(own.index)
    return Structure.of(hierarchy(snapshot), start.fillna(own), levels)


def early_levels(snapshot: Snapshot, benchmark: str, usual: int) -> "pd.Series[float] | None":
    """Return the levels that an early benchmark published. `usual` is the cycle's last month."""
    release = None if int(benchmark[5:]) == usual else snapshot.release("ces", benchmark)
    if release is None or release.closing != "benchmark":
        return None
    return domains_of(release.rows(snapshot.connection, "estimates"))["employment"]


def year_ago(snapshot: Snapshot, month: str, benchmark: str) -> YearAgo:
    """Return the levels of a year before: the census's, or what was published where it has none.

    A month that has been estimated but not yet benchmarked is not comparable with a later census.
    """
    earlier = add_months(month, -12)
    release = snapshot.release("ces", earlier)
    rows = YearAgo().rows
    if release is not None:
        rows = release.rows(snapshot.connection, "estimates").set_index(DOMAIN)[rows.columns]
    rows = rows.astype({"employment": float, "se": float})
    if earlier > benchmark:
        return YearAgo(rows, chained=True)
    if release is not None and release.closing != "benchmark":
        rows = rows.assign(employment=float("nan"), se=0.0)
    levels = counted(snapshot, earlier)
    known = levels[~levels.index.duplicated()].to_frame().assign(se=0.0)
    return YearAgo(known.combine_first(rows).reindex(columns=rows.columns))
