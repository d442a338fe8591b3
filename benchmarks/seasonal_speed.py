"""What seasonal adjustment adds to a national CES month, on simulated data.

The month is timed by the real command, unadjusted. Adjusting and storing its release is then
timed alone, since a few per cent would be lost in the noise of two whole runs.
"""

import argparse
import time
from contextlib import suppress
from dataclasses import replace

import psutil
from office import MONTH, office, own_home, warm_up
from sqlalchemy import Engine
from timing import timed

from smallarea.core.months import add_months
from smallarea.fitting.request import Request, make_request
from smallarea.fitting.workers import shared_workers
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import publish_run
from smallarea.services.prefect_server import prefect_api
from smallarea.store.releases import Release
from smallarea.store.snapshot import Snapshot, latest_marks


def month_of(database: Engine, month: str) -> tuple[Request, Release]:
    request = make_request("ces", month)
    with database.begin() as connection:
        return request, estimated(Snapshot(connection, latest_marks(connection)), request, True)


def published(
    database: Engine, request: Request, release: Release, method: str, keep: bool = False
) -> tuple[float, float]:
    """Return the wall time of adjusting and publishing, and X-13's own CPU time in it."""
    seasonal = request.settings.seasonal.model_copy(update={"method": method})
    request = replace(request, settings=request.settings.model_copy(update={"seasonal": seasonal}))
    before, started = _x13_seconds(), time.perf_counter()
    with database.connect() as connection:
        publish_run(Snapshot(connection, latest_marks(connection)), request, release)
        wall = time.perf_counter() - started
        if keep:
            connection.commit()
    return wall, _x13_seconds() - before


def _x13_seconds() -> float:
    """X-13 is all that the workers start, so its time is that of their finished children."""
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "multiprocessing" in " ".join(process.cmdline()):
                total += sum(process.cpu_times()[2:4])
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, default=5000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with own_home(), prefect_api() as api:
        warm_up(api, ["pooled"])
        with office(options.domains) as database, shared_workers(options.workers) as workers:
            cores = workers.count
            month = timed(database, "run", "--month", MONTH, "--workers", cores).wall
            print(f"A month of {options.domains:,} domains, unadjusted: {month:.1f} s", flush=True)
            wall, x13 = published(database, *month_of(database, MONTH), "projected", keep=True)
            print(f"The year's factors: {wall:.1f} s, X-13 {x13:.1f} CPU s", flush=True)
            later = month_of(database, add_months(MONTH, 1))
            plain, projected = (
                min(published(database, *later, method)[0] for _ in range(3))
                for method in ("none", "projected")
            )
            added = projected - plain
            print(f"projected adds {added:.2f} s: {added / month:.1%} of the month", flush=True)
            wall, x13 = published(database, *later, "concurrent")
            print(
                f"concurrent adds {wall - plain:.1f} s, X-13 {x13:.1f} CPU s: "
                f"{(wall - plain) * cores / x13:.2f} times X-13's own time per core"
            )


if __name__ == "__main__":
    main()
