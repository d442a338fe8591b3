"""Backing the database up with `pg_dump`, and restoring it on any version of Postgres."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import Connection, Engine, text

from smallarea.core.errors import InputError, ServiceError
from smallarea.services.postgres_programs import installed
from smallarea.services.postgres_tools import connecting_to
from smallarea.store.frames import driver
from smallarea.store.migrations import apply_migrations
from smallarea.store.sessions import lift_time_limits, shares_sessions

_PROBE = ("--schema-only", "--table=smallarea_migrations")
_ROWS_AT_ONCE = 1000
_UNLESS_PRESENT = rb"DO $$ BEGIN IF to_regnamespace('\1') IS NULL THEN \g<0> END IF; END $$;"
_COPY = re.compile(rb"COPY .* FROM stdin;$")
# psql's own commands, a setting that servers before 17 lack, and what only a superuser may say.
_LEFT_OUT = re.compile(
    rb"\\(un)?restrict |SET transaction_timeout = |COMMENT ON (EXTENSION|SCHEMA public) .*';$"
)


def back_up(engine: Engine, path: Path) -> None:
    """Write a consistent copy that only its owner can read: it holds the reports."""
    if path.exists():
        raise InputError(f"{path} exists. A backup never replaces a file.")
    if shares_sessions(engine):
        raise ServiceError(
            "database_url leads to a pooler in transaction mode, where pg_dump would change the "
            "settings of other clients. For a backup, name the Postgres server itself."
        )
    partial = path.with_name(f".{path.name}.partial")
    with connecting_to(engine) as (address, environment):

        def dump(program: Path, *arguments: str | Path) -> str | None:
            return _complaint([program, *address, *arguments], environment)

        server, reasons = _server_version(engine), []
        for program, version in installed("pg_dump").items():
            reason = f"it is version {version}" if version < server else dump(program, *_PROBE)
            if reason is None:
                break
            reasons.append(f"\n  {program}: {reason}")
        else:
            raise ServiceError(
                f"No pg_dump here can read this Postgres {server}, so nothing was written. Install "
                f"the client tools of version {server} (postgresql-client-{server} on Debian)."
                + "".join(reasons)
            )
        try:
            partial.touch(mode=0o600)
            if reason := dump(program, "-Fc", "--exclude-table-data=finished_fits", "-f", partial):
                raise ServiceError(reason)
            partial.replace(path)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        finally:
            partial.unlink(missing_ok=True)


def restore(engine: Engine, path: Path) -> None:
    """Fill an empty database from a backup and bring its schema up to date, all or nothing.

    `pg_restore` only writes the SQL out. It goes by our own connection, which has TLS.
    """
    with engine.begin() as connection:
        if _has_schema(connection):
            raise InputError(
                "This database is in use. Restore into a new one, or a new SMALLAREA_HOME, "
                "before any other command has opened it."
            )
        lift_time_limits(connection)
        try:
            with _script(path) as lines:
                _run_script(driver(connection), lines)
        except psycopg.Error as error:
            # Later lines may quote a report.
            cause = str(error).splitlines()[0]
            raise ServiceError(f"Could not restore {path}, and changed nothing: {cause}") from None
        # The script's settings would outlast it, and behind a pooler reach other clients.
        connection.execute(text("RESET ALL"))
        if not _has_schema(connection):
            raise InputError(
                f"{path} has no smallarea tables on this database's search path, so nothing was "
                "restored. If they had a schema of their own, add "
                "?options=-csearch_path%3DNAME to database_url."
            )
        apply_migrations(connection)


def _server_version(engine: Engine) -> int:
    with engine.connect() as connection:
        return int(connection.execute(text("SHOW server_version_num")).scalar_one()) // 10_000


def _has_schema(connection: Connection) -> bool:
    return connection.scalar(text("SELECT to_regclass('smallarea_migrations')")) is not None


def _complaint(command: list[str | Path], environment: dict[str, str] | None = None) -> str | None:
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    return _first_line(done.stderr, done.returncode) if done.returncode else None


def _first_line(errors: str, status: int) -> str:
    return errors.strip().partition("\n")[0] or f"it ended with status {status}"


@contextmanager
def _script(path: Path) -> Iterator[Iterator[bytes]]:
    """Yield the lines of a backup's SQL, and raise if they turn out not to be all of it."""
    # The newest reads the archives of every other.
    program = max(installed("pg_restore").items(), key=lambda item: item[1])[0]
    command = [str(program), "--no-owner", "--no-acl", "--no-tablespaces", "--file=-"]
    command.append(str(path.resolve()))
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):

        def lines() -> Iterator[bytes]:
            # The last line of a file that was cut short is not sent.
            yield from takewhile(lambda line: line.endswith(b"\n"), process.stdout or ())
            if process.wait():
                errors.seek(0)
                raise ServiceError(_first_line(errors.read(), process.returncode))

        yield lines()


def _run_script(connection: psycopg.Connection[Any], lines: Iterator[bytes]) -> None:
    statements: list[bytes] = []
    for line in lines:
        if _COPY.match(line):
            connection.execute(b"".join(statements))
            statements.clear()
            with connection.cursor().copy(line) as copy:
                rows = takewhile(lambda row: row != b"\\.\n", lines)
                while block := b"".join(islice(rows, _ROWS_AT_ONCE)):
                    copy.write(block)
        elif not _LEFT_OUT.match(line):
            # An administrator may have made the schema for us, with no right to make another.
            statements.append(re.sub(rb"^CREATE SCHEMA (\S+);$", _UNLESS_PRESENT, line))
    connection.execute(b"".join(statements))
