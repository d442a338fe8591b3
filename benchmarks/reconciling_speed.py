"""Reconciling's share of a month, with 35 nested industries in states and their metro areas.

The month is its planning and fits alone, with no database, so the share is an upper bound. It is
cut short once that bound is well under the aim.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.estimates import estimate_month
from smallarea.ces.hierarchy import Hierarchy
from smallarea.ces.industries import INDUSTRIES
from smallarea.ces.inputs import CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.core.months import month_range
from smallarea.evaluation.simulators.ces import STATES, noisy_direct
from smallarea.fitting.jobs import finish
from smallarea.fitting.request import RunOptions, make_request
from smallarea.fitting.workers import shared_workers

_MONTHS = month_range("2022-09", "2024-10")
_FINEST = "1021 101133 20 31 32 41 42 4322 43400089 50 5552 5553 6054 6055 6056 6561 6562 7071 7072"
_FINEST += " 80 9091 9092 9093"
_WHOLES = "00 05 06 07 08 10 30 40 43 55 60 65 70 90"
# These are counted in their wholes but not estimated, so that those have a balance.
_UNSURVEYED = ("10113300", "43400089")
_ENOUGH = 25


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, default=50_000)
    rng = np.random.default_rng(1)
    census = _census(parser.parse_args().domains, rng)
    direct = noisy_direct(census[census["month"] >= "2023-09"], rng)
    quick, usual = (
        make_request("ces", _MONTHS[-1], options=RunOptions(m)) for m in ("eblup", None)
    )
    inputs = CesInputs.within(Window.of(_MONTHS[-1], usual.settings.ces), census, direct)
    results = [finish(job) for job in plan_fits(inputs, quick)]

    # With a hierarchy of its own, nothing that was worked out above is reused.
    fresh = replace(inputs, hierarchy=Hierarchy(replace(INDUSTRIES)))
    started = time.perf_counter()
    rows = estimate_month(fresh, results, quick.settings)
    reconciling = time.perf_counter() - started
    sums = fresh.structure.constraints
    print(
        f"{len(rows):,} domains, {sums.exact.shape[0]:,} exact sums and {sums.open.shape[0]:,} "
        f"balances: {reconciling:.1f} s to reconcile, chain and add up."
    )

    with shared_workers(None) as workers:
        started, jobs, done = time.perf_counter(), plan_fits(inputs, usual), 0
        for done, _ in enumerate(workers.map(finish, jobs), 1):
            if done < len(jobs) and time.perf_counter() - started > _ENOUGH * reconciling:
                break
        month = time.perf_counter() - started
    print(f"Planning and {done} of {len(jobs)} fits: {month:.0f} s.")
    print(f"Reconciling's share is at most {reconciling / (month + reconciling):.3f} (aim 0.1).")


def _census(domains: int, rng: np.random.Generator) -> pd.DataFrame:
    """In every third state the metro areas make up the whole, which ties all its sums together."""
    finest, wholes = ([code.ljust(8, "0") for code in each.split()] for each in (_FINEST, _WHOLES))
    codes = [code for code in finest + wholes if code not in _UNSURVEYED]
    holds = np.array([[INDUSTRIES.holds(code, part) for part in finest] for code in codes], float)
    metros = max(round(domains / len(codes) / len(STATES)) - 1, 1)
    steps = rng.normal(0.001, 0.008, (len(STATES), metros + 1, len(finest), len(_MONTHS)))
    levels = np.ceil(rng.lognormal(8.5, 1, (*steps.shape[:3], 1)) * np.exp(steps.cumsum(axis=3)))
    levels[::3, 0] = 0
    levels[:, 0] = levels.sum(axis=1)
    areas = ["00000", *(str(80000 + number) for number in range(metros))]
    index = pd.MultiIndex.from_product(
        [STATES, areas, codes, _MONTHS], names=["state", "area", "industry", "month"]
    )
    return pd.Series((holds @ levels).ravel(), index, name="employment").reset_index()


if __name__ == "__main__":
    main()
