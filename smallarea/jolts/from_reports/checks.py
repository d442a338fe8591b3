"""The suites for JOLTS reports. A failing row is named by its file and line alone."""

from smallarea.inputs.kinds import ESTABLISHMENTS, JOLTS_REPORTS
from smallarea.inputs.validation.suites import Suite, replaced_by_reports
from smallarea.jolts.from_reports.estimator import ELEMENTS
from smallarea.jolts.inputs import JoltsInputs


def suites(inputs: JoltsInputs) -> list[Suite]:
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
    if inputs.donors is not None:
        reports.forbid(
            "no report of this industry in the month of jolts.donor_lag_months, so no hot deck",
            ~rows["industry"].isin(inputs.donors["industry"]) & ~rows["industry"].duplicated(),
            fatal=False,
        )
    found = [
        reports,
        replaced_by_reports(rows, inputs.direct_in(inputs.month).dropna(subset="estimate")),
    ]
    if inputs.frame is not None and len(inputs.frame):
        found.append(Suite.of_input(ESTABLISHMENTS, inputs.frame))
    if inputs.donors is not None and len(inputs.donors):
        found.append(Suite.of_input(JOLTS_REPORTS, inputs.donors))
    return found
