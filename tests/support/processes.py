"""Running the installed command as a user does."""

import os
import sys
import time
from pathlib import Path

import psutil

SMALLAREA = str(Path(sys.executable).with_name("smallarea"))


def environment(home):
    """Return an environment with a home of its own, and no server named."""
    prefixes = ("SMALLAREA_", "PREFECT_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}
    return kept | {"SMALLAREA_HOME": str(home), "SMALLAREA_CONFIG": os.devnull}


def processes_of(home):
    """List the live processes that were started for a home, or work inside it."""
    found = []
    for process in psutil.process_iter(["environ", "cwd", "cmdline", "status"]):
        places = [(process.info["environ"] or {}).get("SMALLAREA_HOME"), process.info["cwd"]]
        ours = any(place and place.startswith(str(home)) for place in places)
        if ours and process.info["status"] != psutil.STATUS_ZOMBIE:
            found.append(process.info["cmdline"])
    return found


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


def wait_until_busy(worker, run):
    """The next fit is under way once the worker uses the processor again."""
    used = sum(worker.cpu_times()[:2])
    while sum(worker.cpu_times()[:2]) < used + 0.02:
        assert run.poll() is None


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(process):
    """List the processes forked for a command, oldest first. A run's first one validates."""
    forked = [
        worker
        for child in process.children()
        if "forkserver" in " ".join(child.cmdline())
        for worker in child.children()
    ]
    return sorted(forked, key=psutil.Process.create_time)
