"""Taking Postgres's client programs to a database."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.conninfo import make_conninfo
from sqlalchemy import Engine


@contextmanager
def connecting_to(engine: Engine) -> Iterator[tuple[list[str], dict[str, str]]]:
    """Yield the arguments and the environment that take a program to the engine's database.

    No secret is among the arguments, since other users can read a command line.
    """
    _, given = engine.dialect.create_connect_args(engine.url)
    keys = {name: str(value) for name, value in given.items() if name != "context"}
    environment = dict(os.environ)
    if password := keys.pop("password", None):
        environment["PGPASSWORD"] = password
    with tempfile.NamedTemporaryFile("w") as services:
        # A client key's passphrase has no variable of its own.
        if passphrase := keys.pop("sslpassword", None):
            print(f"[smallarea]\nsslpassword={passphrase}", file=services, flush=True)
            environment |= {"PGSERVICEFILE": services.name, "PGSERVICE": "smallarea"}
        yield ["--no-password", "--dbname", make_conninfo("", **keys)], environment
