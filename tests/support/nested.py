"""A small CES whose industries and places nest, and a month of it on frames."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.survey import assemble, plan
from smallarea.core.months import month_range
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import STATES
from smallarea.evaluation.simulators.nested import nested_direct
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from smallarea.monthly.decisions import Decisions
from smallarea.monthly.survey import Reading

FINEST = ["10", "20", "31", "32", "40", "50", "55", "60", "65", "70", "80", "90"]
WHOLES = {
    "30": ["31", "32"],
    "06": FINEST[:4],
    "08": FINEST[4:11],
    "07": FINEST[4:],
    "05": FINEST[:11],
    "00": FINEST,
}


def code(short):
    return short.ljust(8, "0")


def nested_survey(states=12, wholes=("30",), finest=FINEST, first_direct="2024-10"):
    """Return a census to 2025-01, and direct estimates of the finest industries and some wholes."""
    rng, months = np.random.default_rng(0), month_range("2022-09", "2025-01")
    size = rng.lognormal(11, 0.7, (states, len(finest), 1))
    steps = rng.normal(0.001, 0.006, (states, len(finest), len(months)))
    levels = dict(
        zip(finest, np.round(size * np.exp(steps.cumsum(axis=2))).swapaxes(0, 1), strict=True)
    )
    levels |= {whole: sum(levels[part] for part in WHOLES[whole]) for whole in wholes}
    tables = {
        code(name): pd.DataFrame(each, STATES[:states], months) for name, each in levels.items()
    }
    census = pd.concat(tables).stack().rename_axis(["industry", "state", "month"])
    census = census.rename("employment").reset_index().assign(area="00000")
    return census, nested_direct(census, rng).query("month >= @first_direct")


def month_of(census, direct, month="2024-10", previous=None, settings=None, **fields):
    """Return a month's estimates by domain, under `eblup`."""
    settings = Settings(**{"ces": {"model": "eblup"}} | (settings or {}))
    previous = None if previous is None else previous.reset_index()
    inputs = CesInputs.within(Window.of(month, settings.ces), census, direct, previous)
    inputs, request = replace(inputs, **fields), Request("ces", month, "final", settings)
    none = Decisions(pd.DataFrame(columns=[*DOMAIN, "choice", "basis"], dtype="str"), DOMAIN)
    reading = Reading(inputs, none, pd.Series(dtype=bool), has_reports=False)
    release = assemble(reading, [run_fit(job) for job in plan(inputs, request)], request)
    return release.estimates.set_index(DOMAIN)


def assert_adds_up(estimates, column="employment", tolerance=1e-3):
    table = estimates[column].unstack("industry")
    for whole, parts in WHOLES.items():
        np.testing.assert_allclose(
            table[code(whole)], table[list(map(code, parts))].sum(axis=1), rtol=0, atol=tolerance
        )
