"""What a month that starts from reports passes through, and whom it protects."""

from dataclasses import replace

import pandas as pd
import pytest

from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.survey import derive
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators import reports as simulated
from smallarea.fitting.request import Request
from support.frames import edited
from support.nested import month_of

POPULATIONS = simulated.made_up_populations("2024-09", 1, 1, 9, 1, ["20000000"])
FILES = simulated.office_files(POPULATIONS, "2024-09", {}, seed=1)
REPORTS = FILES["ces_reports"].assign(atypical=False)
NO_DIRECT = pd.DataFrame(columns=["month", *DOMAIN], dtype="str").assign(ratio=1.0)
METRO, STATE = ("04", "90401", "20000000"), ("04", "00000", "20000000")


def from_reports(reports):
    settings = Settings(ces={"model": "eblup"})
    inputs = CesInputs.within(Window.of("2024-10", settings.ces), FILES["census"], NO_DIRECT)
    inputs = replace(inputs, reports=reports, surveyed=frozenset(["20000000"]))
    inputs = derive(inputs, Request("ces", "2024-10", "final", settings))
    return month_of(inputs.census, inputs.direct, reports=reports, atypical=inputs.atypical)


def test_an_atypical_report_moves_every_domain_that_holds_it_at_face_value():
    unit = REPORTS.query("area == '90401'").nlargest(1, "previous_employment").iloc[0]
    own, size = f"unit == '{unit['unit']}'", unit["previous_employment"]
    calm, struck = (
        from_reports(edited(REPORTS, own, atypical=True, employment=jobs)) for jobs in (size, 0)
    )
    assert calm.loc[METRO, "method"] == "model"
    moved = (struck["employment"] - calm["employment"]).loc[lambda gap: gap.abs() > 1e-6]
    assert set(moved.index) == {METRO, STATE, (*METRO[:2], "00000000"), (*STATE[:2], "00000000")}
    assert list(moved) == pytest.approx([-size] * 4)


def test_an_employers_establishments_count_as_one_respondent():
    assert from_reports(REPORTS)["suppressed"].isna()[METRO]
    chain = REPORTS.assign(
        employer=pd.Series("a chain", REPORTS.index).where(REPORTS["area"] == "90401")
    )
    rows = from_reports(chain)
    assert rows.loc[METRO, "suppressed"] == "respondents"
    assert rows["suppressed"].isna()[STATE]
