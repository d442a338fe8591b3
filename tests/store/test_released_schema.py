"""A database of the released schema opens whole. Every later migration runs under this test."""

from pathlib import Path

import pandas as pd
import psycopg
import pytest

from smallarea.core.settings import load_settings
from smallarea.operations.replaying import reproduce
from smallarea.store.accounts import authenticate
from smallarea.store.database import open_database
from smallarea.store.migrations import migrations
from support.publishing import publish_months

RELEASED = 8


def contents(connection, columns):
    return {
        table: connection.execute(
            f"SELECT {names} FROM {table} t ORDER BY ROW({names})::text"
        ).fetchall()
        for table, names in columns.items()
    }


@pytest.fixture
def released(new_database):
    """Return the columns of each released table and view, and their rows before any migration."""
    with psycopg.connect(new_database()) as connection:
        connection.execute(
            "CREATE TABLE smallarea_migrations "
            "(version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        for version in range(1, RELEASED + 1):
            connection.execute(migrations()[version].encode())
            connection.execute("INSERT INTO smallarea_migrations VALUES (%s)", [version])
        # Runs and releases refer to each other, and the rows bring their own record of changes.
        connection.execute("SET LOCAL session_replication_role = replica")
        connection.execute(Path(__file__).with_name("released_008.sql").read_bytes())
        columns = dict(
            connection.execute(
                "SELECT table_name, string_agg(quote_ident(column_name), ', ') "
                "FROM information_schema.columns WHERE table_schema = 'public' "
                "AND table_name <> 'smallarea_migrations' GROUP BY table_name"
            ).fetchall()
        )
        return columns, contents(connection, columns)


def test_every_table_and_view_keeps_its_rows_and_the_office_carries_on(
    released, workers, cli, export, tmp_path
):
    columns, before = released
    assert [len(before[name]) for name in ("releases", "decisions", "accounts")] == [4, 1, 1]
    settings = load_settings()
    with open_database(settings) as database:
        with psycopg.connect(settings.database_url.get_secret_value()) as connection:
            assert contents(connection, columns) == before
        with database.connect() as connection:
            assert authenticate(connection, "analyst", "a test password").role == "analyst"
        for run in (1, 2, 4):
            found = reproduce(database, run)
            assert found.largest_difference < 1e-9
            assert "change" in found.added
        assert "used_direct" in list(export("review")["status"])
        assert export("estimates").query("industry == '00000000'")["partial"].all()
        for survey in ("ces", "jolts"):
            cli(
                "export",
                "estimates",
                "--survey",
                survey,
                "--format",
                "bls",
                "--out",
                tmp_path / "flat",
            )
            assert "U00000" not in (tmp_path / "flat").read_text()
            cli(
                "export",
                "estimates",
                "--survey",
                survey,
                "--to",
                "2024-10",
                "--out",
                tmp_path / "report.html",
            )

        item = ("--survey", "ces", "--month", "2024-10", "--state", "06", "--industry", "20000000")
        cli("review", "decide", *item, "--use", "direct", "--reason", "real")
        publish_months(database, "2024-12")
        rows = export("estimates", "ces", "--confidential").set_index(
            ["month", "state", "industry"]
        )
        pd.testing.assert_series_equal(
            rows.loc["2024-12", "previous_employment"],
            rows.loc["2024-11", "employment"],
            check_names=False,
        )
        assert set(export("estimates", "ces", "--approved")["release_id"]) == {1}
