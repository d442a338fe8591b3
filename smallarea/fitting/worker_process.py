"""How a worker process is made, and how it ends.

Workers are forked from one process that has done their imports, and has no threads or connections.
"""

import gc
import multiprocessing
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing import forkserver
from multiprocessing.context import BaseContext
from pathlib import Path

_FITTING = [
    "smallarea.fitting.quick_imports",
    "smallarea.fitting.jobs",
    "arviz_stats.base",
    "numba",
]
# It waits for the end of a pipe that only the worker holds, so it sees even `kill -9`. The last
# line that came through names one more process group, or none.
_SWEEP = (
    'trap "" TERM HUP INT; while read line; do also=$line; done; '
    'kill -9 -"$1" ${also:+-"$also"}; rm -rf "$FOLDER"'
)
_sweepers: list["subprocess.Popen[bytes]"] = []


def warm_start(*modules: str) -> BaseContext:
    """Start the process that workers are forked from, unless it runs. It imports `modules` too."""
    forkserver.set_forkserver_preload([*_FITTING, *modules])
    # It must find the modules that we do, and none in the working folder.
    ours = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    before = {name: os.environ[name] for name in ours if name in os.environ}
    os.environ.update(ours)
    try:
        forkserver.ensure_running()
    except OSError:
        # Its socket is in the temporary folder, whose path may be too long for one.
        return multiprocessing.get_context("spawn")
    finally:
        for name in ours:
            del os.environ[name]
        os.environ.update(before)
    return multiprocessing.get_context("forkserver")


def become_worker(environment: Mapping[str, str]) -> None:
    """Take on the pool's environment, leave Ctrl-C to the parent, and leave nothing behind."""
    gc.freeze()
    gc.enable()
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _sweep_up_afterwards()
    threading.Thread(target=_follow_parent, daemon=True).start()


@contextmanager
def ending_with_worker(group: int) -> Iterator[None]:
    """Have a program in a process group of its own killed, should this worker end in the block."""
    _tell_sweeper(str(group))
    try:
        yield
    finally:
        _tell_sweeper("")


def _tell_sweeper(line: str) -> None:
    for sweeper in _sweepers:
        assert sweeper.stdin is not None
        with suppress(BrokenPipeError):
            os.write(sweeper.stdin.fileno(), f"{line}\n".encode())


def _sweep_up_afterwards() -> None:
    """However this process ends, end the programs it started and delete its temporary files.

    CmdStan would run on after a timeout, and its data file can hold reports.
    """
    os.setpgid(0, 0)
    tempfile.tempdir = None
    folder = Path(tempfile.gettempdir(), f"smallarea-{secrets.token_hex(8)}")
    # The sweeper comes first, so that the folder never exists without one. Arguments are public,
    # and would let another user take the name.
    _sweepers.append(
        subprocess.Popen(
            ["/bin/sh", "-c", _SWEEP, "sweep", str(os.getpid())],
            env={"PATH": os.defpath, "FOLDER": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    )
    folder.mkdir(0o700)
    tempfile.tempdir = os.environ["TMPDIR"] = str(folder)


def _follow_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
