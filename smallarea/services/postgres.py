"""The embedded Postgres. We launch it, since the wheel's own launcher trusts every connection."""

import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import psycopg

from smallarea.core.errors import ServiceError
from smallarea.core.home import private_folder
from smallarea.services import launch
from smallarea.services.local_server import LOOPBACK, local_server, password_in
from smallarea.services.postgres_programs import built_in

_USER = "smallarea"


@contextmanager
def embedded_postgres() -> Iterator[str]:
    """Yield the URL of the home folder's database, which admits only its password."""
    folder = private_folder("postgres")
    password = password_in(folder)
    with local_server("Postgres", folder, lambda port: _launch(folder, port)) as server:
        url = f"postgresql://{_USER}:{password}@{LOOPBACK}:{server.port}/postgres"
        server.wait_until(lambda: _answers(url))
        yield url


def _launch(folder: Path, port: int) -> tuple[list[str], Mapping[str, str]]:
    # The user's PG* variables and locale describe some other server.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PG", "LC_"))
    } | {"LC_ALL": "C"}
    data = folder / "cluster" / "data"
    if not data.exists():
        _initialise(folder, data, environment)
    options = {"listen_addresses": LOOPBACK, "port": port, "unix_socket_directories": ""}
    flags = [f"--{name}={value}" for name, value in options.items()]
    return launch.command(built_in("postgres"), "-D", data, *flags, unprivileged=True), environment


def _initialise(folder: Path, data: Path, environment: Mapping[str, str]) -> None:
    data.parent.mkdir(mode=0o700, exist_ok=True)
    if os.geteuid() == 0:
        os.chown(data.parent, *launch.unprivileged_user())
    # Built under another name, so that an interrupted start leaves no half-made cluster.
    partial = data.with_name("partial")
    shutil.rmtree(partial, ignore_errors=True)
    options = {
        "pgdata": partial,
        "username": _USER,
        "pwfile": folder / "password",
        "auth": "scram-sha-256",
        "encoding": "UTF8",
        "locale": "C",
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    done = subprocess.run(
        launch.command(built_in("initdb"), *flags, unprivileged=True),
        env=environment,
        cwd=folder,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise ServiceError(f"Could not create the database in {folder}: {done.stderr.strip()}")
    partial.rename(data)


def _answers(url: str) -> bool:
    try:
        psycopg.connect(url, connect_timeout=5).close()
    except psycopg.OperationalError as error:
        if "password authentication failed" in str(error):
            raise ServiceError("The embedded Postgres refused its stored password.") from None
        return False
    return True
