"""Roles, secrets, and a backup that restores."""

import uuid

import pandas as pd
import psycopg
import pytest
from sqlalchemy import make_url

from smallarea.core.errors import InputError, ServiceError
from smallarea.evaluation.simulators.ces import simulate_ces

pytestmark = pytest.mark.usefixtures("prefect")

SURVEY = simulate_ces(states=8, industries=1)
RUN = ("run", "--survey", "ces", "--month", "2024-10", "--model", "eblup")
DECIDE = ("review", "decide", "--survey", "ces", "--month", "2024-10", "--state", "06")
DECIDE += ("--industry", "20000000", "--use", "direct", "--reason", "checked")
PASSWORD = "pw-" + uuid.uuid4().hex


@pytest.fixture
def sign_in(database, sql, monkeypatch):
    """Return a function that points the product at the database as a login with one role."""

    def switch(role):
        login = f"{role}_{uuid.uuid4().hex}"
        sql(f"CREATE ROLE {login} LOGIN PASSWORD '{PASSWORD}' IN ROLE smallarea_{role}")
        url = database.url.set(drivername="postgresql", username=login, password=PASSWORD)
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", url.render_as_string(hide_password=False))
        return url.render_as_string(hide_password=False)

    return switch


def refused(url, *statements):
    for statement in statements:
        with (
            psycopg.connect(url) as connection,
            pytest.raises(psycopg.errors.InsufficientPrivilege),
        ):
            connection.execute(statement)


def test_each_role_does_its_own_job_and_no_other(sign_in, load, cli, export, sql):
    url = sign_in("loader")
    load(census=SURVEY.census, direct=SURVEY.direct)
    with psycopg.connect(url) as connection:
        connection.execute("INSERT INTO census (month, state) VALUES ('1990-01', '01')")
    refused(
        url, "UPDATE census SET employment = 1", "DELETE FROM ces_direct", "TABLE ces_estimates"
    )
    with pytest.raises(ServiceError, match="may not do this"):
        cli(*RUN)

    url = sign_in("pipeline")
    cli(*RUN)
    cli("status")
    refused(url, "INSERT INTO census (month) VALUES ('2024-01')", "TABLE accounts")
    with pytest.raises(ServiceError, match="may not do this"):
        cli(*DECIDE)

    url = sign_in("analyst")
    cli(*DECIDE)
    cli("review", "approve", "--survey", "ces", "--month", "2024-10", "--leave-open")
    refused(url, "DELETE FROM decisions", "INSERT INTO accounts VALUES ('a', 'analyst', '')")
    with pytest.raises(ServiceError, match="may not do this"):
        load(other=SURVEY.direct.head(1))

    url = sign_in("reader")
    assert len(export("estimates", "ces", "--approved")) == 16
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT * FROM ces_estimates_as_of(now())").rowcount == 16
    refused(url, "TABLE ces_reports", "TABLE decisions", "TABLE runs", "TABLE finished_fits")
    with pytest.raises(ServiceError, match="may not do this"):
        export("estimates", "ces", "--confidential")
    assert len(sql("SELECT * FROM releases")) == 2


def test_no_secret_reaches_a_log_a_run_record_or_an_artifact(
    database, load, sign_in, cli, sql, prefect, monkeypatch
):
    from prefect import get_client

    load(census=SURVEY.census, direct=SURVEY.direct)
    url = sign_in("pipeline")
    shown = cli(*RUN)
    for broken in (make_url(url).set(database="absent"), make_url(url).set(username="nobody")):
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", broken.render_as_string(hide_password=False))
        with pytest.raises(ServiceError, match="not available") as raised:
            cli(*RUN)
        shown += str(raised.value)
    with get_client(sync_client=True) as client:
        for name, order in (
            ("logs", "TIMESTAMP_DESC"),
            ("flow_runs", "START_TIME_DESC"),
            ("artifacts", "CREATED_DESC"),
        ):
            shown += client.request("POST", f"/{name}/filter", json={"sort": order}).text
    shown += sql("SELECT * FROM runs").to_csv()
    assert shown.count("/absent is not available") >= 2
    assert PASSWORD not in shown
    assert (prefect.own.folder / "password").read_text() not in shown


def test_a_backup_restores_whole_and_work_goes_on(
    database, new_database, load, cli, export, tmp_path
):
    load(census=SURVEY.census, direct=SURVEY.direct)
    cli(*RUN)
    before, file = export("estimates"), tmp_path / "office.dump"
    cli("backup", file)
    assert file.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="in use"):
        cli("restore", file)
    url = new_database()
    (tmp_path / "cut.dump").write_bytes(file.read_bytes()[:-2000])
    with pytest.raises(ServiceError, match="pg_restore"):
        cli("restore", tmp_path / "cut.dump")
    cli("restore", file)
    pd.testing.assert_frame_equal(export("estimates"), before)
    assert "identical" in cli("reproduce", 1)
    assert "release 2" in cli("run", "--survey", "ces", "--month", "2024-11", "--model", "eblup")
    load(correction=SURVEY.direct.query("month == '2024-10'").assign(variance=1e-3))
    with psycopg.connect(url) as connection:
        connection.execute("SET ROLE smallarea_reader")
        assert connection.execute("TABLE stale_releases").rowcount == 2
