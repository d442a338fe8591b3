"""Finding and calling Postgres's client programs: the system's, and the embedded ones."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psycopg.conninfo import make_conninfo
from sqlalchemy import Engine

from smallarea.services.postgres import binary

# Debian and Red Hat keep each version's programs off the PATH.
_SYSTEM_FOLDERS = ("usr/lib/postgresql/*/bin", "usr/pgsql-*/bin")


def installed(tool: str) -> dict[Path, int]:
    """Return each copy of a program with its major version: the system's, oldest first, then ours.

    Ours comes last because it has no TLS.
    """
    folders = [Path(each) for each in os.get_exec_path()]
    folders += [folder for pattern in _SYSTEM_FOLDERS for folder in Path("/").glob(pattern)]
    found = {folder / tool: _version(folder / tool) for folder in folders}
    system = sorted((item for item in found.items() if item[1]), key=lambda item: item[1])
    return dict([*system, (binary(tool), _version(binary(tool)))])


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


def _version(program: Path) -> int:
    """Return 0 for a program that is absent or does not run."""
    with suppress(OSError):
        said = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
        if number := re.search(r"\(PostgreSQL\) (\d+)", said):
            return int(number[1])
    return 0
