"""Real servers, started once and shared by all test processes. Each test has its own database."""

import os
import signal
import uuid

import psycopg
import pytest
from typer.testing import CliRunner

from smallarea.app.cli import app
from smallarea.core.settings import load_settings
from smallarea.fitting.workers import shared_workers
from smallarea.services.postgres import embedded_postgres
from smallarea.services.prefect_server import prefect_api
from smallarea.store.database import open_database
from smallarea.store.frames import query

pytest_plugins = ["support.desk"]

# A shell starts a background job with Ctrl-C ignored, and the commands we stop would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def home(tmp_path_factory):
    """Keep the developer's own settings, database and Prefect server out of every test."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "home"
    for name in [name for name in os.environ if name.startswith(("SMALLAREA_", "PREFECT_"))]:
        del os.environ[name]
    os.environ.update(SMALLAREA_HOME=str(folder), SMALLAREA_CONFIG=os.devnull)
    os.environ["SMALLAREA_SAMPLING__ENGINE"] = "stanli"
    return folder


@pytest.fixture(scope="session")
def postgres(home):
    with embedded_postgres() as url:
        yield url


@pytest.fixture(scope="session")
def workers(home):
    with shared_workers(2):
        yield


@pytest.fixture(scope="session")
def prefect(workers):
    """No test module may import Prefect at its top: it reads its settings on import."""
    with prefect_api() as api:
        api.wait()
        yield api


@pytest.fixture
def new_database(postgres, monkeypatch):
    """Return a function that points the product at a new, empty database."""

    def switch():
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(postgres, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        url = f"{postgres.rsplit('/', 1)[0]}/{name}"
        monkeypatch.setenv("SMALLAREA_DATABASE_URL", url)
        return url

    return switch


@pytest.fixture
def database(new_database):
    new_database()
    with open_database(load_settings()) as engine:
        yield engine


@pytest.fixture
def sql(database):
    """Return a function that runs a statement, and returns a SELECT's rows."""

    def execute(statement):
        with database.begin() as connection:
            if statement.lstrip().startswith("SELECT"):
                return query(connection, statement)
            return connection.exec_driver_sql(statement)

    return execute


@pytest.fixture
def cli():
    """Return a function that runs a command in this process. Its errors are raised."""

    def invoke(*arguments):
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return invoke


@pytest.fixture
def load(cli, tmp_path):
    """Return a function that saves frames as files and loads them."""

    def save_and_load(**tables):
        for name, rows in tables.items():
            rows.to_csv(tmp_path / f"{name}.csv", index=False)
        return cli("load", *(tmp_path / f"{name}.csv" for name in tables))

    return save_and_load


@pytest.fixture
def export(cli, tmp_path):
    """Return a function that exports a table and reads it back."""
    import pandas as pd

    def write_and_read(table, survey="ces", *options):
        path = tmp_path / "exported.csv"
        cli("export", table, "--survey", survey, "--out", path, *options)
        return pd.read_csv(path, dtype=dict.fromkeys(["state", "area", "industry"], str))

    return write_and_read
