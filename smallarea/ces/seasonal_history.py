"""The past of CES domains as X-13 is given it: a row for each domain, a column for each month."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.ces.events import event_jobs
from smallarea.ces.structure import Structure
from smallarea.core.arrays import Floats
from smallarea.tables.seasonal.figures import wide

# What a month's adjustment reads of the months since the benchmark.
CARRIED = ["employment", "survey_factor", "event_jobs_to_date"]


@dataclass(frozen=True)
class Past:
    """Rows by month and domain, each read only if it is needed.

    `census`, `direct` and `events` end at the benchmark. `published` gives the CARRIED columns of
    the months from the one that it is given to last month.
    """

    census: Callable[[], pd.DataFrame]
    direct: Callable[[], pd.DataFrame]
    events: pd.DataFrame
    published: Callable[[str], pd.DataFrame]

    def levels(self, domains: pd.Index, months: list[str]) -> Floats:
        """Return the census. Zeros before a domain's first job are no part of its history."""
        levels = wide(self.census(), "employment", domains, months)
        return np.where(np.logical_or.accumulate(levels > 0, axis=1), levels, np.nan)

    def events_to_date(self, structure: Structure, months: list[str]) -> Floats:
        """Return the jobs that events have added so far. A return undoes its strike."""
        jobs = np.zeros((len(structure.domains), len(months)))
        for month, events in self.events.groupby("month"):
            jobs[:, months.index(max(str(month), months[0]))] += event_jobs(events, structure)
        return jobs.cumsum(axis=1)

    def survey_errors(self, domains: pd.Index, months: list[str]) -> Floats:
        """Chain each direct ratio over the census's. Real shocks are in both, and so cancel."""
        census = self.levels(domains, months)
        counted = np.where(census > 0, census, np.nan)
        errors = wide(self.direct(), "ratio", domains, months)
        errors[:, 0] = np.nan
        errors[:, 1:] *= counted[:, :-1] / counted[:, 1:]
        seen = errors > 0
        starts = np.roll(seen, -1, axis=1)
        return np.where(seen | starts, np.cumprod(np.where(seen, errors, 1.0), axis=1), np.nan)

    def since(self, domains: pd.Index, months: list[str]) -> Floats:
        """Return what was published after the benchmark, less events and the survey's season."""
        rows = self.published(months[0]) if months else pd.DataFrame()
        levels, factors, events = (wide(rows, name, domains, months) for name in CARRIED)
        return (levels - np.nan_to_num(events)) / np.nan_to_num(factors, nan=1.0)
