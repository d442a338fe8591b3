"""The backtest, from the command to its stored scores."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.core.settings import parse_settings
from smallarea.evaluation.backtests.scores import interval_score, summarise
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.jolts import simulate_jolts
from support.publishing import publish_months

SURVEY = simulate_ces(states=12, industries=1, months=12)
CYCLE = ("evaluate", "backtest", "--cycles", 2025, "--models", "direct,eblup")


def test_a_cycle_is_scored_as_it_would_have_been_published_and_resumes(
    prefect, database, load, cli, sql, tmp_path
):
    load(census=SURVEY.census, direct=SURVEY.direct)
    with pytest.raises(InputError, match="No true level for 2024-10"):
        cli(*CYCLE, "--out", tmp_path)
    load(later=SURVEY.truth)
    cli(*CYCLE, "--out", tmp_path)
    assert sql("SELECT * FROM releases").empty
    recommended = tomllib.loads((tmp_path / "recommended.toml").read_text())
    assert parse_settings(recommended).ces.model == "eblup"
    assert (tmp_path / "report.html").read_text().count('<img src="data:') == 3

    finished = sql("SELECT * FROM finished_fits ORDER BY 1")
    publish_months(database, "2024-10", "2025-09")
    ratios = sql("SELECT * FROM current_ces_estimates WHERE method <> 'aggregate'").pivot(
        index="month", columns="state", values="model_ratio"
    )
    true = pd.concat([SURVEY.census, SURVEY.truth]).pivot(
        index="month", columns="state", values="employment"
    )
    level = true.loc["2024-09"] * ratios.cumprod()
    change = level - level / ratios - true.diff().loc[ratios.index]
    cli(*CYCLE, "--out", tmp_path)
    pd.testing.assert_frame_equal(sql("SELECT * FROM finished_fits ORDER BY 1"), finished)
    scores = sql("SELECT * FROM backtest_scores WHERE breakdown = 'overall' AND model = 'eblup'")
    for _, found in scores.set_index("measure").groupby("backtest_id")["value"]:
        assert found["change_error"] == pytest.approx(change.abs().mean(axis=None))
        assert found["level_error"] == pytest.approx((level - true).loc["2025-09"].abs().mean())
    assert set(scores["backtest_id"]) == {1, 2}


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


def test_the_interval_score_adds_twenty_times_a_miss_at_90_percent():
    truth, lower, upper = pd.Series([5, 0, 9]), pd.Series([2] * 3), pd.Series([8] * 3)
    assert list(interval_score(truth, lower, upper, 0.9)) == pytest.approx([6, 46, 26])


def test_an_industry_switches_model_on_a_clear_lead_and_not_on_luck():
    rng = np.random.default_rng(0)
    spreads = {
        ("a", "1"): 1,
        ("b", "1"): 9,
        ("a", "2"): 2,
        ("b", "2"): 1,
        ("a", "3"): 1.01,
        ("b", "3"): 1,
    }
    rows = pd.concat(
        pd.DataFrame({"state": range(200), "error": rng.normal(0, spread, 200)}).assign(
            model=model, industry=industry
        )
        for (model, industry), spread in spreads.items()
    ).reset_index(drop=True)
    same = [
        "covered",
        "level_covered",
        "total_covered",
        "interval_score",
        "flagged",
        "seconds",
        "fallback",
    ]
    rows = rows.assign(
        cycle="2025", month="2025-01", respondents="5 to 14", **dict.fromkeys(same, 0)
    )
    found = summarise("ces", rows, rows[["model", "cycle", "seconds", "fallback"]])
    assert tomllib.loads(found.settings) == {"ces": {"model": "a", "models": {"2": "b"}}}
    losses = rows.assign(loss=rows["error"].abs()).pivot_table("loss", "state", "model")
    gap = found.tables["overall"].set_index("model").loc["b"]
    assert gap["gap_se"] == pytest.approx((losses["b"] - losses["a"]).sem(), rel=0.1)
