"""Direct estimates from reports, against the time that Postgres takes to hand the reports over.

The reports are simulated. Reading is a plain SELECT into a frame, from an embedded Postgres.
"""

import argparse
import os
import resource
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from smallarea.ces.from_reports.estimator import direct_estimates
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import STATES
from smallarea.inputs.kinds import CES_REPORTS
from smallarea.store.database import open_database
from smallarea.store.frames import copy_rows, query

DOMAINS = pd.MultiIndex.from_product(
    [STATES[:50], [f"{area:05d}" for area in range(5)], [f"{n + 10}000000" for n in range(20)]],
    names=["state", "area", "industry"],
)


def simulate(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    share = rng.lognormal(0, 1, len(DOMAINS))
    rows = DOMAINS.to_frame(index=False).iloc[rng.choice(len(share), count, p=share / share.sum())]
    before = np.ceil(rng.lognormal(3, 1.5, count))
    stratum = np.digitize(before * rng.lognormal(0, 0.3, count), [10, 20, 50, 100, 250, 500])
    moved = np.round(before * rng.normal(0, 0.08, count)) * (rng.random(count) < 0.4)
    return rows.reset_index(drop=True).assign(
        month="2024-10",
        unit=pd.Series(np.arange(count)).astype("str"),
        stratum=pd.Series(stratum).astype("str"),
        weight=np.array([50, 25, 12.5, 6.7, 3.3, 1.7, 1])[stratum],
        employment=before + moved,
        previous_employment=before,
        atypical=rng.random(count) < 1e-4,
    )


def estimate(reports: pd.DataFrame) -> object:
    level = pd.Series(1e6, index=DOMAINS)
    return direct_estimates(reports, level, 0 * level, "smoothed")


def fastest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(2):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reports", type=int, default=700_000)
    count = parser.parse_args().reports
    with tempfile.TemporaryDirectory() as home:
        os.environ["SMALLAREA_HOME"] = home
        with open_database(Settings()) as database, database.begin() as connection:
            copy_rows(connection, CES_REPORTS.name, simulate(count))
            select = f"SELECT {', '.join(CES_REPORTS.names)} FROM {CES_REPORTS.name}"
            reading = fastest(partial(query, connection, select))
            reports = query(connection, select).astype({"atypical": bool})
    estimating = fastest(partial(estimate, reports))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{count:,} reports in {len(DOMAINS):,} domains: read in {reading:.2f} s")
    print(f"Estimated in {estimating:.2f} s, {estimating / reading:.2f} times the reading")
    print(f"Peak memory, reading included: {peak:.2f} GB")
    larger = fastest(partial(estimate, simulate(10 * count)))
    print(f"Ten times the reports: {larger:.2f} s, {larger / estimating:.1f} times as long")


if __name__ == "__main__":
    main()
