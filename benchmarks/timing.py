"""What one real command costs, with the servers that this process started."""

import resource
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil
from sqlalchemy import Engine, text

_SMALLAREA = str(Path(sys.executable).with_name("smallarea"))
_SECONDS_IN_FITS = (
    "SELECT sum(seconds) FROM fits JOIN releases USING (release_id) WHERE trial = :trial"
)


@dataclass(frozen=True)
class Timing:
    """`wall` is from Python's start to its exit. `fits` and `cpu` are CPU seconds."""

    wall: float
    fits: float
    cpu: dict[str, float]
    gigabytes: float

    def __str__(self) -> str:
        parts = ", ".join(f"{name} {seconds:.1f}" for name, seconds in self.cpu.items())
        return f"{self.wall:.1f} s, fits {self.fits:.1f} s, peak {self.gigabytes:.2f} GB ({parts})"


def timed(database: Engine, *arguments: object) -> Timing:
    """Run a CES command as a new trial, with no finished fit to reuse."""
    with database.begin() as connection:
        connection.execute(text("DELETE FROM finished_fits"))
    trial, servers = f"t{time.time_ns()}", psutil.Process().children()
    command = [_SMALLAREA, *map(str, arguments), "--survey", "ces", "--trial", trial]
    before, helpers, peak = _spent(servers), dict[psutil.Process, float](), 0.0
    started = time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as run:
        for turn in count():
            with suppress(psutil.Error):
                helpers |= {each: sum(each.cpu_times()[:2]) for each in _forked(run)}
            peak = max(peak, _gigabytes() if turn % 8 == 7 else 0)
            with suppress(psutil.TimeoutExpired):
                if run.wait(0.4):
                    sys.exit("The command failed.")
                break
    wall = time.perf_counter() - started
    cpu = {name: seconds - before[name] for name, seconds in _spent(servers).items()}
    origin, checker, *workers = (helpers[each] for each in sorted(helpers, key=_age))
    cpu |= {"workers' imports": origin, "validation": checker, "workers": sum(workers)}
    with database.connect() as connection:
        # A fit's recorded time includes waiting for a core, and a worker's includes its start.
        fits = min(connection.scalar(text(_SECONDS_IN_FITS), {"trial": trial}), sum(workers))
    return Timing(wall, fits, cpu, peak)


def _forked(run: psutil.Process) -> list[psutil.Process]:
    """List the workers, and the process that they are forked from."""
    return [each for each in run.children(True) if "forkserver" in " ".join(each.cmdline())]


def _age(process: psutil.Process) -> tuple[float, int]:
    return process.create_time(), process.pid


def _spent(servers: list[psutil.Process]) -> dict[str, float]:
    spent = {"command": sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])}
    for keeper in servers:
        for each in keeper.children(recursive=True):
            with suppress(psutil.Error):
                name = Path(keeper.cwd()).name
                spent[name] = spent.get(name, 0.0) + sum(each.cpu_times()[:4])
    return spent


def _gigabytes() -> float:
    """Add up every process that this one started, with shared pages counted once."""
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 2**30
