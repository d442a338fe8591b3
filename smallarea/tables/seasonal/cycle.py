"""A series through the year: adjusted at the benchmark, and carried on as its months arrive."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.months import add_months
from smallarea.tables.seasonal.series import (
    FEWEST_MONTHS,
    Adjustment,
    Job,
    is_long_enough,
    usable,
)

# A published figure; the survey's error against the census; the denominator of a JOLTS rate.
Source = Literal["level", "survey_error", "employment"]
# A source, and then a domain's three codes.
Name = tuple[str, ...]


@dataclass(frozen=True)
class Series:
    """A series and its adjustment. It has a `series_id` once it is stored."""

    name: Name
    first_month: str
    history: Floats
    found: Adjustment
    fingerprint: str
    series_id: int | None = None

    def factor(self, month: str) -> float:
        """Return NaN where the series is not adjusted. After the last year, that one repeats."""
        factors, place = self.found.factors, months_between(self.first_month, month)
        if self.found.status != "adjusted" or place < 0:
            return np.nan
        if place >= len(factors):
            place = len(factors) - 12 + (place - len(factors)) % 12
        return float(factors[place])

    def typical_level(self) -> float:
        """Return the mean of the history's last year."""
        return float(np.nanmean(self.history[usable(self.history)][-12:]))


def months_between(first: str, last: str) -> int:
    return 12 * (int(last[:4]) - int(first[:4])) + int(last[5:]) - int(first[5:])


def yearly_job(first_month: str, history: Floats, spec: str) -> Job:
    """Return the job that fixes a series' specification. Its history ends at the benchmark."""
    start = usable(history).start
    return Job(add_months(first_month, start), history[start:], spec)


def may_come_of_age(series: Series, months_since: int) -> bool:
    """Say whether a series that was too short at the benchmark can have three years by now."""
    too_short = series.found.status == "too_short"
    return too_short and np.isfinite(series.history).sum() + months_since >= FEWEST_MONTHS


def coming_of_age(series: Series, since: Floats, spec: str) -> Job | None:
    """Return its yearly job, which ends in the month that gave it three years, if one has."""
    whole = np.append(series.history, since)
    for end in range(max(len(series.history) + 1, FEWEST_MONTHS), len(whole) + 1):
        if is_long_enough(whole[:end]):
            return Job(series.first_month, whole[:end], spec)
    return None


def concurrent_job(series: Series, base: str, since: Floats) -> Job | None:
    """Return the job that adds the months since `base`, if any is new to an adjusted series."""
    known = len(series.history)
    new = since[known - months_between(series.first_month, base) - 1 :]
    if series.found.status != "adjusted" or not np.isfinite(new).any():
        return None
    return Job(series.first_month, np.append(series.history, new), series.found.spec or "", known)


def or_projected(concurrent: Series, yearly: Series) -> Series:
    """Return the concurrent series, or if X-13 failed on it, the yearly one marked with why."""
    if concurrent.found.status != "failed":
        return concurrent
    reason = f"{concurrent.found.fallback_reason}; the benchmark's factors are used"
    found = replace(yearly.found, fallback_reason=reason)
    # Under a fingerprint of its own, so that the next run tries again.
    return replace(yearly, found=found, fingerprint=f"{concurrent.fingerprint}!", series_id=None)
