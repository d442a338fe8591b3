"""Publishing CES months again on new levels, after a benchmark or a decision."""

from dataclasses import replace

from sqlalchemy import Connection

from smallarea.ces import revisions, stored
from smallarea.ces.estimates import CARRIED, review_list
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.structure import Structure
from smallarea.ces.suppression import protected
from smallarea.ces.totals import domains_of, with_year_changes
from smallarea.core.months import add_months
from smallarea.fitting.gains import listed_by_gain
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import CENSUS
from smallarea.monthly.decisions import Decisions, as_record
from smallarea.operations.seasonal import adjusted
from smallarea.store.releases import Published, Release, current_release, publish
from smallarea.store.runs import last_run_of, record_inputs, start_run
from smallarea.store.snapshot import Snapshot, latest_marks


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
    old, counted = source.rows(connection, "estimates"), stored.counted(snapshot, benchmark)
    settings = request.settings
    early = stored.early_levels(snapshot, benchmark, settings.ces.benchmark_month)
    start, based_on, marked = (
        counted.to_frame().reindex(columns=CARRIED, fill_value=0.0),
        None,
        [old],
    )
    if (before != benchmark or early is not None) and base is not None:
        marked.append(base.rows(connection, "estimates"))
        start, based_on = domains_of(marked[-1]), base.release_id
    start = start[start.index.isin(domains_of(old).index.unique("industry"), level="industry")]
    levels = (counted if early is None else early).reindex(start.index).fillna(start["employment"])
    structure = Structure.of(stored.hierarchy(snapshot), levels, counted)
    decisions = Decisions(snapshot.decisions("ces", request.month), DOMAIN)
    stands = decisions.of_method(source.rows(connection, "direct_used"))
    events = stored.events(snapshot, request.month, request.month)
    estimates = revisions.rechained(
        old, start, structure, events, settings, decisions.choices(stands)
    )
    year_ago = stored.year_ago(snapshot, request.month, benchmark)
    estimates = with_year_changes(estimates, structure, year_ago, settings.level)
    estimates = protected(estimates, structure, settings.disclosure, marked)
    estimates = decisions.listed(listed_by_gain(estimates, "ces", settings))
    earlier = source.rows(connection, "release_decisions").set_index("decision_id")["stands"]
    set_aside = earlier[earlier.index.isin(decisions.rows.query("choice == 'set_aside'").index)]
    record = as_record(stands, set_aside, decisions.events())
    review = review_list(estimates)
    return Release(estimates, review, source.fitted_in, based_on, benchmark, record, structure)


def publish_run(
    snapshot: Snapshot, request: Request, release: Release, flow_run_id: str | None = None
) -> Published:
    """Adjust a release, record its run and publish it, all in the snapshot's transaction."""
    release = adjusted(snapshot, request, release)
    run_id = start_run(snapshot.connection, request, flow_run_id)
    record_inputs(snapshot.connection, run_id, snapshot)
    return publish(snapshot.connection, run_id, request, release)
