"""The suites for establishment reports. A failing row is named by its file and line alone."""

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.inputs.kinds import BIRTH_DEATH, CES_REPORTS, ESTABLISHMENTS, JOLTS_REPORTS
from smallarea.jolts.inputs import JoltsInputs
from smallarea.reports.ces import memberships
from smallarea.reports.jolts import ELEMENTS
from smallarea.validation.suites import Suite


def ces_suites(inputs: CesInputs) -> list[Suite]:
    """Return the checks on a month's CES reports and net birth-death."""
    assert inputs.reports is not None
    domains, benchmark = inputs.benchmark().index.unique(), inputs.window.benchmark
    reports = Suite.of_input(CES_REPORTS, inputs.reports)
    rows = reports.rows
    matched = (rows["employment"] > 0) & (rows["previous_employment"] > 0) & ~rows["atypical"]
    reports.require("empty month: no typical report has employment in both months", matched)
    placed = np.zeros(len(rows), dtype=bool)
    placed[memberships(rows.fillna(dict.fromkeys(DOMAIN, "")), domains)[0]] = True
    reports.forbid(f"no benchmark in the census of {benchmark}", ~pd.Series(placed).astype(bool))
    incomplete = rows[["employment", "previous_employment"]].isna().any(axis=1)
    reports.forbid("atypical, but lacks a month's employment", rows["atypical"] & incomplete)

    net = Suite.of_input(BIRTH_DEATH, inputs.birth_death)
    known = pd.MultiIndex.from_frame(net.rows[DOMAIN]).isin(domains)
    net.forbid(f"no benchmark in the census of {benchmark}", pd.Series(~known))
    unused = ~net.rows["industry"].isin(rows["industry"].unique())
    net.forbid("not used: the industry has no reports", unused, fatal=False)
    supplied = inputs.direct[inputs.direct["month"] == inputs.window.month].dropna(subset="ratio")
    return [reports, net, _replaced(rows, supplied)]


def jolts_suites(inputs: JoltsInputs) -> list[Suite]:
    """Return the checks on a month's JOLTS reports and the frame of a year before."""
    assert inputs.reports is not None
    reports = Suite.of_input(JOLTS_REPORTS, inputs.reports)
    rows = reports.rows
    answered = rows[[element.lower() for element in ELEMENTS]].notna().any(axis=1)
    reports.require("empty month: no report gives an element", answered & (rows["employment"] > 0))
    reports.forbid("the state is in no region", ~rows["state"].isin(inputs.regions["state"]))
    parts = rows[["qu", "ld", "os"]]
    excess = rows["ts"] - parts.sum(axis=1)
    complete = parts.notna().all(axis=1)
    reports.forbid(
        "total separations are not the sum of their parts",
        (excess < -1e-6) | (complete & (excess > 1e-6)),
    )
    found = [reports, _replaced(rows, inputs.direct_in(inputs.month).dropna(subset="estimate"))]
    if inputs.frame is not None and len(inputs.frame):
        found.append(Suite.of_input(ESTABLISHMENTS, inputs.frame))
    return found


def _replaced(reports: pd.DataFrame, supplied: pd.DataFrame) -> Suite:
    suite = Suite("supplied estimates", supplied[["industry"]].drop_duplicates(), ["industry"])
    reported = suite.rows["industry"].isin(reports["industry"].unique())
    suite.forbid("not used, since the industry has reports", reported, fatal=False)
    return suite
