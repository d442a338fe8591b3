"""Run a server for as long as any command uses it: `keeper FOLDER COMMAND...`.

Users hold a shared lock, which the system releases even if they are killed outright.
"""

import fcntl
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO

CONTROL, USERS, RUNNING = "control.lock", "users.lock", "running.lock"
_STOP_SECONDS = 30


def try_lock(handle: IO[str]) -> bool:
    """Take an exclusive lock if nobody holds one."""
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _keep(folder: Path, command: list[str]) -> None:
    told_to_stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: told_to_stop.set())
    server = subprocess.Popen(command)
    with (folder / CONTROL).open("a") as control, (folder / USERS).open("a") as users:
        while server.poll() is None and not told_to_stop.wait(0.2):
            if try_lock(control):
                if try_lock(users):
                    break
                fcntl.flock(control, fcntl.LOCK_UN)
        server.send_signal(signal.SIGINT)
        try:
            server.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()
        # The next user must not find this server gone while its keeper still seems to run.
        (folder / RUNNING).write_text("")


if __name__ == "__main__":
    _keep(Path(sys.argv[1]), sys.argv[2:])
