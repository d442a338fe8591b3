"""The series of one month, with X-13 run only for those that it has not seen before."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from smallarea.core.arrays import Bools, Floats
from smallarea.core.months import add_months
from smallarea.core.settings.seasonal import Seasonal
from smallarea.tables.seasonal import cycle, x13
from smallarea.tables.seasonal.cycle import Name, Series, Source
from smallarea.tables.seasonal.series import Adjustment, Batch, Job, adjust_batch, is_long_enough

# Runs `adjust_batch` on each batch, wherever the fits run.
Runner = Callable[[Sequence[Batch]], Iterable[list[Adjustment]]]
# Gives an array with a row for each domain and a column for each month, and is slow to call.
Months = Callable[[], Floats]

_SERIES_IN_A_BATCH = 25


@dataclass
class Adjuster:
    """Adjusts `month` on the specifications fixed at `base`, the benchmark.

    `earlier` holds the yearly series of an earlier month on the same history, and `find` looks
    stored ones up by fingerprint. With `retry`, those that had failed are run again. It gathers
    the `yearly` series that it starts from, and those that it has `used`.
    """

    settings: Seasonal
    base: str
    month: str
    run: Runner = lambda batches: map(adjust_batch, batches)
    earlier: Mapping[Name, Series] = field(default_factory=dict)
    find: Callable[[list[str]], Mapping[str, Series]] = lambda fingerprints: {}
    retry: bool = False
    yearly: list[Series] = field(default_factory=list)
    used: list[Series] = field(default_factory=list)

    @property
    def first_month(self) -> str:
        return first_month(self.base, self.settings)

    def series(
        self,
        source: Source,
        domains: Sequence[tuple[str, ...]],
        past: Months,
        since: Months | None = None,
        hidden: Bools | None = None,
    ) -> list[Series]:
        """Return each domain's series. `past` ends at the base, and `since` in the month.

        A `hidden` one keeps the benchmark's factors, which say nothing of its suppressed figures.
        """
        names = [(source, *domain) for domain in domains]
        found = {name: each for name in names if (each := self._kept(self.earlier.get(name)))}
        if len(found) < len(names):
            found |= self._adjusted(
                {
                    name: cycle.yearly_job(self.first_month, history, self._own_spec(name))
                    for name, history in zip(names, past(), strict=True)
                    if name not in found
                }
            )
        self.yearly += [found[name] for name in names]
        if since is not None and self.month > self.base:
            rows = range(len(names)) if hidden is None else np.flatnonzero(~hidden).tolist()
            self._carry_on(found, {names[row]: row for row in rows}, cache(since))
        self.used += (series := [found[name] for name in names])
        return series

    def _carry_on(self, found: dict[Name, Series], rows: dict[Name, int], since: Months) -> None:
        elapsed = cycle.months_between(self.base, self.month)
        found |= self._adjusted(
            {
                name: cycle.coming_of_age(found[name], since()[row], self._own_spec(name))
                for name, row in rows.items()
                if cycle.may_come_of_age(found[name], elapsed)
            }
        )
        if self.settings.method == "concurrent":
            jobs = {
                name: cycle.concurrent_job(found[name], self.base, since()[row])
                for name, row in rows.items()
            }
            for name, series in self._adjusted(jobs).items():
                found[name] = cycle.or_projected(series, found[name])

    def _adjusted(self, wanted: Mapping[Name, Job | None]) -> dict[Name, Series]:
        jobs = {name: job for name, job in wanted.items() if job is not None}
        code = adjusting_code()
        marks = {name: _fingerprint(name, job, code) for name, job in jobs.items()}
        stored = self.find(list(marks.values())) if marks else {}
        done = {name: each for name in jobs if (each := self._kept(stored.get(marks[name])))}
        waiting = [name for name in jobs if name not in done]
        to_run = [name for name in waiting if is_long_enough(jobs[name].history)]
        batches = [
            Batch(
                [jobs[name] for name in to_run[start : start + _SERIES_IN_A_BATCH]],
                self.settings.timeout,
            )
            for start in range(0, len(to_run), _SERIES_IN_A_BATCH)
        ]
        results = [each for batch in self.run(batches) for each in batch] if batches else []
        found = dict(zip(to_run, results, strict=True))
        for name in waiting:
            job, result = jobs[name], found.get(name) or Adjustment("too_short")
            done[name] = Series(name, job.first_month, job.history, result, marks[name])
        return done

    def _kept(self, series: Series | None) -> Series | None:
        return None if series and self.retry and series.found.status == "failed" else series

    def _own_spec(self, name: Name) -> str:
        return self.settings.specs.get("/".join(name[1:]), "") if name[0] == "level" else ""


def first_month(base: str, settings: Seasonal) -> str:
    """Return the first month of the history that ends at `base`."""
    return add_months(base, 1 - 12 * settings.years)


def adjusting_code() -> str:
    """Return a hash of X-13, and of the code that tells it what to do."""
    return _source_hash() + x13.program_hash(x13.find_program())


@cache
def _source_hash() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def _fingerprint(name: Name, job: Job, code: str) -> str:
    # One NaN must hash as any other, whatever its sign bit.
    history = np.where(np.isnan(job.history), np.nan, job.history)
    described = repr((name, job.first_month, job.spec, job.fixed_months, code))
    return hashlib.sha256(described.encode() + history.tobytes()).hexdigest()[:32]
