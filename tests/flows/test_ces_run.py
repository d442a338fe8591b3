"""The flow, on a real Postgres, Prefect server and Stan engine."""

import numpy as np
import pandas as pd
import pytest
from sqlalchemy.exc import DBAPIError

from smallarea.core.errors import InputError
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.sampling.engines import load_program

pytestmark = pytest.mark.usefixtures("prefect")
SURVEY = simulate_ces(states=14, industries=2)
OCTOBER = ("run", "--survey", "ces", "--month", "2024-10")
QUICK_OCTOBER = (*OCTOBER, "--model", "eblup")
TWO_MONTHS = ("backfill", "--survey", "ces", "--from", "2024-10", "--to", "2024-11")


@pytest.fixture
def loaded(database, load):
    load(census=SURVEY.census, ces_direct=SURVEY.direct)


def test_a_backfill_publishes_a_chained_cycle_and_records_how(loaded, cli, export, sql):
    assert "2/2" in cli(*TWO_MONTHS, "--seed", 7)
    estimates = export("estimates")
    domains = estimates[estimates["method"] != "aggregate"]
    assert len(domains) == 2 * 28
    assert set(domains["model"]) == {"pooled"}
    benchmark = SURVEY.census[SURVEY.census["month"] == "2024-09"]
    expected = benchmark.set_index(["state", "industry"])["employment"]
    for _, month in domains.set_index(["state", "industry"]).groupby("month"):
        expected = expected * month["ratio"]
        np.testing.assert_allclose(month["employment"], expected.loc[month.index])

    assert len(export("review")) == domains["flagged"].sum()
    assert (export("fits")["max_rhat"] <= 1.05).all()
    used = export("direct", "ces", "--from", "2024-11", "--confidential")
    assert list(used["ratio"]) == list(SURVEY.direct.query("month == '2024-11'")["ratio"])
    run = sql("SELECT * FROM runs ORDER BY run_id").iloc[0]
    assert (run["status"], run["seed"], run["load_ids"]) == ("published", 7, [1, 2])
    assert run["programs"]["pooled"] == load_program("pooled").sha256
    assert run["settings"]["sampling"]["engine"] == "stanli"
    assert "database_url" not in run["settings"]
    assert {"stanli", "smallarea"} <= set(run["versions"])
    assert len(sql("SELECT * FROM validation_results WHERE success")) > 20
    assert "2024-11" in cli("status")


def test_row_order_workers_and_later_census_months_change_no_number(
    loaded, new_database, load, cli, export, monkeypatch
):
    from smallarea.fitting import workers

    cli(*OCTOBER)
    first = export("estimates")
    new_database()
    census = pd.concat([SURVEY.census, SURVEY.truth])
    load(census=census.sample(frac=1, random_state=1), direct=SURVEY.direct.iloc[::-1])
    # Leave the tests' shared pool, so that the run starts its own single worker.
    monkeypatch.setattr(workers, "_current", workers.ContextVar("workers", default=None))
    cli(*OCTOBER, "--workers", 1)
    pd.testing.assert_frame_equal(export("estimates"), first, check_exact=True)
    cli(*OCTOBER, "--workers", 1, "--seed", 2)
    assert not export("estimates")["model_ratio"].equals(first["model_ratio"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_rows_broken_in_sql_stop_the_run_before_any_fit(loaded, cli, sql):
    where = "month = '2024-10' AND industry = '20000000' AND state"
    sql(f"UPDATE ces_direct SET variance = -1 WHERE {where} = '01'")
    sql(f"UPDATE ces_direct SET variance = 'NaN' WHERE {where} = '02'")
    sql(
        "INSERT INTO ces_direct (month, state, industry, ratio, variance, respondents) "
        "VALUES ('2024-10', '04', '20000000', 1, 0.1, 5), ('2024-10', '56', '20000000', 1, 0.1, 5)"
    )
    with pytest.raises(InputError) as raised:
        cli(*OCTOBER)
    message = " ".join(str(raised.value).split())
    for expected in (
        "variance is negative (1 row) 2024-10 01 00000 20000000 (",
        "ces_direct.csv, row ",
        "variance is not a finite number (1 row) 2024-10 02",
        "duplicate key (2 rows) 2024-10 04",
        "no benchmark in the census of 2024-09 (1 row) 2024-10 56 00000 20000000 (row_id ",
    ):
        assert expected in message
    assert sql("SELECT * FROM releases").empty
    assert len(sql("SELECT * FROM validation_results WHERE fatal AND NOT success")) == 4
    assert "failed" in cli("status")


def test_a_month_needs_the_one_before_it(loaded, cli):
    with pytest.raises(InputError, match=r"2024-10 is not published.*--from 2024-10 --to 2024-11"):
        cli("run", "--survey", "ces", "--month", "2024-11")
    with pytest.raises(InputError, match="No ces release"):
        cli("export", "estimates", "--survey", "ces", "--out", "-")


def test_a_fit_that_misses_the_gate_falls_back_and_says_so(loaded, cli, export, monkeypatch):
    monkeypatch.setenv("SMALLAREA_GATE__MIN_ESS", "1e9")
    monkeypatch.setenv("SMALLAREA_SCREENING__Q", "0.3")
    assert "fell back to eblup (fh: smallest ESS" in cli(*OCTOBER, "--model", "fh")
    estimates = export("estimates")
    assert estimates["fallback"].all()
    assert set(estimates["model"].dropna()) == {"eblup"}
    assert set(export("review")["fallback_reason"].str[:3]) == {"fh:"}
    assert export("fits")["attempts"].str.count('"model": "fh"').tolist() == [2, 2]


def test_a_rerun_adds_a_release_and_later_months_go_stale(loaded, load, cli, export, sql):
    cli(*TWO_MONTHS, "--model", "eblup")
    correction = SURVEY.direct.query("month == '2024-10'").head(1).assign(ratio=1.2)
    load(correction=correction.assign(closing="final"))
    cli(*QUICK_OCTOBER, "--closing", "final")
    assert "final release stays current" in cli(*OCTOBER, "--model", "fh")
    assert export("estimates", "ces", "--to", "2024-10")["direct_ratio"].max() == 1.2
    assert len(sql("SELECT * FROM releases")) == 4
    assert "an earlier release changed: 2024-11" in cli("status")

    for statement in ("UPDATE ces_estimates SET ratio = 1", "DELETE FROM fits", "TRUNCATE fits"):
        with pytest.raises(DBAPIError, match="insert-only"):
            sql(statement)
    with pytest.raises(DBAPIError, match="level_interval_in_order"):
        sql(
            "INSERT INTO ces_estimates (release_id, state, area, industry, method, ratio, lower, "
            "employment, upper, se, previous_employment, flagged, fallback, approximate) "
            "VALUES (1, '99', '00000', 'x', 'aggregate', 1, 3, 2, 4, 1, 2, false, false, false)"
        )


def test_a_failure_while_publishing_leaves_no_part_of_a_release(loaded, cli, sql):
    sql("ALTER TABLE fits ADD CHECK (seconds < 0)")
    with pytest.raises(Exception, match="fits_seconds_check"):
        cli(*QUICK_OCTOBER)
    assert sql("SELECT * FROM ces_estimates").empty
    assert sql("SELECT * FROM releases").empty
    assert list(sql("SELECT status FROM runs")["status"]) == ["failed"]
