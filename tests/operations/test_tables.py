"""Stored tables add up and protect respondents after events, decisions and early benchmarks."""

import numpy as np
import pandas as pd
import pytest

from smallarea.ces.inputs import DOMAIN
from smallarea.ces.survey import read, validate
from smallarea.core.errors import InputError
from smallarea.fitting.request import make_request
from smallarea.inputs.reading import read_inputs
from smallarea.inputs.validation.findings import stop_if_broken
from smallarea.operations.benchmarking import apply_benchmark
from smallarea.store.snapshot import Snapshot, latest_marks
from support.frames import edited
from support.nested import assert_adds_up, code, nested_survey
from support.publishing import publish_months

pytestmark = pytest.mark.usefixtures("database", "workers")

CENSUS, DIRECT = nested_survey(states=6, wholes=("30", "00"))
OLD = CENSUS.query("month <= '2024-09'")
DURABLES = ("--month", "2024-10", "--state", "01", "--industry", code("31"))


def table(export, *options):
    return export("estimates", "ces", *options).set_index(["month", *DOMAIN])


def findings(database, month="2024-10"):
    with database.connect() as connection:
        request = make_request("ces", month)
        return validate(
            read(Snapshot(connection, latest_marks(connection)), request).inputs, request
        )


def test_an_analysts_event_and_decision_keep_every_month_adding_up(
    database, load, cli, export, sql
):
    load(census=OLD, direct=DIRECT)
    publish_months(database, "2024-10", "2024-11")
    before = table(export)
    with pytest.raises(InputError, match="larger than 01 00000 31000000"):
        cli("review", "event", *DURABLES, "--jobs", -1e7, "--reason", "a slip")
    cli("review", "event", *DURABLES, "--jobs", -5000, "--reason", "a strike")
    moved = (table(export)["employment"] - before["employment"]).loc[lambda gap: gap.abs() > 0.5]
    assert len(moved) == 2 * 5
    np.testing.assert_allclose(moved, -5000)
    releases = len(sql("SELECT * FROM releases"))
    publish_months(database, "2024-10", "2024-11")
    assert len(sql("SELECT * FROM releases")) == releases
    cli("review", "undo", "--survey", "ces", *DURABLES, "--event", "--reason", "called off")
    np.testing.assert_allclose(table(export)["employment"], before["employment"])

    cli("review", "decide", "--survey", "ces", *DURABLES, "--use", "direct", "--reason", "real")
    after = table(export)
    own = after.loc["2024-10", "01", "00000", code("31")]
    assert own["ratio"] == pytest.approx(own["direct_ratio"], abs=1e-7)
    assert_adds_up(after)
    pd.testing.assert_series_equal(
        after["employment"].drop("01", level="state"),
        before["employment"].drop("01", level="state"),
    )


def test_inputs_that_cannot_be_applied_are_named(database, load):
    place = {"month": "2024-10", "state": "01", "industry": [code("20"), code("31")]}
    load(census=OLD, direct=DIRECT, net=pd.DataFrame(place).assign(net_jobs=40))
    (told,) = [
        each
        for each in findings(database)
        if each.cause.startswith("not applied")
        if not each.success
    ]
    assert (told.suite, len(told.rows)) == ("net birth-death", 2)
    load(events=pd.DataFrame(place).assign(jobs=[-100, -1e7], reason="a strike"))
    with pytest.raises(InputError, match=r"larger than its domain \(1 row\)\s.*events.csv, row 3"):
        stop_if_broken(findings(database), "it")


def test_an_early_benchmark_rebases_later_months_on_qcews_growth(database, load, cli, export, sql):
    qcew = CENSUS.query("month >= '2024-09' and industry not in ('90000000', '00000000')")
    qcew = qcew.assign(employment=0.95 * qcew["employment"], from_qcew=True)
    load(census=OLD, direct=DIRECT, later=qcew.query("month > '2024-09'"))
    publish_months(database, "2024-10", "2024-12")
    before = table(export)
    with pytest.raises(InputError, match="QCEW gives only growth"):
        apply_benchmark(database, "2024-11")
    load(september=qcew.query("month == '2024-09'"))
    done = apply_benchmark(database, "2024-11")
    assert (done.replaced, done.rebased, done.ended) == (["2024-10", "2024-11"], ["2024-12"], [])
    assert sql("SELECT * FROM stale_releases").empty
    publish_months(database, "2025-01")
    after, true = table(export), CENSUS.set_index(["month", *DOMAIN])["employment"]
    assert_adds_up(after)
    counted = after.loc[["2024-11"]].query("method == 'census'")["employment"]
    assert len(counted) == 6 * 12
    np.testing.assert_allclose(counted, true[counted.index], atol=0.5)
    for month, earlier in (("2024-12", "2024-11"), ("2025-01", "2024-12")):
        np.testing.assert_array_equal(
            after.loc[month, "previous_employment"], after.loc[earlier, "employment"]
        )
    private = after.loc["2024-12"].index.isin(counted.index.droplevel("month"))
    assert (after.loc["2024-12", "se"] < before.loc["2024-12", "se"])[private].all()
    government = after.xs(code("90"), level="industry")
    assert (government.loc["2025-01", "se"] > government.loc["2024-11", "se"]).all()
    year = after.loc[["2025-01"]].query("method != 'aggregate'").droplevel("month")
    np.testing.assert_allclose(
        year["year_change"], year["employment"] - true["2024-01"][year.index]
    )

    load(past_the_benchmark=CENSUS.query("month > '2024-11'"))
    releases = len(sql("SELECT * FROM releases"))
    publish_months(database, "2025-01")
    assert len(sql("SELECT * FROM releases")) == releases
    for action in ("benchmark", "rechain"):
        assert "identical" in cli(
            "reproduce", sql(f"SELECT max(run_id) FROM runs WHERE action = '{action}'").iloc[0, 0]
        )


def test_a_lone_respondents_figures_reach_no_export_or_view(database, load, cli, export, sql):
    lone = "state == '01' and industry == '20000000'"
    load(census=OLD, direct=edited(DIRECT, lone, respondents=1, ratio=1.0712345, variance=np.nan))
    publish_months(database, "2024-10")
    own = export("estimates").query(lone).iloc[0]
    assert own["employment"] > 0
    assert own[["direct_ratio", "direct_variance", "fitted_variance", "p_value"]].isna().all()
    shown = [export(name) for name in ("estimates", "direct", "review")]
    assert "1.0712" not in "".join(
        rows.to_csv() for rows in [*shown, sql("SELECT * FROM released_ces_estimates")]
    )
    assert "1.0712" in export("estimates", "ces", "--confidential").to_csv()
    item = ("--survey", "ces", "--month", "2024-10", "--state", "01", "--industry", code("20"))
    cli("review", "decide", *item, "--use", "direct", "--reason", "real")
    assert export("estimates").query(lone)[["employment", "ratio", "change"]].isna().all(axis=None)


def test_the_flat_file_adds_up_and_has_annual_averages(database, load, cli, export, tmp_path):
    census, direct = nested_survey(states=3, finest=["20", "31", "32"], first_direct="2023-10")
    load(census=census.query("month <= '2023-09'"), direct=direct)
    publish_months(database, "2023-10", "2024-12", model="direct")
    exact, path = table(export)["employment"], tmp_path / "sm.data"
    assert "left out" in cli(
        "export", "estimates", "--survey", "ces", "--format", "bls", "--out", path
    )
    flat = read_inputs(path)[0].rows.set_index(["month", *DOMAIN])["employment"]
    assert (flat - exact[flat.index]).abs().max() < 100
    flat = flat.unstack("industry")
    assert code("00") not in flat
    np.testing.assert_array_equal(flat[code("30")], flat[code("31")] + flat[code("32")])
    mean = exact["2024-01":].groupby(DOMAIN).mean()
    annual = export("annual").set_index(DOMAIN)
    np.testing.assert_allclose(annual["employment"], mean)
    lines = pd.read_csv(path, sep=r"\s*\t\s*", engine="python", index_col=False).query(
        "period == 'M13'"
    )
    assert set(lines["year"]) == {2024}
    np.testing.assert_allclose(
        1000 * lines["value"], mean.drop(code("00"), level="industry"), atol=99.9
    )
    year = table(export).loc["2024-12"]
    np.testing.assert_allclose(year["year_change"], exact["2024-12"] - exact["2023-12"])
