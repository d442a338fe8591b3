"""Opening the database."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psycopg
from psycopg.errors import InsufficientPrivilege
from sqlalchemy import URL, Engine, create_engine, make_url
from sqlalchemy.exc import ArgumentError, OperationalError, ProgrammingError

from smallarea.core.errors import InputError, ServiceError
from smallarea.core.settings import Settings
from smallarea.services.postgres import embedded_postgres
from smallarea.store.migrations import migrate

# COPY goes through psycopg itself, whose errors SQLAlchemy does not wrap.
OUTAGES = (OperationalError, psycopg.OperationalError)


@contextmanager
def open_database(settings: Settings, up_to_date: bool = True) -> Iterator[Engine]:
    """Yield the user's database, else the embedded one, by default with its schema migrated."""
    with ExitStack() as stack:
        if settings.database_url:
            url = _parsed(settings.database_url.get_secret_value())
        else:
            url = _parsed(stack.enter_context(embedded_postgres()))
        patience = {} if "connect_timeout" in url.query else {"connect_timeout": 15}
        engine = create_engine(
            url,
            pool_pre_ping=True,
            hide_parameters=True,
            # A prepared statement belongs to a session, which a pooler may swap for another.
            connect_args={"prepare_threshold": None, **patience},
        )
        stack.callback(engine.dispose)
        try:
            if up_to_date:
                migrate(engine)
            yield engine
        except (ProgrammingError, InsufficientPrivilege) as error:
            if not isinstance(cause := getattr(error, "orig", error), InsufficientPrivilege):
                raise
            raise ServiceError(
                f"The database role {url.username} may not do this: {cause}"
            ) from None
        except OUTAGES as error:
            place = url.set(query={}).render_as_string(hide_password=True)
            cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
            raise ServiceError(f"Postgres at {place} is not available: {cause}") from None


def _parsed(text: str) -> URL:
    problem = "database_url must look like postgresql://user:password@host:5432/name."
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise InputError(problem) from None
    if url.get_backend_name() not in ("postgres", "postgresql") or "@" in (url.host or ""):
        raise InputError(f"{problem} In a password, write @ as %40.")
    return url.set(drivername="postgresql+psycopg")
