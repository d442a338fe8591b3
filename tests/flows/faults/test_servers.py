"""Postgres and Prefect restarted in the middle of a run, and fits on a Dask cluster."""

import os
import re
import subprocess
import sys

import psutil

from support.processes import has_ended, wait_for, wait_until_busy, workers_of
from support.servers import Postgres, Prefect


def test_a_run_outlives_a_restart_of_postgres_while_it_publishes(office, tmp_path, monkeypatch):
    with Postgres(tmp_path / "postgres") as server:
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", server.url)
        office.fill()
        with office.holding("fits") as wait_until_held:
            run = office.start()
            wait_until_held()
            server.stop()
        server.start()
        assert run.wait(120) == 0, run.stdout.read()
        office.assert_published_once(office.expected)


def test_a_run_outlives_a_restart_of_prefect(office, tmp_path):
    with Prefect(tmp_path / "prefect") as server:
        with office.holding("finished_fits") as wait_until_held:
            run = office.start(**server.settings)
            wait_until_held()
            server.stop()
        server.start()
        assert run.wait(180) == 0, run.stdout.read()
        assert "Traceback" not in run.stdout.read()
    office.assert_published_once(office.expected)


def test_a_dask_cluster_gives_the_same_numbers_and_replaces_a_fit_that_hangs(office, tmp_path):
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        own = {
            name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")
        }
        log = (tmp_path / arguments[0]).open("a")
        office.started.append(
            psutil.Popen(command, env=own, cwd=tmp_path, stdout=log, stderr=subprocess.STDOUT)
        )
        log.close()

    dask("scheduler", "--port", "0")
    address = wait_for(
        lambda: re.search(r"Scheduler at: +(\S+)", (tmp_path / "scheduler").read_text())
    )[1]
    dask("worker", address, "--nthreads", "1")
    nanny = office.started[-1]
    wait_for(lambda: "Registered to" in (tmp_path / "worker").read_text())
    with office.holding("finished_fits") as wait_until_held:
        run = office.start(SMALLAREA_DASK_ADDRESS=address, SMALLAREA_FIT_TIMEOUT="6")
        wait_until_held()
        assert len(workers_of(run)) == 1
        (fitting,) = [each for child in nanny.children() for each in workers_of(child)]
    wait_until_busy(fitting, run)
    fitting.suspend()
    assert run.wait(120) == 0, run.stdout.read()
    assert has_ended(fitting.pid)
    office.assert_published_once(office.expected)
