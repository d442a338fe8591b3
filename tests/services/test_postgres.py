import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from smallarea.core.errors import InputError, ServiceError
from smallarea.core.settings import load_settings
from smallarea.services import launch
from smallarea.services.postgres_programs import built_in
from smallarea.store.database import open_database
from smallarea.store.migrations import migrations
from support.processes import environment, processes_of, wait_for

HOLD = """
from smallarea.services.postgres import embedded_postgres
with embedded_postgres() as url:
    print(url, flush=True)
    input()
"""


def holder(home, prefix=()):
    return subprocess.Popen(
        [*prefix, sys.executable, "-c", HOLD],
        env=environment(home),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_commands_share_one_server_that_outlives_none_of_them(tmp_path):
    home = tmp_path / "private" / ("a long name with spaces " * 5).strip()
    home.parent.mkdir(mode=0o700)
    before = [folder.stat().st_mode for folder in home.parents]
    first, second = holder(home), holder(home)
    url = first.stdout.readline().strip()
    assert second.stdout.readline().strip() == url

    first.communicate("\n")
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE kept AS SELECT 7 AS n")
    second.kill()
    second.wait()
    wait_for(lambda: not processes_of(home))

    third = holder(home)
    with psycopg.connect(third.stdout.readline().strip()) as connection:
        assert connection.execute("SELECT n FROM kept").fetchone() == (7,)
    third.communicate("\n")
    assert processes_of(home) == []
    assert [folder.stat().st_mode for folder in home.parents] == before


@pytest.mark.parametrize(("version", "calls"), [(18, ["initdb", "postgres"]), (17, []), (19, [])])
def test_the_systems_programs_are_used_if_of_the_right_version(
    tmp_path, monkeypatch, version, calls
):
    log = tmp_path / "calls"
    log.touch()
    log.chmod(0o666)
    for tool in ("initdb", "postgres"):
        (tmp_path / tool).write_text(
            f'#!/bin/sh\n[ "$1" = --version ] && exec echo "{tool} (PostgreSQL) {version}.1"\n'
            f'echo {tool} >> {log}\nexec {built_in(tool)} "$@"\n'
        )
        (tmp_path / tool).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    process = holder(tmp_path / "home")
    with psycopg.connect(process.stdout.readline().strip()) as connection:
        assert connection.info.server_version // 10000 == 18
    process.communicate("\n")
    assert log.read_text().split() == calls


@pytest.mark.skipif(os.geteuid() != 0, reason="every other test already runs as an ordinary user")
def test_it_works_for_an_ordinary_user(tmp_path):
    os.chown(tmp_path, *launch.unprivileged_user())
    process = holder(tmp_path, prefix=launch.command(unprivileged=True))
    with psycopg.connect(process.stdout.readline().strip()) as connection:
        assert connection.execute("SELECT 1").fetchone() == (1,)
    process.communicate("\n")
    assert process.returncode == 0


def test_only_the_owners_password_is_admitted(postgres, home):
    for password in ("", "wrong"):
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(postgres, password=password)
    with psycopg.connect(postgres) as connection:
        methods = connection.execute("SELECT DISTINCT auth_method FROM pg_hba_file_rules")
        assert methods.fetchall() == [("scram-sha-256",)]
        assert connection.execute("SHOW listen_addresses").fetchone() == ("127.0.0.1",)
    assert stat.S_IMODE((home / "postgres").stat().st_mode) == 0o700
    assert stat.S_IMODE((home / "postgres" / "password").stat().st_mode) == 0o600


def test_a_refused_connection_is_explained_without_the_password(postgres, cli, monkeypatch):
    monkeypatch.setenv(
        "SMALLAREA_DATABASE_URL", f"postgresql://me:hunter2@{postgres.split('@')[1]}"
    )
    with pytest.raises(ServiceError, match="authentication failed") as raised:
        cli("status")
    assert "hunter2" not in str(raised.value)
    monkeypatch.setenv("SMALLAREA_DATABASE_URL", "sqlite:///a.db")
    with pytest.raises(InputError, match="postgresql://"):
        cli("status")


def test_concurrent_first_starts_migrate_once(new_database):
    new_database()

    def applied(_):
        with open_database(load_settings()) as engine, engine.connect() as connection:
            return connection.exec_driver_sql("SELECT count(*) FROM smallarea_migrations").scalar()

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(applied, range(4))) == {len(migrations())}


def test_a_newer_schema_is_refused(sql, cli):
    sql("INSERT INTO smallarea_migrations VALUES (9999)")
    with pytest.raises(ServiceError, match="Upgrade smallarea"):
        cli("status")
