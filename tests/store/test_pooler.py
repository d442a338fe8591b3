"""Behind a real PgBouncer."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from smallarea.core.errors import ServiceError
from smallarea.core.settings import load_settings
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.store.database import open_database
from smallarea.store.runs import survey_lock
from support.office_servers import execute, pgbouncer
from support.processes import wait_for

LOCKS = (
    "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database "
    "WHERE locktype = 'advisory' AND datname = current_database()"
)


@pytest.fixture
def behind(new_database, tmp_path, monkeypatch):
    """Put a new database behind a pooler, and yield its direct URL."""
    direct = new_database()
    with pgbouncer(tmp_path / "pooler", direct) as pooled:
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", pooled)
        yield direct


def test_runs_take_turns_whatever_the_servers_time_limits(new_database, tmp_path, monkeypatch):
    direct, inside = new_database(), threading.Event()
    name = direct.rsplit("/", 1)[1]
    for limit in ("lock_timeout", "idle_in_transaction_session_timeout"):
        execute(direct, f"ALTER DATABASE {name} SET {limit} = '1s'")

    def second_run():
        with survey_lock(engine, "ces"):
            inside.set()

    with pgbouncer(tmp_path / "pooler", direct) as pooled:
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", pooled)
        with open_database(load_settings(), False) as engine, ThreadPoolExecutor() as threads:
            with survey_lock(engine, "ces"):
                holder = "SELECT count(backend_xmin) FROM pg_stat_activity "
                holder += "WHERE state = 'idle in transaction' AND datname = current_database()"
                assert execute(direct, holder) == 0, "the lock would keep vacuum waiting"
                second = threads.submit(second_run)
                wait_for(lambda: execute(direct, LOCKS) == 2 or second.done())
                assert not inside.wait(1.5)
            second.result(60)
            wait_for(lambda: execute(direct, LOCKS) == 0, 10)


def test_a_month_is_published_and_restored_through_it(
    prefect, behind, new_database, load, cli, export, tmp_path, monkeypatch
):
    survey, file = simulate_ces(states=8, industries=1), tmp_path / "office.dump"
    load(census=survey.census, direct=survey.direct)
    cli("backfill", "--survey", "ces", "--from", "2024-10", "--to", "2024-11", "--model", "eblup")
    published = export("estimates")
    assert set(published["month"]) == {"2024-10", "2024-11"}
    with pytest.raises(ServiceError, match="name the Postgres server itself"):
        cli("backup", file)
    assert not list(tmp_path.glob("*office*"))
    with pgbouncer(tmp_path / "sessions", behind, "session") as pooled:
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", pooled)
        cli("backup", file)
    with pgbouncer(tmp_path / "another", new_database(), default_pool_size=1) as pooled:
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", pooled)
        cli("restore", file)
        assert execute(pooled, "SHOW search_path") == '"$user", public'
        pd.testing.assert_frame_equal(export("estimates"), published)
