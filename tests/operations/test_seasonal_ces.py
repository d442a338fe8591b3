"""Adjusted CES figures through a cycle's runs, decisions and benchmark."""

import numpy as np
import pandas as pd
import pytest

from smallarea.app.site import create_site
from smallarea.core.months import month_range
from smallarea.core.settings import load_settings
from smallarea.evaluation.simulators.ces import STATES
from smallarea.operations.benchmarking import apply_benchmark
from smallarea.operations.deciding import decide
from smallarea.operations.items import Item
from smallarea.operations.replaying import reproduce
from smallarea.store.database import open_database
from smallarea.store.seasonal_reports import domain_series, poor_series
from support.publishing import publish_months
from support.site import add_accounts, client_of, table

pytestmark = pytest.mark.usefixtures("database")

DOMAIN = ["state", "area", "industry"]
BUILDERS, SHOPS = "20000000", "42000000"
MONTHS = month_range("2019-10", "2025-03")
DOMAINS = pd.MultiIndex.from_product([STATES[:4], ["00000"], [BUILDERS, SHOPS]], names=DOMAIN)
ONE = ("01", "00000", BUILDERS)
_RNG, _TIME = np.random.default_rng(1), np.arange(len(MONTHS))
TREND = pd.DataFrame(
    _RNG.uniform(5e4, 2e5, (8, 1)) * np.exp(_RNG.normal(0.001, 0.001, (8, len(MONTHS))).cumsum(1)),
    DOMAINS,
    pd.Index(MONTHS, name="month"),
)
_SEASON = np.exp(0.08 * np.sin(_TIME * np.pi / 6 + np.arange(8)[:, None] % 2))
LEVELS = TREND * _SEASON / _SEASON[:, :12].mean(axis=1, keepdims=True)


def rows(table, name, first="", last="9999"):
    long = table.stack().dropna().rename(name).reset_index()
    return long[long["month"].between(first, last)]


def inputs(levels=LEVELS, first="", error=1.0):
    """The census to September 2024, and direct ratios that miss the truth's by `error`."""
    direct = rows(levels / levels.shift(axis=1) * error, "ratio", first)
    census = rows(levels, "employment", first, "2024-09")
    return {"census": census, "direct": direct.assign(variance=1e-6, respondents=50)}


def by_month(estimates, column):
    return estimates.pivot(index=DOMAIN, columns="month", values=column)


def assert_near_trend(estimates, tolerance=0.003):
    """Levels are within a share of the trend, and so are changes, the first of them too."""
    levels = by_month(estimates, "adjusted_employment").loc[DOMAINS]
    changes = by_month(estimates, "adjusted_change").loc[DOMAINS]
    trend = TREND[levels.columns]
    assert (levels / trend - 1).abs().max(axis=None, skipna=False) < tolerance
    assert ((changes - TREND.diff(axis=1)) / trend).abs().max(axis=None) < tolerance
    for column in ("adjusted_employment", "adjusted_change"):
        table = by_month(estimates, column)
        totals = table.xs("00000000", level="industry")
        np.testing.assert_allclose(totals, table.loc[DOMAINS].groupby(DOMAIN[:2]).sum(), atol=1e-6)


@pytest.fixture
def method(monkeypatch):
    monkeypatch.setenv("SMALLAREA_SEASONAL__METHOD", "projected")
    return lambda name: monkeypatch.setenv("SMALLAREA_SEASONAL__METHOD", name)


@pytest.fixture
def publish(database, method):
    return lambda first, last=None: publish_months(database, first, last, model="direct")


def test_projected_figures_follow_decisions_and_benchmarks(database, load, publish, export, sql):
    load(**inputs())
    publish("2024-10", "2024-12")
    estimates, stored = export("estimates"), sql("SELECT count(*) FROM seasonal_series")
    assert_near_trend(estimates)
    assert set(estimates["adjustment"]) == {"adjusted"}
    assert (estimates["adjusted_lower"] < estimates["adjusted_employment"]).all()
    np.testing.assert_allclose(
        estimates["adjusted_se"] / estimates["adjusted_employment"],
        estimates["se"] / estimates["employment"],
    )
    levels, changes = (by_month(estimates, f"adjusted_{name}") for name in ("employment", "change"))
    np.testing.assert_allclose(levels.diff(axis=1).iloc[:, 1:], changes.iloc[:, 1:], atol=1e-6)
    assert stored.iloc[0, 0] == 2 * len(DOMAINS)

    series = export("seasonal").query("source == 'level'")
    factors = by_month(series, "factor")
    np.testing.assert_allclose(factors, (LEVELS / TREND)[factors.columns], atol=0.003)
    assert series["spec"].str.contains("arima{model=(0 1 1)(0 1 1)", regex=False).all()
    assert series[["m7", "q", "qs"]].notna().all(axis=None)

    wrong = inputs()["direct"].query("month == '2025-01'")
    load(wrong=wrong.assign(ratio=wrong["ratio"] * np.where(wrong["state"] == "01", 1.1, 1)))
    publish_months(database, "2025-01", "2025-02")
    before = by_month(export("estimates"), "adjusted_employment").loc[ONE, "2025-02"]
    decide(database, Item("ces", "2025-01", "01", BUILDERS, "00000"), "model", "ana", "A slip.")
    after = export("estimates")
    ratio = by_month(after, "adjusted_employment") / by_month(after, "employment")
    assert by_month(after, "adjusted_employment").loc[ONE, "2025-02"] != before
    assert ratio.loc[ONE, "2025-02"] == pytest.approx((TREND / LEVELS).loc[ONE, "2025-02"], 0.003)
    assert not reproduce(
        database, sql("SELECT max(run_id) FROM runs").iloc[0, 0].item(), 1
    ).differences


def test_a_benchmark_makes_new_factors_and_leaves_no_seam(database, load, publish, export, sql):
    load(**inputs(error=1.004))
    publish("2024-10", "2024-12")
    load(quarter=rows(LEVELS, "employment", "2024-10", "2024-11"))
    apply_benchmark(database, "2024-11")
    assert_near_trend(export("estimates", "ces", "--to", "2024-11"))
    estimates = export("estimates")
    np.testing.assert_allclose(
        by_month(estimates, "adjusted_previous_employment")["2024-12"],
        by_month(estimates, "adjusted_employment")["2024-11"],
    )
    run = sql("SELECT max(run_id) FROM runs WHERE action = 'benchmark'").iloc[0, 0].item()
    assert not reproduce(database, run, 1).differences


@pytest.mark.parametrize("name", ["projected", "concurrent"])
def test_the_surveys_own_season_is_taken_out_of_direct_estimates(
    name, load, method, publish, export
):
    noise = np.random.default_rng(2).normal(0, 0.0003, LEVELS.shape)
    load(**inputs(error=np.exp(0.02 * np.cos(_TIME * np.pi / 6) + noise)))
    method(name)
    publish("2024-10", "2024-12")
    estimates = export("estimates")
    assert (by_month(estimates, "employment") / LEVELS - 1)["2024-12"].min() > 0.04
    assert_near_trend(estimates, 0.004)


def test_concurrent_factors_move_each_month_and_are_reproduced(
    database, load, method, publish, export, sql
):
    load(**inputs())
    method("concurrent")
    publish("2024-10", "2024-11")
    publish("2024-11")
    assert list(sql("SELECT status FROM runs ORDER BY run_id")["status"])[-1] == "unchanged"
    assert_near_trend(export("estimates"))
    with database.connect() as connection:
        found = [domain_series(connection, "ces", each, ONE, True)[1] for each in (1, 2)]
        assert domain_series(connection, "ces", 2, ONE)[1]["unadjusted"].isna().all()
    np.testing.assert_allclose(found[1]["unadjusted"], LEVELS.loc[ONE, :"2024-11"], rtol=1e-3)
    assert found[0]["factor"].iloc[49] != found[1]["factor"].iloc[49]
    load(later=rows(2 * LEVELS, "employment", "2024-10"))
    assert not reproduce(database, 2, 1).differences


def test_a_short_series_is_passed_through_until_it_has_three_years(database, load, publish, export):
    levels = LEVELS.copy()
    levels.loc[ONE, :"2021-11"] = np.nan
    load(**inputs(levels))
    publish("2024-10", "2024-12")
    estimates = export("estimates")
    labels, adjusted = by_month(estimates, "adjustment"), by_month(estimates, "adjusted_employment")
    assert list(labels.loc[ONE]) == ["too_short", "adjusted", "adjusted"]
    assert list(labels.loc[("01", "00000", "00000000")]) == ["partial", "adjusted", "adjusted"]
    assert adjusted.loc[ONE, "2024-10"] == by_month(estimates, "employment").loc[ONE, "2024-10"]
    assert_near_trend(estimates.query("month > '2024-10'"))

    add_accounts(database, reader="reader")
    reader = client_of(create_site(database, "a secret"), "reader")
    total, short, other = table(reader.get("/ces/2024-10/state?state=01"), "industries")
    assert total[7].startswith("in part")
    assert short[7:9] == ["", ""]
    assert other[7] == f"{adjusted.loc[('01', '00000', SHOPS), '2024-10']:,.0f}"
    page = reader.get(f"/ces/2024-10/domain?state=01&area=00000&industry={BUILDERS}").text
    assert "too short to adjust" in page
    assert "Seasonally adjusted" not in page


def test_a_failing_x13_never_stops_the_month(database, load, publish, export, monkeypatch):
    load(**inputs())
    monkeypatch.setenv("X13PATH", "/bin/false")
    publish("2024-10")
    estimates = export("estimates")
    assert set(estimates["adjustment"]) == {"failed"}
    assert len(export("review")) == estimates["p_value"].count()
    assert "seasonal" in set(export("review")["flag_reason"])
    assert estimates["adjusted_employment"].equals(estimates["employment"])
    with database.connect() as connection:
        assert len(poor_series(connection, "ces", 1).query("source == 'level'")) == len(DOMAINS)
    monkeypatch.delenv("X13PATH")
    publish("2024-10")
    assert_near_trend(export("estimates"))


def test_the_flow_adjusts_from_a_date_on_an_offices_specification(
    prefect, load, cli, export, tmp_path, monkeypatch
):
    settings = tmp_path / "smallarea.toml"
    settings.write_text(
        '[seasonal.specs]\n"01/00000/20000000" = "x11{seasonalma=stable}"\n'
        '"01/00000/00000000" = "x11{}"\n'
        '[[changes]]\nfrom = "2024-11"\nseasonal.method = "projected"\n'
    )
    monkeypatch.setenv("SMALLAREA_CONFIG", str(settings))
    load(**inputs())
    printed = cli(
        "backfill", "--survey", "ces", "--from", "2024-10", "--to", "2024-11", "--model", "eblup"
    )
    assert "01/00000/00000000" in printed
    estimates = export("estimates")
    assert estimates.query("month == '2024-10'")["adjusted_employment"].isna().all()
    assert_near_trend(estimates.query("month == '2024-11'"))
    specs = export("seasonal").query("source == 'level'").set_index(DOMAIN)["spec"]
    assert list(specs.index[specs.str.contains("stable")]) == [ONE]
    assert "identical" in cli("reproduce", 2)
    load(revised=rows(1.01 * LEVELS, "employment", "2019-10", "2019-10"))
    assert "Stale" in cli("status")


def test_a_strike_across_the_benchmark_is_seen_at_face_value(load, method, publish, export):
    out = pd.Series(0.0, MONTHS)
    out[["2023-11", "2024-08", "2024-09", "2024-10"]] = -20_000.0
    levels, events = LEVELS.copy(), out.diff()[lambda jobs: jobs.abs() > 0]
    levels.loc[ONE] += out
    given = inputs(levels)
    # The sample's ratios leave the event out, as atypical reports are.
    given["direct"] = inputs(LEVELS)["direct"]
    listed = pd.DataFrame({"month": events.index, "jobs": events.to_numpy(), "reason": "Strike"})
    load(**given, events=listed.assign(state="01", industry=BUILDERS))
    method("concurrent")
    publish("2024-10", "2024-11")
    change = by_month(export("estimates"), "adjusted_change")
    usual = TREND.diff(axis=1).loc[ONE]
    assert change.loc[ONE, "2024-11"] - usual["2024-11"] == pytest.approx(20_000, rel=0.05)
    series = export("seasonal").query("source == 'level'").set_index(DOMAIN).sort_index()
    assert not series.loc[[ONE], "outliers"].astype("str").str.contains("2023|2024.0").any()


def test_adjusted_totals_say_nothing_more_of_suppressed_cells(new_database, load, method, export):
    """Moving jobs between two suppressed cells must leave all that is released as it was."""
    method("concurrent")
    released = []
    for moved in (0, 3000):
        new_database()
        given = inputs()
        direct = given["direct"].set_index([*DOMAIN, "month"])
        for industry, jobs in ((BUILDERS, moved), (SHOPS, -moved)):
            domain = ("01", "00000", industry)
            direct.loc[(*domain, "2024-10"), "ratio"] += jobs / LEVELS.loc[domain, "2024-09"]
            direct.loc[(*domain, "2024-10"), "respondents"] = 1
        load(census=given["census"], direct=direct.reset_index())
        with open_database(load_settings()) as database:
            publish_months(database, "2024-10", model="direct")
        released.append(
            (export("estimates").set_index(DOMAIN), export("seasonal").set_index(DOMAIN))
        )
    (estimates, series), (other, other_series) = released
    assert estimates.loc[ONE].filter(like="adjusted_").isna().all()
    assert series.loc[[ONE], ["factor", "factors", "spec", "m7"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(series, other_series)
    total = ("01", "00000", "00000000")
    assert other.loc[total, "adjusted_employment"] == pytest.approx(
        estimates.loc[total, "adjusted_employment"], abs=1e-3
    )
    assert estimates.loc[total, "adjusted_employment"] == pytest.approx(
        TREND.loc["01", "2024-10"].sum(), rel=0.003
    )


def test_parents_are_sums_of_adjusted_parts_in_both_directions(
    load, publish, export, cli, tmp_path
):
    """Manufacturing has two parts, in a state and in a metro area that holds nearly all of one."""
    state = LEVELS.iloc[:2].to_numpy()
    metro = np.array([0.5 * LEVELS.iloc[1] * state[0, 0] / state[1, 0], 0.999 * state[1]])
    codes = ["31000000", "32000000", "30000000"]
    index = pd.MultiIndex.from_product([["01"], ["00000", "13820"], codes], names=DOMAIN)
    table = [*state, state.sum(axis=0), *metro, metro.sum(axis=0)]
    load(**inputs(pd.DataFrame(table, index, LEVELS.columns).round()))
    publish("2024-10")
    adjusted = export("estimates").set_index(DOMAIN)["adjusted_employment"].loc["01"].unstack()
    np.testing.assert_allclose(adjusted["30000000"], adjusted[codes[:2]].sum(axis=1), atol=0.01)
    assert (adjusted.loc["00000"] - adjusted.loc["13820"]).min() > -0.01
    np.testing.assert_allclose(
        adjusted.loc["00000", codes[:2]], TREND.iloc[:2]["2024-10"], rtol=0.004
    )
    assert "30000000" not in set(export("seasonal")["industry"])
    cli("export", "estimates", "--survey", "ces", "--format", "bls", "--out", tmp_path / "sm.txt")
    assert "SMS01000003000000001" in (tmp_path / "sm.txt").read_text()
