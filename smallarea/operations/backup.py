"""Backing the database up, and restoring it, with Postgres's own tools."""

import os
import shutil
import subprocess
from pathlib import Path

from sqlalchemy import Engine, text

from smallarea.core.errors import InputError, ServiceError
from smallarea.services.postgres import binary
from smallarea.store.migrations import migrate

# The embedded tools write a setting that older servers refuse on restoring.
_OLDEST_SERVER_FOR_OUR_TOOLS = 17


def back_up(engine: Engine, path: Path) -> None:
    """Write a consistent copy that only its owner can read: it holds the reports."""
    if path.exists():
        raise InputError(f"{path} exists. A backup never replaces a file.")
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.touch(mode=0o600)
        _run(engine, "pg_dump", "-Fc", "--exclude-table-data=finished_fits", "-f", str(partial))
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        partial.unlink(missing_ok=True)


def restore(engine: Engine, path: Path) -> None:
    """Fill an empty database from a backup, all or nothing, and bring its schema up to date."""
    with engine.connect() as connection:
        if connection.scalar(text("SELECT to_regclass('smallarea_migrations')")):
            raise InputError(
                "This database is in use. Restore into a new one, or a new SMALLAREA_HOME, "
                "before any other command has opened it."
            )
    _run(
        engine, "pg_restore", "--single-transaction", "--no-owner", "--no-acl", str(path.resolve())
    )
    migrate(engine)
    with engine.begin() as connection:
        connection.execute(text("CALL grant_roles()"))


def _run(engine: Engine, tool: str, *arguments: str) -> None:
    with engine.connect() as connection:
        server = int(connection.execute(text("SHOW server_version_num")).scalar_one()) // 10_000
    program = (server < _OLDEST_SERVER_FOR_OUR_TOOLS and shutil.which(tool)) or binary(tool)
    url = engine.url
    # The password goes by the environment, since other users can read a command line.
    secret = url.password or url.query.get("password")
    address = url._replace(drivername="postgresql", password=None).difference_update_query(
        ["password"]
    )
    done = subprocess.run(
        [program, "--no-password", "--dbname", address.render_as_string(), *arguments],
        env=os.environ | ({"PGPASSWORD": str(secret)} if secret else {}),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise ServiceError(done.stderr.strip().splitlines()[0])
