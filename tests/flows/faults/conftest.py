"""Runs in processes of their own, held at a chosen stage by a lock on the table that it needs."""

import os
import subprocess
from contextlib import contextmanager

import pandas as pd
import psutil
import psycopg
import pytest

from smallarea.evaluation.simulators.ces import simulate_ces
from support.processes import SMALLAREA, wait_for

SURVEY = simulate_ces(states=10, industries=3)
RUN = ["run", "--survey", "ces", "--month", "2024-10", "--model", "fh", "--workers", "1"]


class Office:
    def __init__(self, cli, export, load):
        self.cli, self.export, self.load, self.started = cli, export, load, []

    def fill(self):
        self.load(census=SURVEY.census, direct=SURVEY.direct)
        self.url = os.environ["SMALLAREA_DATABASE_URL"]

    def start(self, **settings):
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        self.started.append(psutil.Popen([SMALLAREA, *RUN], env=os.environ | settings, **output))
        return self.started[-1]

    def value(self, statement):
        with psycopg.connect(self.url) as connection:
            return connection.execute(statement).fetchone()[0]

    @contextmanager
    def holding(self, table, mode="SHARE"):
        """Lock a table, and yield a function that waits until a run is held up by it."""
        connection = psycopg.connect(self.url)
        # LOCK on a view would take its tables too.
        view = f"ALTER VIEW {table} SET (security_barrier = false)"
        connection.execute(view if mode == "view" else f"LOCK {table} IN {mode} MODE")
        waiting = (
            f"SELECT count(*) FROM pg_locks WHERE relation = '{table}'::regclass AND NOT granted "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )
        try:
            yield lambda: wait_for(lambda: self.value(waiting))
        finally:
            connection.close()

    def assert_published_once(self, expected):
        assert self.value("SELECT count(*) FROM releases") == 1
        pd.testing.assert_frame_equal(
            self.export("estimates").drop(columns="release_id"), expected, check_exact=True
        )


@pytest.fixture(scope="session")
def undisturbed():
    """The numbers of a run that nothing happened to. The first test to need them fills this in."""
    return []


@pytest.fixture
def office(prefect, new_database, cli, export, load, undisturbed):
    office = Office(cli, export, load)
    if not undisturbed:
        new_database()
        office.fill()
        cli(*RUN)
        undisturbed.append(export("estimates").drop(columns="release_id"))
    new_database()
    office.fill()
    office.expected, office.arguments = undisturbed[0], RUN
    yield office
    for process in office.started:
        if process.poll() is None:
            process.kill()
        process.communicate()
