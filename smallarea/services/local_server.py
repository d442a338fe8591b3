"""A server on loopback that commands share: the first in starts it, the last out stops it."""

import fcntl
import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from smallarea.core.errors import ServiceError
from smallarea.core.home import file_lock
from smallarea.services.keeper import CONTROL, RUNNING, USERS, try_lock

LOOPBACK = "127.0.0.1"
_START_SECONDS = 300

Launch = Callable[[int], tuple[list[str], Mapping[str, str]]]


@dataclass(frozen=True)
class LocalServer:
    """A server that has been started, and may not answer yet.

    The calls in `before_stop` are made if this user turns out to be the last.
    """

    name: str
    folder: Path
    port: int
    before_stop: list[Callable[[], None]] = field(default_factory=list)

    def wait_until(self, ready: Callable[[], bool]) -> None:
        """Return once `ready` holds, or say why the server did not start."""
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            if not _is_running(self.folder) or time.monotonic() > deadline:
                log = self.folder / "server.log"
                ending = "\n".join(log.read_text(errors="replace").splitlines()[-5:])
                raise ServiceError(f"{self.name} did not start. {log} ends:\n{ending}")
            time.sleep(0.1)


def password_in(folder: Path) -> str:
    """Return the folder's password, made on first use and readable by its owner alone."""
    path = folder / "password"
    with file_lock(folder / "password.lock"):
        path.touch(mode=0o600)
        if not path.read_text():
            path.write_text(secrets.token_hex(24))
        return path.read_text().strip()


@contextmanager
def local_server(
    name: str, folder: Path, launch: Launch, port: int | None = None
) -> Iterator[LocalServer]:
    """Use the server kept in `folder`. `launch` gives its command and environment for a port."""
    with (folder / USERS).open("a") as users:
        with file_lock(folder / CONTROL):
            fcntl.flock(users, fcntl.LOCK_SH)
            if not _is_running(folder):
                _start(folder, launch, _free_port(port or _last_port(folder)))
            server = LocalServer(name, folder, int((folder / "port").read_text()))
        try:
            yield server
        finally:
            with file_lock(folder / CONTROL):
                fcntl.flock(users, fcntl.LOCK_UN)
                if try_lock(users):
                    try:
                        for call in server.before_stop:
                            call()
                    finally:
                        _stop(folder)
                        fcntl.flock(users, fcntl.LOCK_UN)


def _is_running(folder: Path) -> bool:
    with (folder / RUNNING).open("a+") as running:
        try:
            fcntl.flock(running, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            running.seek(0)
            return bool(running.read())
        return False


def _last_port(folder: Path) -> int | None:
    """A server keeps its port where it can, so that clients find it again after a restart."""
    with suppress(OSError, ValueError):
        return int((folder / "port").read_text())
    return None


def _free_port(wanted: int | None) -> int:
    """Return `wanted` if it is free, else any port that is."""
    for port in (wanted or 0, 0):
        with suppress(OSError), socket.create_server((LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise ServiceError("No port on loopback is free.")


def _start(folder: Path, launch: Launch, port: int) -> None:
    command, environment = launch(port)
    (folder / "port").write_text(str(port))
    with (folder / RUNNING).open("a") as running, (folder / "server.log").open("w") as log:
        fcntl.flock(running, fcntl.LOCK_EX)
        # The keeper inherits the lock, so that it is held for exactly as long as the keeper lives.
        keeper = subprocess.Popen(
            [sys.executable, "-P", "-m", "smallarea.services.keeper", str(folder), *command],
            env=environment,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[running.fileno()],
            start_new_session=True,
        )
        (folder / RUNNING).write_text(str(keeper.pid))
    threading.Thread(target=keeper.wait, daemon=True).start()


def _stop(folder: Path) -> None:
    if _is_running(folder):
        with suppress(ProcessLookupError, ValueError):
            os.kill(int((folder / RUNNING).read_text()), signal.SIGTERM)
    with file_lock(folder / RUNNING):
        pass
