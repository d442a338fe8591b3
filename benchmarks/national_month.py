"""A national CES month, by the real command, with Postgres and Prefect already running.

The data are simulated. The wall time is the whole command's, from Python's start to its exit.
Memory is the peak of the command, its workers and both servers together.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
from office import MONTH, office, own_home
from sqlalchemy import Engine, text

from smallarea.fitting.workers import available_cores
from smallarea.services.prefect_server import prefect_api

_COMMAND = [Path(sys.executable).with_name("smallarea"), "run", "--survey", "ces", "--month", MONTH]
# Two closings a month for 20 years, each a copy of the trial's rows, with inputs for those years.
_TWENTY_YEARS = """
SET LOCAL smallarea.loading = 'on';
CREATE TEMPORARY TABLE past AS SELECT to_char(day, 'YYYY-MM') AS month
    FROM generate_series(date '2004-10-01', date '2024-09-01', '1 month') AS day;
INSERT INTO census (month, state, area, industry, employment)
    SELECT past.month, state, area, industry, employment FROM past, census
    WHERE census.month = '2019-09' AND past.month < census.month;
INSERT INTO ces_direct (month, state, area, industry, ratio, variance, respondents)
    SELECT past.month, state, area, industry, ratio, variance, respondents FROM past, ces_direct d
    WHERE d.month = '2023-10' AND past.month < d.month;
INSERT INTO runs (survey, month, closing, action, status, model, seed, settings, programs, versions,
                  marks, reads, fingerprint)
    SELECT survey, past.month, name, action, status, model, seed, settings, programs, versions,
        marks, reads, fingerprint
    FROM past, unnest(ARRAY['preliminary', 'final']) AS name, runs WHERE run_id = 1;
INSERT INTO releases (run_id, survey, month, closing, level)
    SELECT run_id, survey, month, closing, 0.9 FROM runs WHERE month IN (TABLE past);
UPDATE runs SET release_id = r.release_id FROM releases r WHERE r.run_id = runs.run_id;
"""
_COPIED = ("ces_estimates", "ces_direct_used", "review_items", "fits")


@dataclass(frozen=True)
class Timing:
    wall: float
    fits: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.wall:.1f} s, fits {self.fits:.1f} s, peak {self.gigabytes:.2f} GB"


def timed(database: Engine, model: str, workers: int) -> Timing:
    """Run the month as a new trial, with no finished fit to reuse."""
    with database.begin() as connection:
        connection.execute(text("DELETE FROM finished_fits"))
    options = ["--model", model, "--workers", str(workers), "--trial", f"t{time.time_ns()}"]
    started, peak = time.perf_counter(), 0.0
    with subprocess.Popen([*map(str, _COMMAND), *options], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            peak = max(peak, _gigabytes())
            with suppress(subprocess.TimeoutExpired):
                run.wait(2)
    wall = time.perf_counter() - started
    if run.returncode:
        sys.exit("The run failed.")
    with database.connect() as connection:
        last = "SELECT sum(seconds) FROM fits GROUP BY release_id ORDER BY release_id DESC"
        return Timing(wall, connection.scalar(text(last)), peak)


def fastest(database: Engine, model: str, workers: int, repeats: int) -> Timing:
    """Return the best of a few runs, since a shared machine's speed drifts."""
    runs = (timed(database, model, workers) for _ in range(repeats))
    return min(runs, key=lambda each: each.wall)


def _gigabytes() -> float:
    """Add up every process that this one started, with shared pages counted once."""
    total, own = 0, psutil.Process()
    for process in own.children(recursive=True):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 2**30


def add_twenty_years(database: Engine) -> None:
    with database.begin() as connection:
        connection.exec_driver_sql(_TWENTY_YEARS)
        for table in _COPIED:
            columns = connection.execute(text(f"SELECT * FROM {table} LIMIT 0")).keys()
            names = ", ".join(f"t.{name}" for name in list(columns)[1:])
            connection.exec_driver_sql(
                f"INSERT INTO {table} SELECT r.release_id, {names} FROM releases r, {table} t "
                "WHERE r.trial = '' AND t.release_id = 1"
            )
    with database.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))
        connection.execute(text("CHECKPOINT"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, default=5000)
    parser.add_argument("--model", default="cfhg")
    parser.add_argument("--skip", nargs="+", choices=["history", "tenfold"], default=[])
    parser.add_argument("--repeats", type=int, default=2)
    options, cores = parser.parse_args(), available_cores()
    with own_home(), prefect_api() as api:
        with office(options.domains) as database:
            api.wait()
            run = partial(fastest, database, options.model, repeats=options.repeats)
            # One run more, since the first may compile.
            month = run(cores, repeats=options.repeats + 1)
            one, two = (month if n == cores else run(n) for n in (1, 2))
            # With a core to itself, a fit's time is its CPU time.
            print(f"{cores} workers: {month}; {month.wall * cores / one.fits:.2f} times fits/cores")
            print(f"1 worker: {one}; two are {one.wall / two.wall:.2f} times as fast", flush=True)
            if "history" not in options.skip:
                add_twenty_years(database)
                old = run(cores)
                print(f"20 years stored: {old}; {old.wall / month.wall:.2f} times", flush=True)
        if "tenfold" not in options.skip:
            with office(10 * options.domains) as database:
                large = timed(database, options.model, cores)
                print(f"Ten times the domains: {large}; {large.wall / month.wall:.1f} times")


if __name__ == "__main__":
    main()
