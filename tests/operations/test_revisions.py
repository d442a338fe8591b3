"""Cycles, corrections, gaps, benchmarks, trials and history."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.evaluation.simulators.ces import simulate_ces
from support.frames import edited
from support.publishing import publish_months

pytestmark = pytest.mark.usefixtures("prefect", "database", "quick_model")

SURVEY = simulate_ces(states=8, industries=2, months=4)
KEY = ["month", "state", "area", "industry"]


@pytest.fixture
def quick_model(monkeypatch):
    monkeypatch.setenv("SMALLAREA_CES__MODEL", "eblup")


def backfill(cli, first, last, *options):
    return cli("backfill", "--survey", "ces", "--from", first, "--to", last, *options)


def domains(estimates):
    return estimates.query("method != 'aggregate'").set_index(KEY).sort_index()


def test_a_cycle_chains_on_last_months_final_and_history_is_kept(load, cli, export, sql):
    final = SURVEY.direct.query("month == '2024-10'").assign(closing="final")
    load(census=SURVEY.census, direct=SURVEY.direct)
    cli("cycle", "--survey", "ces", "--month", "2024-10")
    first, moment = export("estimates"), sql("SELECT now()").iloc[0, 0].isoformat()
    load(final=final.assign(ratio=final["ratio"] + 0.01))
    assert "Stale" not in cli("status")
    cli("cycle", "--survey", "ces", "--month", "2024-11")
    now = export("estimates")
    assert list(now.groupby("month")["closing"].first()) == ["final", "preliminary"]
    october, november = (domains(now).loc[month] for month in ("2024-10", "2024-11"))
    np.testing.assert_array_equal(november["previous_employment"], october["employment"])

    pd.testing.assert_frame_equal(export("estimates", "ces", "--as-of", moment), first)
    then = sql(f"SELECT * FROM ces_estimates_as_of('{moment}') ORDER BY state, industry")
    np.testing.assert_allclose(then["employment"], first["employment"], rtol=1e-15)
    with pytest.raises(InputError, match="No ces release as of 2020"):
        export("estimates", "ces", "--as-of", "2020-01-01")
    assert "16 of 16 domains revised" in cli("compare", 1, 2)

    load(later=edited(SURVEY.direct, "state == '01'", ratio=1.1))
    assert "identical to release 1" in cli("reproduce", 1)
    sql("UPDATE ces_direct SET ratio = 1.2 WHERE month = '2024-10' AND state = '01'")
    with pytest.raises(AssertionError, match="differs from release 1"):
        cli("reproduce", 1)


def test_a_correction_makes_later_months_stale_and_a_backfill_redoes_only_those(load, cli, sql):
    load(census=SURVEY.census, direct=SURVEY.direct)
    backfill(cli, "2024-10", "2024-12")
    load(repeated=SURVEY.direct.iloc[::-1], later=pd.concat([SURVEY.census, SURVEY.truth]))
    assert backfill(cli, "2024-10", "2024-12").count("is current") == 3

    one = "month == '2024-11' and state == '06' and industry == '20000000'"
    load(correction=SURVEY.direct.query(one).assign(ratio=1.05))
    assert list(sql("SELECT month FROM stale_releases ORDER BY 1")["month"]) == [
        "2024-11",
        "2024-12",
    ]
    assert backfill(cli, "2024-10", "2024-12").count("is current") == 1
    assert sql("SELECT * FROM stale_releases").empty
    assert len(sql("SELECT fingerprint FROM finished_fits")) == 3 * 2 + 1
    assert "unchanged from release 5" in cli("run", "--survey", "ces", "--month", "2024-12")
    sql("DELETE FROM ces_direct WHERE month = '2024-12' AND state = '06'")
    assert list(sql("SELECT month FROM stale_releases")["month"]) == ["2024-12"]


def test_a_month_with_no_inputs_is_crossed_only_by_a_bridge(load, cli, export, sql):
    load(census=SURVEY.census, direct=SURVEY.direct.query("month != '2024-11'"))
    with pytest.raises(InputError, match=r"empty month.*--bridge"):
        backfill(cli, "2024-10", "2024-12")
    with pytest.raises(InputError, match="2024-11 is not published"):
        cli("run", "--survey", "ces", "--month", "2024-12")
    assert "bridged" in cli("run", "--survey", "ces", "--month", "2024-11", "--bridge")
    assert backfill(cli, "2024-10", "2024-12").count("is current") == 2
    rows = domains(export("estimates"))
    assert set(rows.loc["2024-11", "thin_data"]) == {"no_sample"}
    truth = SURVEY.truth.set_index(KEY)["employment"][rows.index]
    assert truth.between(rows["lower"], rows["upper"])["2024-11"].mean() > 0.7
    load(late=SURVEY.direct.query("month == '2024-11'"))
    assert len(sql("SELECT * FROM stale_releases")) == 2


def test_a_trial_and_dated_settings(database, load, cli, export, monkeypatch, tmp_path):
    load(census=SURVEY.census, direct=SURVEY.direct)
    publish_months(database, "2024-10", "2024-11")
    published = export("estimates")
    (tmp_path / "dated.toml").write_text('[[changes]]\nfrom = "2024-11"\nces.model = "fh"\n')
    monkeypatch.setenv("SMALLAREA_CONFIG", str(tmp_path / "dated.toml"))
    monkeypatch.delenv("SMALLAREA_CES__MODEL")
    backfill(cli, "2024-10", "2024-11", "--trial", "New_1")
    pd.testing.assert_frame_equal(export("estimates"), published)
    trial = domains(export("estimates", "ces", "--trial", "New_1"))
    assert list(trial.groupby("month")["model"].first()) == ["pooled", "fh"]
    before = trial.loc["2024-10", "employment"]
    np.testing.assert_array_equal(trial.loc["2024-11", "previous_employment"], before)
    assert "New_1" in cli("status")


def test_a_benchmark_replaces_a_cycle_and_rebases_what_follows(database, load, cli, export, sql):
    levels = pd.concat([SURVEY.census, SURVEY.truth])
    old = levels.query("month <= '2023-09' and state != '10'")
    direct = SURVEY.direct.query("state != '10'")
    load(census=old, direct=direct)
    publish_months(database, "2023-10", "2024-11")
    before = domains(export("estimates"))
    with pytest.raises(InputError, match="under half of the domains"):
        cli("benchmark", "--month", "2024-09")

    census = levels.query("month in ('2024-03', '2024-09') and state != '01'")
    load(new_census=census)
    shown = cli("benchmark", "--month", "2024-09")
    after, counted = domains(export("estimates")), census.set_index(KEY)["employment"]
    shared = counted.index.intersection(after.index)
    np.testing.assert_array_equal(after.loc[shared, "employment"], counted[shared])
    assert set(after.loc[shared, "method"]) == {"census"}
    revision = np.log(after["employment"] / before["employment"]).dropna().unstack("month")
    np.testing.assert_allclose(revision["2023-12"], revision["2024-03"] / 2, atol=1e-12)
    assert (after.loc["2024-06", "se"] < before.loc["2024-06", "se"]).drop("01").all()
    september = (counted["2024-09"] - before.loc["2024-09", "employment"]).dropna()
    assert f"{september.sum():+,.0f} net" in shown
    assert "New domains: 10/00000/20000000" in shown
    assert "Ended domains: 01/00000/20000000" in shown

    ratios = after.loc[["2024-10", "2024-11"], "ratio"].unstack("month")
    np.testing.assert_allclose(
        after.loc["2024-11", "employment"], counted["2024-09"] * ratios.prod(axis=1)
    )
    kept = before.loc["2024-11", "ratio"].drop("01")
    np.testing.assert_array_equal(after.loc["2024-11", "ratio"].drop("10"), kept)
    assert sql("SELECT * FROM stale_releases").empty
    assert "already applied" in cli("benchmark", "--month", "2024-09")
    for action in ("benchmark", "rechain"):
        run = sql(f"SELECT min(run_id) FROM runs WHERE action = '{action}'").iloc[0, 0]
        assert "identical" in cli("reproduce", run)

    ended = direct.query("month == '2024-12' and state == '01'")
    load(withdrawn=ended.assign(ratio=np.nan, variance=np.nan, respondents=0))
    cli("run", "--survey", "ces", "--month", "2024-12")
    assert set(export("estimates", "ces", "--from", "2024-12")["state"]) == set(census["state"])
