"""Bringing a database up to this version's schema."""

from importlib.resources import files

from psycopg.errors import Error as PostgresError
from sqlalchemy import Connection, Engine, text
from sqlalchemy.exc import ProgrammingError

from smallarea.core.errors import ServiceError
from smallarea.store.frames import driver
from smallarea.store.sessions import lift_time_limits


def migrations() -> dict[int, str]:
    """Return each migration's SQL by its number, in order."""
    scripts = [each for each in files("smallarea.sql").iterdir() if each.name.endswith(".sql")]
    return {
        int(script.name.split("_")[0]): script.read_text(encoding="utf-8")
        for script in sorted(scripts, key=lambda each: each.name)
    }


def migrate(engine: Engine) -> None:
    """Apply what is missing, in one transaction. Concurrent starts take turns."""
    known = migrations()
    with engine.connect() as connection:
        if _applied(connection, known) == set(known):
            return
    with engine.begin() as connection:
        apply_migrations(connection)


def apply_migrations(connection: Connection) -> None:
    """Apply what is missing, and the roles' grants, in the caller's transaction."""
    known = migrations()
    try:
        lift_time_limits(connection)
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('smallarea schema'))"))
        connection.execute(
            text(
                "CREATE TABLE IF NOT EXISTS smallarea_migrations ("
                "version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
            )
        )
        for version in sorted(set(known) - _applied(connection, known)):
            driver(connection).execute(known[version].encode())
            connection.execute(
                text("INSERT INTO smallarea_migrations VALUES (:version)"), {"version": version}
            )
        connection.execute(text("CALL grant_roles()"))
    except (PostgresError, ProgrammingError) as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        raise ServiceError(
            f"Could not bring the database's schema up to date, and changed nothing: {cause}. "
            "This needs Postgres 14 or later, a database of its own, and its owner's rights."
        ) from error


def _applied(connection: Connection, known: dict[int, str]) -> set[int]:
    if connection.scalar(text("SELECT to_regclass('smallarea_migrations')")) is None:
        return set()
    applied = set(connection.scalars(text("SELECT version FROM smallarea_migrations")))
    if newer := applied - set(known):
        raise ServiceError(
            f"The database's schema (version {max(newer)}) is newer than this smallarea's "
            f"({max(known)}). Upgrade smallarea."
        )
    return applied
