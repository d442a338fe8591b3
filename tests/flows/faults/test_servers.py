"""Postgres and Prefect restarted in the middle of a run, and fits on a Dask cluster."""

import os
import re
import subprocess
import sys

import psutil

from support.processes import wait_for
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


def test_a_dask_cluster_gives_the_same_numbers(office, tmp_path):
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
    for _ in range(2):
        dask("worker", address, "--nthreads", "1", "--no-nanny")
    wait_for(lambda: (tmp_path / "worker").read_text().count("Registered to") == 2)
    with office.holding("fits") as wait_until_held:
        run = office.start(SMALLAREA_DASK_ADDRESS=address)
        wait_until_held()
        assert not [each for each in run.children() if "spawn_main" in " ".join(each.cmdline())]
    assert run.wait(120) == 0, run.stdout.read()
    office.assert_published_once(office.expected)
