"""Putting CES months on the census: at the end of a cycle, or early, in any month that it has."""

from dataclasses import dataclass, replace

import pandas as pd
from sqlalchemy import Engine

from smallarea.ces import revisions, stored
from smallarea.ces.estimates import review_list
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.suppression import protected
from smallarea.ces.totals import with_year_changes
from smallarea.core.errors import InputError
from smallarea.core.months import add_months, benchmark_before, checked_month
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import CENSUS
from smallarea.inputs.problems import some_of
from smallarea.operations.comparing import Comparison, compare
from smallarea.operations.revising import publish_run, rechain_from
from smallarea.store.releases import Release, StoredRelease
from smallarea.store.runs import last_run_of, survey_lock
from smallarea.store.snapshot import Snapshot, latest_marks

# A revision this large means that the census is in other units, or of something else.
_LARGEST_TYPICAL_FACTOR = 3.0


@dataclass(frozen=True)
class Benchmark:
    """What a benchmark did. `revision` is of the benchmark month itself."""

    month: str
    replaced: list[str]
    rebased: list[str]
    revision: Comparison
    began: list[str]
    ended: list[str]

    def lines(self) -> list[str]:
        lines = [f"Benchmark {self.month}: {self.revision.headline}"]
        for title, names in (
            ("Replaced by the census", self.replaced),
            ("Rebased", self.rebased),
            ("New domains", self.began),
            ("Ended domains", self.ended),
        ):
            if names:
                lines.append(f"{title}: {some_of(names, 12)}")
        return lines if self.replaced or self.rebased else [*lines, "It was already applied."]


def apply_benchmark(engine: Engine, month: str, flow_run_id: str | None = None) -> Benchmark:
    """Put a cycle up to `month` on the census, and rebase later months, all or nothing."""
    with survey_lock(engine, "ces"), engine.begin() as connection:
        now = Snapshot(connection, latest_marks(connection))
        cycle = _cycle(now, checked_month(month))
        old = cycle[-1].rows(connection, "estimates").query("method != 'aggregate'")
        early = _is_early(now, cycle[-1])
        _check_census(now, month, old, early)
        replaced, last = [], cycle[-1].release_id
        for source in cycle:
            request = replace(
                last_run_of(connection, source.release_id).request,
                closing="benchmark",
                action="benchmark",
            )
            snapshot = Snapshot(connection, latest_marks(connection))
            release = benchmarked(snapshot, request, month)
            published = publish_run(snapshot, request, release, flow_run_id)
            replaced += [source.month] * published.new
            last = published.release_id
        rebased = rechain_from(connection, add_months(month, 1), month, flow_run_id)
        revision = compare(connection, cycle[-1].release_id, last)
        domains = pd.MultiIndex.from_frame(old[DOMAIN])
        counted = domains if early else stored.counted(now, month).index
    surveyed = counted[counted.isin(old["industry"], level="industry")]
    began, ended = surveyed.difference(domains), domains[~domains.isin(surveyed)]
    names = (["/".join(domain) for domain in each] for each in (began, ended))
    return Benchmark(month, replaced, rebased, revision, *names)


def benchmarked(snapshot: Snapshot, request: Request, benchmark: str) -> Release:
    """Return one month of the cycle up to `benchmark`, on the census."""
    month, settings = request.month, request.settings
    cycle = {each.month: each for each in _cycle(snapshot, benchmark)}
    # An early benchmark starts a new stretch, whose revisions grow from it.
    stretch = [each for each in cycle.values() if each.benchmark == cycle[month].benchmark]
    old = {each.month: each.rows(snapshot.connection, "estimates") for each in stretch}
    census = stored.census(snapshot, min(cycle), benchmark)
    structure = stored.structure(snapshot, old[month], cycle[month].benchmark or benchmark)
    estimates = revisions.benchmarked(old, census, structure, month, settings.level)
    year_ago = stored.year_ago(snapshot, month, benchmark)
    estimates = with_year_changes(estimates, structure, year_ago, settings.level)
    estimates = protected(estimates, structure, settings.disclosure, [old[month]])
    review, fitted_in = review_list(estimates), cycle[month].fitted_in
    return Release(estimates, review, fitted_in, benchmark=benchmark, structure=structure)


def _cycle(snapshot: Snapshot, month: str) -> list[StoredRelease]:
    """Return the estimated releases from the start of a month's cycle up to that month."""
    year = snapshot.releases("ces", add_months(month, -11), month, estimated=True)
    if not year or year[-1].month != month:
        raise InputError(f"CES {month} is not published, so there is no cycle to benchmark.")
    start = benchmark_before(month, _last_month(snapshot, year[-1]))
    return [each for each in year if each.month > start]


def _last_month(snapshot: Snapshot, release: StoredRelease) -> int:
    return last_run_of(snapshot.connection, release.release_id).request.settings.ces.benchmark_month


def _is_early(snapshot: Snapshot, release: StoredRelease) -> bool:
    return int(release.month[5:]) != _last_month(snapshot, release)


def _check_census(snapshot: Snapshot, month: str, old: pd.DataFrame, early: bool) -> None:
    from smallarea.inputs.validation.findings import stop_if_broken
    from smallarea.inputs.validation.suites import Suite, run_suites

    suite = Suite.of_input(CENSUS, stored.census(snapshot, add_months(month, -11), month))
    rows = suite.rows.join(old.set_index(DOMAIN)["employment"].rename("estimate"), on=DOMAIN)
    factor = (rows["employment"] / rows["estimate"]).where(rows["month"] == month)
    suite.require(
        f"the census of {month} has under half of the domains",
        factor.notna() & (factor.count() * 2 >= len(old)),
    )
    typical = factor.groupby(rows["industry"]).transform("median")
    suite.forbid(
        "an industry's census is far from its estimates; is it in thousands?",
        factor.notna() & ~typical.between(1 / _LARGEST_TYPICAL_FACTOR, _LARGEST_TYPICAL_FACTOR),
    )
    suite.forbid(
        "QCEW gives only growth: load it for the month of the last benchmark too",
        factor.notna() & rows["from_qcew"] & early,
    )
    stop_if_broken(run_suites([suite]), f"the benchmark {month}")
