"""Adjusting one series: its specification, then a simpler one, then none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.core.months import add_months
from smallarea.core.x13_spec import Spec, parse_spec, spec_text
from smallarea.tables.seasonal import specs, x13
from smallarea.tables.seasonal.shocks import by_year

Status = Literal["adjusted", "not_seasonal", "too_short", "failed"]

FEWEST_MONTHS = 36
# Census Bureau practice: M7 and Q above 1 fail, and QS finds seasonality at 1%.
LARGEST_M, QS_LEVEL = 1.0, 0.01
# Of X-13 on one series: an office's specification, ours, and two simpler ones.
MOST_RUNS = 4
_LONGEST_GAP = 12
# Once X-13 has hung this often in a row, the fault is the program's and not a series'.
_MOST_HANGS = 6


@dataclass(frozen=True)
class Job:
    """A series, one value a month from `first_month`, with NaN for a gap.

    `spec` is an office's own, unless the first `fixed_months` have already fixed it for the year.
    """

    first_month: str
    history: Floats
    spec: str = ""
    fixed_months: int = 0


@dataclass(frozen=True)
class Batch:
    """What one worker is given at a time. `timeout` is for each run of X-13."""

    jobs: Sequence[Job]
    timeout: float


@dataclass(frozen=True)
class Adjustment:
    """`factors` start with the job's history and run past it. They are NaN where it has none.

    They divide the series, or are subtracted from it if `additive`. `qs` tests the adjusted series.
    """

    status: Status
    fallback_reason: str | None = None
    spec: str | None = None
    additive: bool = False
    outliers: str | None = None
    m7: float = np.nan
    q: float = np.nan
    qs: float = np.nan
    qs_p_value: float = np.nan
    factors: Floats = field(default_factory=lambda: np.empty(0))


def usable(history: Floats) -> slice:
    """Return the span of a series since its last gap of over a year, without blank ends."""
    seen = np.flatnonzero(np.isfinite(history))
    if len(seen) == len(history):
        return slice(0, len(history))
    gaps = np.diff(seen, append=len(history)) - 1
    after = seen[1 + np.max(np.flatnonzero(gaps > _LONGEST_GAP), initial=-1) :]
    return slice(int(after[0]), int(after[-1]) + 1) if len(after) else slice(0, 0)


def is_long_enough(history: Floats) -> bool:
    return bool(np.isfinite(history[usable(history)]).sum() >= FEWEST_MONTHS)


def adjust_batch(batch: Batch) -> list[Adjustment]:
    """Adjust each series. Whatever X-13 does, each gets an answer."""
    program = _Program(x13.find_program(), batch.timeout)
    return [_adjust(job, program) for job in batch.jobs]


@dataclass
class _Program:
    path: Path
    timeout: float
    hangs: int = 0

    def run(self, spec: Spec) -> x13.Output:
        if self.hangs >= _MOST_HANGS:
            raise FitError("X-13 hung on the series before this one, and was not tried again")
        hangs, self.hangs = self.hangs, 0
        try:
            return x13.run(self.path, spec, self.timeout)
        except x13.Hung:
            self.hangs = hangs + 1
            raise


def _adjust(job: Job, program: _Program) -> Adjustment:
    if not is_long_enough(job.history):
        return Adjustment("too_short")
    span = usable(job.history)
    first, values = add_months(job.first_month, span.start), job.history[span]
    if not job.spec and _barely_moves(values):
        return Adjustment("not_seasonal")
    problem, length = None, len(job.history) + specs.LEAD - span.start
    for spec in _ladder(job, first, values):
        try:
            output = program.run(specs.with_data(spec, first, values, length - len(values)))
            found = _read(spec, output, len(values), chosen=bool(job.spec))
        except FitError as error:
            problem = problem or str(error)
        else:
            factors = np.append(np.full(span.start, np.nan), found.factors[:length])
            return replace(found, factors=factors, fallback_reason=problem)
    return Adjustment("failed", problem)


def _ladder(job: Job, first: str, values: Floats) -> Iterator[Spec]:
    if job.fixed_months:
        yield specs.watching(parse_spec(job.spec), add_months(job.first_month, job.fixed_months))
    elif job.spec:
        yield specs.office_spec(parse_spec(job.spec), values)
        yield specs.usual_spec(first, values)
    else:
        yield specs.usual_spec(first, values)
    yield specs.simple_spec(first, values)
    yield specs.filters_alone(values)


def _barely_moves(values: Floats) -> bool:
    """Say whether no calendar month has changed in the same direction in most of its years."""
    years = by_year(np.diff(values))
    steadiest = np.maximum((years > 0).sum(axis=0), (years < 0).sum(axis=0))
    return bool((2 * steadiest <= np.isfinite(years).sum(axis=0)).all())


def _read(spec: Spec, output: x13.Output, months: int, chosen: bool) -> Adjustment:
    """A series whose specification was `chosen` is adjusted whatever the tests say."""
    fixed, factors = specs.fixed_spec(spec, output), output.factors
    additive = specs.is_additive(fixed)
    if len(factors) < months or not np.isfinite(factors).all():
        raise FitError("X-13 did not give a factor for every month")
    if not additive and factors.min() <= 0:
        raise FitError("X-13 gave a factor that is not positive")
    m7 = output.number("f3.m07")
    # Each test has a form without outliers and extreme values, written only if there are any.
    before, after = (
        f"{name}evadj" if output.value(f"{name}evadj") else name for name in ("qsori", "qssadj")
    )
    seasonal = chosen or m7 < LARGEST_M or output.number(before, 1) < QS_LEVEL
    return Adjustment(
        status="adjusted" if seasonal else "not_seasonal",
        spec=spec_text(fixed),
        additive=additive,
        outliers=" ".join(specs.outliers(output)) or None,
        m7=m7,
        q=output.number("f3.q"),
        qs=output.number(after),
        qs_p_value=output.number(after, 1),
        factors=factors,
    )
