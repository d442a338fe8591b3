"""Backups between the embedded Postgres and an older, managed one that insists on TLS."""

import uuid

import pandas as pd
import psycopg
import pytest
from sqlalchemy import make_url

from smallarea.core.errors import InputError, ServiceError
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.services import postgres_programs
from smallarea.store import migrations
from support.office_servers import PASSWORD, as_text, execute, system_postgres
from support.publishing import publish_months

SURVEY = simulate_ces(states=8, industries=1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with system_postgres(tmp_path_factory.mktemp("managed")) as url:
        execute(
            url,
            f"CREATE ROLE office LOGIN PASSWORD '{PASSWORD}'",
            f"CREATE ROLE administrator LOGIN CREATEROLE PASSWORD '{PASSWORD}'",
            f"CREATE ROLE visitor LOGIN PASSWORD '{PASSWORD}'",
        )
        yield url


@pytest.fixture
def managed(server, monkeypatch):
    """Return a function that points the product at a new database, as an owner with no powers."""

    def switch(**query):
        name = f"test_{uuid.uuid4().hex}"
        execute(server, f"CREATE DATABASE {name} OWNER office")
        url = make_url(server).set(username="office", database=name)
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", as_text(url.update_query_dict(query)))
        return url

    return switch


def test_a_backup_goes_to_an_older_server_and_back(
    database, new_database, managed, load, cli, export, tmp_path
):
    load(census=SURVEY.census, direct=SURVEY.direct)
    publish_months(database, "2024-10")
    published = export("estimates")
    cli("backup", tmp_path / "new.dump")
    managed(options="-c statement_timeout=600s -c work_mem=8MB")
    cli("restore", tmp_path / "new.dump")
    pd.testing.assert_frame_equal(export("estimates"), published)
    assert "identical" in cli("reproduce", 1)
    cli("backup", tmp_path / "old.dump")
    new_database()
    cli("restore", tmp_path / "old.dump")
    pd.testing.assert_frame_equal(export("estimates"), published)


def test_with_no_tool_that_fits_nothing_is_written(managed, cli, tmp_path, monkeypatch):
    managed()
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(postgres_programs, "_SYSTEM_FOLDERS", ())
    with pytest.raises(ServiceError, match=r"(?s)postgresql-client-\d+.*SSL support"):
        cli("backup", tmp_path / "office.dump")
    assert not list(tmp_path.iterdir())


def test_tables_in_a_schema_of_their_own_are_restored_only_where_they_will_be_found(
    managed, load, cli, tmp_path
):
    own, file = {"options": "-c search_path=labour"}, tmp_path / "office.dump"
    execute(as_text(managed(**own)), "CREATE SCHEMA labour")
    load(census=SURVEY.census)
    cli("backup", file)
    url = as_text(managed())
    with pytest.raises(InputError, match="search path"):
        cli("restore", file)
    assert execute(url, "SELECT to_regnamespace('labour')") is None
    execute(url := as_text(managed(**own)), "CREATE SCHEMA labour")
    cli("restore", file)
    assert execute(url, "SELECT count(*) FROM labour.census") == len(SURVEY.census)


def test_a_backup_of_the_first_released_schema_is_brought_up_to_date(
    new_database, cli, tmp_path, monkeypatch
):
    every, url = migrations.migrations(), new_database()
    with monkeypatch.context() as older:
        older.setattr(migrations, "migrations", lambda: {n: every[n] for n in range(1, 9)})
        cli("backup", tmp_path / "older.dump")
    assert execute(url, "SELECT max(version) FROM smallarea_migrations") == 8
    url = new_database()
    cli("restore", tmp_path / "older.dump")
    latest = "SELECT max(version) FROM smallarea_migrations"
    assert execute(url, "SET ROLE smallarea_reader", latest) == max(every)


def test_an_administrator_who_is_no_superuser_grants_the_roles(managed, cli):
    url = managed()
    cli("status")
    execute(as_text(url.set(username="administrator")), "CALL grant_roles()")
    may = "SELECT has_table_privilege('smallarea_reader', '{}', 'SELECT')"
    assert execute(as_text(url), may.format("released_ces_estimates"))
    assert not execute(as_text(url), may.format("ces_reports"))
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        execute(as_text(url.set(username="visitor")), "CALL grant_roles()")


def test_every_table_and_view_is_registered_for_some_role(sql):
    unregistered = sql(
        "SELECT table_name::text FROM information_schema.tables WHERE table_schema = 'public' "
        "EXCEPT SELECT relation FROM role_grants"
    )
    assert list(unregistered["table_name"]) == ["role_grants"]
