"""Publishing CES months again on new levels, after a benchmark or a decision."""

from dataclasses import dataclass, replace

import pandas as pd
from sqlalchemy import Connection, Engine

from smallarea.ces import revisions
from smallarea.ces.estimates import review_list
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.suppression import with_earlier_marks
from smallarea.core.errors import InputError
from smallarea.core.months import add_months, checked_month
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import CENSUS
from smallarea.monthly.decisions import Decisions, as_record
from smallarea.operations.comparing import Comparison, compare
from smallarea.store.releases import Published, Release, StoredRelease, current_release, publish
from smallarea.store.runs import last_run_of, record_inputs, start_run, survey_lock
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
                more = f" and {len(names) - 12:,} more" * (len(names) > 12)
                lines.append(f"{title}: {', '.join(names[:12])}{more}")
        return lines if self.replaced or self.rebased else [*lines, "It was already applied."]


def apply_benchmark(engine: Engine, month: str, flow_run_id: str | None = None) -> Benchmark:
    """Put the cycle that ends in `month` on the census, and rebase later months, all or nothing."""
    with survey_lock(engine, "ces"), engine.begin() as connection:
        now = Snapshot(connection, latest_marks(connection))
        cycle = _cycle(now, checked_month(month))
        old = cycle[-1].rows(connection, "estimates").query("method != 'aggregate'")
        counted = _checked_census(now, month, old)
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
    listed = counted.index.to_frame()
    surveyed = pd.MultiIndex.from_frame(listed[listed["industry"].isin(old["industry"])])
    began, ended = surveyed.difference(domains), domains.difference(surveyed)
    names = (["/".join(domain) for domain in each] for each in (began, ended))
    return Benchmark(month, replaced, rebased, revision, *names)


def rechain_from(
    connection: Connection, month: str, benchmark: str | None = None, flow_run_id: str | None = None
) -> list[str]:
    """Bring a month, and each later one that chains on it, into line. Return those that moved.

    Given a `benchmark`, they move onto its census as it is now.
    """
    moved, first = [], month
    while (source := current_release(connection, "ces", month)) is not None:
        if source.closing == "benchmark" or (month != first and source.based_on is None):
            break
        run, now = last_run_of(connection, source.release_id), latest_marks(connection)
        fresh = ["ces_releases", "decisions", *([CENSUS.name] if benchmark else [])]
        marks = run.marks | {name: now[name] for name in fresh}
        snapshot = Snapshot(connection, marks, reads=list(run.reads), loads=set(run.load_ids))
        request = replace(run.request, action="rechain")
        release = rechained(snapshot, request, benchmark or source.benchmark or "")
        moved += [month] * publish_run(snapshot, request, release, flow_run_id).new
        month = add_months(month, 1)
    return moved


def rechained(snapshot: Snapshot, request: Request, benchmark: str) -> Release:
    """Return the month's current release, on the levels and decisions that the snapshot sees."""
    connection, before = snapshot.connection, add_months(request.month, -1)
    source, base = snapshot.release("ces", request.month), snapshot.release("ces", before)
    assert source is not None
    old, counted = source.rows(connection, "estimates"), _census_levels(snapshot, benchmark)
    start, based_on = counted.to_frame().assign(se=0.0, shared_se=0.0, ratio_se=0.0), None
    if before != benchmark and base is not None:
        start = base.rows(connection, "estimates").query("method != 'aggregate'").set_index(DOMAIN)
        based_on = base.release_id
    decisions = Decisions(snapshot.decisions("ces", request.month), DOMAIN)
    stands = decisions.of_method(source.rows(connection, "direct_used"))
    estimates = revisions.rechained(old, start, request.settings, decisions.choices(stands))
    estimates = decisions.listed(_protected(estimates, old, counted))
    earlier = source.rows(connection, "release_decisions").set_index("decision_id")["stands"]
    set_aside = earlier[earlier.index.isin(decisions.rows.query("choice == 'set_aside'").index)]
    record = as_record(stands, set_aside)
    return Release(estimates, review_list(estimates), source.fitted_in, based_on, benchmark, record)


def benchmarked(snapshot: Snapshot, request: Request, benchmark: str) -> Release:
    """Return one month of the cycle that ends in `benchmark`, on the census."""
    cycle = {each.month: each for each in _cycle(snapshot, benchmark)}
    old = {month: each.rows(snapshot.connection, "estimates") for month, each in cycle.items()}
    census = snapshot.rows(CENSUS, min(cycle), benchmark)
    estimates = revisions.benchmarked(old, census, request.month, request.settings.level)
    levels = estimates.query("method != 'aggregate'").set_index(DOMAIN)["employment"]
    estimates = _protected(estimates, old[request.month], levels)
    fitted_in = cycle[request.month].fitted_in
    return Release(estimates, review_list(estimates), fitted_in, benchmark=benchmark)


def publish_run(
    snapshot: Snapshot, request: Request, release: Release, flow_run_id: str | None = None
) -> Published:
    """Record a run and publish its release, both in the snapshot's transaction."""
    run_id = start_run(snapshot.connection, request, flow_run_id)
    record_inputs(snapshot.connection, run_id, snapshot)
    return publish(snapshot.connection, run_id, request, release)


def _cycle(snapshot: Snapshot, month: str) -> list[StoredRelease]:
    cycle = snapshot.releases("ces", add_months(month, -11), month, estimated=True)
    if not cycle or cycle[-1].month != month:
        raise InputError(f"CES {month} is not published, so there is no cycle to benchmark.")
    due = last_run_of(
        snapshot.connection, cycle[-1].release_id
    ).request.settings.ces.benchmark_month
    if int(month[5:]) != due:
        raise InputError(f"{month} ends no cycle: ces.benchmark_month is {due}.")
    return cycle


def _census_levels(snapshot: Snapshot, month: str) -> "pd.Series[float]":
    rows = snapshot.rows(CENSUS, month, month)
    return rows[rows["employment"] > 0].set_index(DOMAIN)["employment"].sort_index()


def _checked_census(snapshot: Snapshot, month: str, old: pd.DataFrame) -> "pd.Series[float]":
    from smallarea.inputs.validation.findings import stop_if_broken
    from smallarea.inputs.validation.suites import Suite, run_suites

    suite = Suite.of_input(CENSUS, snapshot.rows(CENSUS, add_months(month, -11), month))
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
    stop_if_broken(run_suites([suite]), f"the benchmark {month}")
    return _census_levels(snapshot, month)


def _protected(
    estimates: pd.DataFrame, old: pd.DataFrame, levels: "pd.Series[float]"
) -> pd.DataFrame:
    """Keep the month's marks. If a complement has ended, another cell has to take its place."""
    none = pd.Series(None, index=estimates.index, dtype="str")
    return estimates.assign(suppressed=with_earlier_marks(estimates, none, old, levels))
