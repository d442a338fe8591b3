"""JOLTS through the same flow, on a real Postgres, Prefect server and Stan engine."""

import numpy as np
import pandas as pd
import pytest

from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.jolts import simulate_jolts

pytestmark = pytest.mark.usefixtures("prefect", "database")

DIRECT = simulate_jolts(states=14, industries=1).direct
OCTOBER = ("run", "--survey", "jolts", "--month", "2024-10")


def test_a_month_publishes_by_the_users_regions_and_official_totals(load, cli, export, monkeypatch):
    wild = DIRECT.index[DIRECT.eval("state == '06' and element == 'JO'")]
    direct = DIRECT.copy()
    direct.loc[wild, ["estimate", "variance"]] = direct.loc[wild, "synthetic"].item() * 100, 1e4
    load(
        direct=direct,
        regions=pd.DataFrame({"state": ["02", "15"], "region": "pacific"}),
        official=pd.DataFrame(
            [["2024-10", "HI", "00", "230000", 70_000]],
            columns=["month", "element", "state", "industry", "total"],
        ),
    )
    monkeypatch.setenv("SMALLAREA_JOLTS__SCALE_TO_OFFICIAL", "true")
    assert "0 of 6 fits fell back" in cli(*OCTOBER)
    hires = export("estimates", "jolts").query("element == 'HI' and industry == '230000'")
    levels = hires.set_index("state")["estimate"]
    assert levels["PACIFIC"] == pytest.approx(levels["02"] + levels["15"])
    assert levels["00"] == 70_000
    assert hires.query("method == 'model'")["estimate"].sum() == pytest.approx(70_000)
    fits = export("fits", "jolts")
    assert set(zip(fits["model"], fits["engine"], strict=True)) == {("pooled", "numba")}
    assert len(export("review", "jolts").query("state == '06' and element == 'JO'")) == 1
    assert len(export("direct", "jolts")) == len(DIRECT)


def test_employment_comes_from_our_ces_release_which_is_recorded(load, cli, export):
    ces = simulate_ces(states=14, industries=1)
    load(census=ces.census, ces=ces.direct, jolts=DIRECT.drop(columns="employment"))
    october = ("run", "--survey", "ces", "--month", "2024-10", "--model", "eblup")
    cli(*october)
    cli(*OCTOBER, "--model", "gamma_poisson")
    states = export("estimates", "jolts").query("element == 'JO' and method == 'model'")
    levels = export("estimates").query("method != 'aggregate'")
    np.testing.assert_allclose(states["employment"], levels["employment"])
    assert set(states["ces_release_id"]) == set(levels["release_id"])
    cli(*october, "--closing", "final")
    assert "backfill --survey jolts --from 2024-10" in cli("status")
