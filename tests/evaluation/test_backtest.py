"""The backtest, from the command to its stored scores."""

import tomllib

import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.core.months import month_range
from smallarea.core.settings import parse_settings
from smallarea.evaluation.backtests import jolts_scoring
from smallarea.evaluation.backtests.replay import Replay, early_benchmark_in, score_replays
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.fitting.jobs import finish
from smallarea.fitting.request import Request, RunOptions, make_request
from smallarea.store.snapshot import Snapshot, latest_marks
from support.publishing import publish_months

SURVEY = simulate_ces(states=12, industries=2, months=12)
CYCLE = ("evaluate", "backtest", "--cycles", 2025, "--models", "direct,eblup")


def wide(rows, name):
    return rows.pivot(index="month", columns=["state", "industry"], values=name)


TRUE = wide(pd.concat([SURVEY.census, SURVEY.truth]), "employment")
DIRECT = TRUE.loc["2024-09"] * wide(SURVEY.direct, "ratio").loc["2024-10":].fillna(1).cumprod()


def errors_of(levels):
    miss = (levels - TRUE).loc["2024-09" : levels.index[-1]].fillna(0)
    return {
        "change": miss.diff().abs().mean(axis=None),
        "level": miss.iloc[-1].abs().mean(),
        "total": miss.iloc[-1].groupby("state").sum().abs().mean(),
    }


def test_a_cycle_is_scored_as_it_would_have_been_published_and_resumes(
    prefect, database, load, cli, sql, tmp_path
):
    load(census=SURVEY.census, direct=SURVEY.direct)
    with pytest.raises(InputError, match="No true level for 2024-10"):
        cli(*CYCLE, "--out", tmp_path)
    load(later=SURVEY.truth)
    with pytest.raises(InputError, match="other than the cycle's last"):
        cli(*CYCLE, "--early-benchmark", 9, "--out", tmp_path)
    cli(*CYCLE, "--out", tmp_path)
    assert sql("SELECT * FROM releases").empty
    recommended = tomllib.loads((tmp_path / "recommended.toml").read_text())
    assert parse_settings(recommended).ces.model == "eblup"
    assert (tmp_path / "report.html").read_text().count('<img src="data:') == 3

    finished = sql("SELECT * FROM finished_fits ORDER BY 1")
    publish_months(database, "2024-10", "2025-09")
    released = sql("SELECT * FROM current_ces_estimates WHERE method <> 'aggregate'")
    assert set(released["method"]) == {"model", "direct"}
    levels = {
        "published_overall": wide(released, "employment"),
        "overall": TRUE.loc["2024-09"] * wide(released, "model_ratio").cumprod(),
    }
    cli(*CYCLE, "--out", tmp_path)
    pd.testing.assert_frame_equal(sql("SELECT * FROM finished_fits ORDER BY 1"), finished)
    scores = sql("SELECT * FROM backtest_scores WHERE model = 'eblup' AND part = ''")
    stored = scores.set_index("measure").groupby(["backtest_id", "breakdown"])["value"]
    assert set(stored.groups) == {(number, name) for number in (1, 2) for name in levels}
    for (_, name), found in stored:
        for measure, error in errors_of(levels[name]).items():
            assert found[f"{measure}_error"] == pytest.approx(error)
            assert found[f"{measure}_share"] == pytest.approx(error / errors_of(DIRECT)[measure])


def test_an_early_benchmark_restarts_the_chain_and_reads_the_census_no_further(database, load):
    spoilt = SURVEY.truth.copy()
    spoilt.loc[spoilt["month"] > "2024-11", "employment"] *= 2
    months = month_range("2024-10", "2025-01")
    replays = []
    for later in (spoilt, SURVEY.truth):
        load(census=SURVEY.census, later=later, direct=SURVEY.direct)
        replays.append(replay := Replay(early_benchmark_in("ces", months, 11)))
        with database.connect() as connection:
            for month in months:
                request = make_request("ces", month, options=RunOptions(model="eblup"))
                planned = replay.plan(
                    Snapshot(connection, latest_marks(connection)), request, False
                )
                replay.add(planned, [finish(job) for job in planned.jobs])
    first, second = (pd.concat(each.estimates) for each in replays)
    pd.testing.assert_frame_equal(first, second)

    found = score_replays("ces", {("2025", "eblup"): replay}, {"2025": later}, request.settings)
    for name, ratio in ("published_overall", "ratio"), ("overall", "model_ratio"):
        ratios = wide(second.query("method != 'aggregate'"), ratio)
        january = TRUE.loc["2024-11"] * ratios.loc["2024-12":].prod()
        errors = found.tables[name].set_index("model")["level_error"]
        assert errors["eblup"] == pytest.approx((january - TRUE.loc["2025-01"]).abs().mean())
        assert errors["direct estimate"] == pytest.approx(errors_of(DIRECT[:"2025-01"])["level"])


def test_jolts_is_scored_against_a_truth_file(prefect, database, load, cli, tmp_path):
    survey = simulate_jolts(states=12, industries=1)
    load(direct=survey.direct)
    survey.truth.to_csv(tmp_path / "truth.csv", index=False)
    command = ("evaluate", "--survey", "jolts", "--cycles", 2024, "--models", "gamma_poisson")
    cli(*command, "--truth", tmp_path / "truth.csv", "--out", tmp_path)
    rows = survey.direct.merge(survey.truth).query("state != '00'")
    found = pd.read_csv(tmp_path / "overall.csv").set_index("model")["rmse"]
    assert found["direct estimate"] == pytest.approx(
        ((rows["estimate"] - rows["level"]) ** 2).mean() ** 0.5
    )


def test_a_jolts_sum_is_scored_against_the_truth_of_what_it_adds_up(database, load):
    # Durable and non-durable goods make up manufacturing, which has no true level of its own.
    survey = simulate_jolts(states=12, industries=["230000", "320000", "340000"])
    load(direct=survey.direct)
    settings = parse_settings({"jolts": {"model": "gamma_poisson"}})
    replay = Replay()
    with database.connect() as connection:
        request = Request("jolts", "2024-10", "preliminary", settings)
        planned = replay.plan(Snapshot(connection, latest_marks(connection)), request, False)
    replay.add(planned, [finish(job) for job in planned.jobs])

    def levels(truth):
        rows = jolts_scoring.with_truth(replay.estimates[0], truth)
        return rows.query("state == '01' and element == 'TS'").set_index("industry")["level"]

    true = survey.truth.query("state == '01' and element == 'TS'").set_index("industry")["level"]
    sums = {"000000": true.sum(), "300000": true["320000"] + true["340000"]}
    assert levels(survey.truth).to_dict() == pytest.approx(true.to_dict() | sums)
    scored = jolts_scoring.scored(replay.estimates[0], survey.truth, settings)
    for measure, industries in (("nation", true.index), ("nation_sum", sums)):
        counted = scored.dropna(subset=f"{measure}_covered")
        assert (set(counted["state"]), set(counted["industry"])) == ({"00"}, set(industries))
    # The whole economy's level is not that of a sum of three industries, nor is a sum of two.
    wrong = survey.truth.replace({"industry": {"230000": "000000"}})
    assert set(levels(wrong).index) == {"300000", "320000", "340000"}
    with pytest.raises(pd.errors.MergeError):
        levels(pd.concat([survey.truth, survey.truth]))


def test_fresh_noise_is_unbiased_and_has_the_variance_that_it_states(database, load, cli, tmp_path):
    census = simulate_ces(states=40).census
    load(census=census)
    cli("simulate", "--direct", "--out", tmp_path / "fresh")
    direct = pd.read_csv(
        tmp_path / "fresh" / "ces_direct.csv", dtype={"state": str, "industry": str}
    )
    levels = census.groupby(["state", "industry"])["employment"]
    rows = (
        direct.drop(columns="area")
        .merge(census.assign(true=census["employment"] / levels.shift()))
        .dropna()
    )
    assert abs((rows["ratio"] - rows["true"]).mean()) < 1e-3
    assert ((rows["ratio"] - rows["true"]) ** 2).mean() == pytest.approx(
        rows["variance"].mean(), rel=0.2
    )
