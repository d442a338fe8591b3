"""The suites for CES reports. A failing row is named by its file and line alone."""

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.inputs.kinds import BIRTH_DEATH, CES_REPORTS
from smallarea.inputs.validation.suites import Suite, replaced_by_reports


def suites(inputs: CesInputs) -> list[Suite]:
    """Return the checks on a month's CES reports and net birth-death."""
    assert inputs.reports is not None
    domains, benchmark = inputs.benchmark().index.unique(), inputs.window.benchmark
    reports = Suite.of_input(CES_REPORTS, inputs.reports)
    rows = reports.rows
    matched = (rows["employment"] > 0) & (rows["previous_employment"] > 0) & ~rows["atypical"]
    reports.require("empty month: no typical report has employment in both months", matched)
    report, domain = inputs.hierarchy.holders(rows.fillna(dict.fromkeys(DOMAIN, "")), domains)
    industry = domains.get_level_values("industry").to_numpy()
    same_industry = rows["industry"].to_numpy()[report] == industry[domain]
    placed = np.zeros(len(rows), dtype=bool)
    placed[report[same_industry]] = True
    reports.forbid(f"no benchmark in the census of {benchmark}", ~pd.Series(placed).astype(bool))
    incomplete = rows[["employment", "previous_employment"]].isna().any(axis=1)
    reports.forbid("atypical, but lacks a month's employment", rows["atypical"] & incomplete)

    net = Suite.of_input(BIRTH_DEATH, inputs.birth_death)
    known = pd.MultiIndex.from_frame(net.rows[DOMAIN]).isin(domains)
    net.forbid(f"no benchmark in the census of {benchmark}", pd.Series(~known))
    supplied = inputs.direct[inputs.direct["month"] == inputs.window.month].dropna(subset="ratio")
    return [reports, net, replaced_by_reports(rows, supplied)]
