"""Servers as offices have them: the system's own Postgres with TLS, and PgBouncer."""

import os
import shutil
import signal
import socket
import subprocess
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import make_url

from smallarea.services import launch
from support.processes import wait_for

PASSWORD = "pw-" + uuid.uuid4().hex


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def as_text(url):
    return url.set(drivername="postgresql").render_as_string(hide_password=False)


def execute(url, *statements):
    """Run each statement by itself, and return the last one's first value."""
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchone()[0] if cursor.description else None


@contextmanager
def system_postgres(folder):
    """Yield the superuser's URL of a new server that admits only TLS. The oldest is taken."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found or not shutil.which("openssl"):
        pytest.skip("needs Debian's postgresql and openssl")
    data, port = folder / "data", free_port()
    (folder / "password").write_text(PASSWORD)
    request = ["openssl", "req", "-x509", "-nodes", "-newkey", "rsa:2048", "-subj", "/CN=test"]
    _run(*request, "-keyout", folder / "key", "-out", folder / "certificate")
    (folder / "hba").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
    _hand_over(folder)
    options = ["--no-sync", "--locale=C", "-EUTF8", "-Upostgres", f"--pwfile={folder}/password"]
    _run(*launch.command(found[0], "-D", data, *options, unprivileged=True))
    settings = {"port": port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
    settings |= {"ssl": "on", "ssl_key_file": folder / "key", "hba_file": folder / "hba"}
    settings |= {"ssl_cert_file": folder / "certificate", "fsync": "off"}
    flags = [f"--{name}={value}" for name, value in settings.items()]
    url = f"postgresql://postgres:{PASSWORD}@127.0.0.1:{port}/postgres?sslmode=require"
    with _serving(folder, url, found[0].with_name("postgres"), "-D", data, *flags):
        yield url


@contextmanager
def pgbouncer(folder, url, mode="transaction", **more):
    """Yield the URL of the same database behind a pooler."""
    if not (program := shutil.which("pgbouncer", path=f"{os.defpath}:/usr/sbin")):
        pytest.skip("needs pgbouncer")
    folder.mkdir()
    direct, port = make_url(url), free_port()
    settings = {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": ""}
    settings |= {"auth_type": "scram-sha-256", "auth_file": folder / "users", "pool_mode": mode}
    lines = ["[databases]", f"* = host={direct.host} port={direct.port}", "[pgbouncer]"]
    lines += [f"{name} = {value}" for name, value in (settings | more).items()]
    (folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")
    (folder / "users").write_text(f'"{direct.username}" "{direct.password}"\n')
    _hand_over(folder)
    pooled = as_text(direct.set(port=port, query={}))
    with _serving(folder, pooled, program, folder / "pgbouncer.ini", stop=signal.SIGKILL):
        yield pooled


def _hand_over(folder):
    """Neither server runs as root."""
    if os.geteuid() == 0:
        for path in (folder, *folder.iterdir()):
            os.chown(path, *launch.unprivileged_user())


def _run(*command):
    subprocess.run(command, check=True, capture_output=True)


@contextmanager
def _serving(folder, url, *command, stop=signal.SIGINT):
    def answers():
        assert server.poll() is None, (folder / "log").read_text()
        with suppress(psycopg.OperationalError):
            return execute(url, "SELECT true")

    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(launch.command(*command, unprivileged=True), stderr=log) as server,
    ):
        try:
            wait_for(answers)
            yield
        finally:
            server.send_signal(stop)
