"""Killing, stopping and doubling real processes."""

import signal

import psutil
import pytest

from support.processes import has_ended, wait_for, wait_until_busy, workers_of

FITS = "SELECT array_agg(finished_at ORDER BY finished_at) FROM finished_fits"


def test_a_flow_killed_at_each_stage_publishes_nothing_and_a_rerun_repeats_no_fit(office):
    stages = [
        ("census", "ACCESS EXCLUSIVE"),
        ("validation_results", "SHARE"),
        ("finished_fits", "SHARE"),
        # The last table of a release, so all the others are already written.
        ("fits", "SHARE"),
    ]
    for table, mode in stages:
        with office.holding(table, mode) as wait_until_held:
            run = office.start()
            wait_until_held()
            assert office.value("SELECT count(*) FROM ces_estimates") == 0
            children = run.children(recursive=True)
            run.kill()
        psutil.wait_procs(children, timeout=10, callback=None)
        assert not [each for each in children if each.is_running() and each.status() != "zombie"]
        assert office.value("SELECT count(*) FROM releases") == 0
    finished = office.value(FITS)
    assert len(finished) == 3

    # Only the report, which follows publication, reads this view.
    with office.holding("stale_releases", "view") as wait_until_held:
        run = office.start()
        wait_until_held()
        run.kill()
    assert "unchanged from release" in office.cli(*office.arguments)
    office.assert_published_once(office.expected)
    assert office.value(FITS) == finished
    assert office.value("SELECT count(*) FROM runs WHERE status = 'failed'") == len(stages)


@pytest.mark.parametrize("fault", ["killed", "hung"])
def test_a_worker_that_is_lost_in_a_fit_is_replaced(office, fault):
    with office.holding("finished_fits") as wait_until_held:
        run = office.start(SMALLAREA_FIT_TIMEOUT="6")
        wait_until_held()
        _, worker = workers_of(run)
    wait_until_busy(worker, run)
    worker.kill() if fault == "killed" else worker.suspend()
    assert run.wait(120) == 0, run.stdout.read()
    assert has_ended(worker.pid)
    office.assert_published_once(office.expected)


def test_two_runs_of_one_month_at_once_publish_once(office):
    with office.holding("fits") as wait_until_held:
        runs = [office.start(), office.start()]
        wait_until_held()
        queued = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'advisory' "
        queued += "AND datname = current_database()"
        wait_for(lambda: office.value(queued))
    outputs = [run.communicate(timeout=120)[0] for run in runs]
    assert sorted("unchanged from" in each for each in outputs) == [False, True], outputs
    office.assert_published_once(office.expected)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_run_stopped_in_a_fit_exits_quietly(office, stop):
    with office.holding("finished_fits") as wait_until_held:
        run = office.start()
        wait_until_held()
        _, worker = workers_of(run)
    wait_until_busy(worker, run)
    run.send_signal(stop)
    output = run.communicate(timeout=60)[0]
    assert run.returncode != 0
    assert "Traceback" not in output
    assert has_ended(worker.pid)
    assert office.value("SELECT array_agg(status) FROM runs") == ["failed"]
