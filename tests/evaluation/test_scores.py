"""A backtest's measures and recommendations, on estimates whose errors are known."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from smallarea.core.months import month_range
from smallarea.core.settings import parse_settings
from smallarea.evaluation.backtests.direct_from import NEVER
from smallarea.evaluation.backtests.measures import DIRECT, interval_score
from smallarea.evaluation.backtests.replay import Replay, score_replays

SETTINGS = parse_settings({})
MONTHS = month_range("2024-10", "2024-12")


def estimates(direct_sd, model_sd, respondents, industry="20000000", seed=0, states=200):
    """Domains of 100,000 jobs that never change, published from the model."""
    rows = pd.MultiIndex.from_product(
        [[f"{state:03d}" for state in range(states)], MONTHS], names=["state", "month"]
    ).to_frame(index=False)
    direct = np.random.default_rng(int(industry)).normal(1, direct_sd, len(rows))
    ratio = pd.Series(np.random.default_rng([seed, int(industry)]).normal(1, model_sd, len(rows)))
    level = 1e5 * ratio.groupby(rows["state"]).cumprod()
    return rows.assign(
        area="00000",
        industry=industry,
        method="model",
        respondents=respondents,
        direct_ratio=direct,
        model_ratio=ratio,
        model_ratio_lower=ratio - 1.645 * model_sd,
        model_ratio_upper=ratio + 1.645 * model_sd,
        ratio=ratio,
        ratio_se=model_sd,
        employment=level,
        previous_employment=level / ratio,
        lower=level - 100,
        upper=level + 100,
        flagged=False,
        in_total=industry != "31000000",
        benchmark_month="2024-09",
    )


def backtest(without_truth=(), **models):
    replays = {}
    for model, parts in models.items():
        fits = pd.DataFrame({"model": [model], "seconds": 0.0, "fallback": False})
        replays["2025", model] = Replay(estimates=parts, fits=[fits])
    truth = pd.concat(parts)[["month", "state", "area", "industry"]].assign(employment=1e5)
    truth = truth[~(truth["state"] + truth["industry"]).isin(without_truth)]
    return score_replays("ces", replays, {"2025": truth}, SETTINGS)


def test_the_interval_score_adds_twenty_times_a_miss_at_90_percent():
    truth, lower, upper = pd.Series([5, 0, 9]), pd.Series([2] * 3), pd.Series([8] * 3)
    assert list(interval_score(truth, lower, upper, 0.9)) == pytest.approx([6, 46, 26])


def test_an_industry_switches_model_on_a_clear_lead_and_not_on_luck():
    spreads = {"a": (1, 2, 1.01), "b": (9, 1, 1)}
    models = {
        model: [estimates(0.01, sd / 1e3, 9, str(code), seed) for code, sd in enumerate(sds, 1)]
        for seed, (model, sds) in enumerate(spreads.items())
    }
    found = backtest(**models)
    assert (found.best, found.by_industry) == ("a", {"2": "b"})
    assert parse_settings(tomllib.loads(found.settings)).ces.model_for("2") == "b"
    a, b = (
        (rows["employment"] - rows["previous_employment"]).abs().groupby(rows["state"]).mean()
        for rows in map(pd.concat, models.values())
    )
    gap = found.tables["overall"].set_index("model").loc["b"]
    assert gap["gap_se"] == pytest.approx((b - a).sem(), rel=0.1)


@pytest.mark.parametrize(
    ("direct_sds", "expected"),
    [((3, 3, 0.3), 50), ((3, 3, 3), NEVER), ((0.3, 0.3, 0.3), 5), ((3, 1.01, 1.01), 30)],
)
def test_direct_from_moves_to_where_the_direct_estimate_clearly_wins(direct_sds, expected):
    sizes = zip(direct_sds, (8, 40, 60), strict=True)
    found = backtest(a=[estimates(sd / 1e3, 1e-3, count, str(count)) for sd, count in sizes])
    assert tomllib.loads(found.settings)["ces"]["direct_from"] == expected


def test_unknown_counts_are_sized_by_jobs_and_recommend_no_direct_from():
    found = backtest(a=[estimates(0.01, 0.001, np.nan)])
    assert tomllib.loads(found.settings) == {"ces": {"model": "a"}}
    assert "no domain's number of respondents is known" in found.settings
    sizes = found.tables["published_by_size"].set_index("model")
    assert set(sizes["respondents"]) == {"unknown: 50,000 to 199,999 jobs"}
    assert sizes.loc["a", "change_share"] == pytest.approx(0.1, rel=0.15)
    assert sizes.loc["a", "coverage"] == pytest.approx(0.9, abs=0.03)


def test_a_total_counts_nested_domains_once_and_is_scored_only_if_its_parts_all_are():
    codes = ("20000000", "30000000", "31000000")
    parts = [estimates(0.01, 0.001, 9, code, states=3) for code in codes]
    total = parts[0].assign(
        industry="00000000",
        method="aggregate",
        in_total=False,
        employment=2e5 + 70,
        lower=2e5 - 1,
        upper=3e5,
    )
    total.loc[total["state"] == "000", ["employment", "lower"]] = 2.5e5
    found = backtest(["00020000000", "00131000000"], a=[*parts, total])
    published = found.tables["published_overall"].set_index("model")
    assert list(published.loc["a", ["total_error", "total_coverage"]]) == [70, 1]
    direct = sum(part.groupby("state")["direct_ratio"].prod() - 1 for part in parts[:2])
    assert published.loc[DIRECT, "total_error"] == pytest.approx(1e5 * direct[1:].abs().mean())


def test_the_best_model_is_warned_of_if_it_loses_or_does_not_cover():
    assert backtest(a=[estimates(0.01, 0.001, 9)]).warnings(0.9) == []
    poor = estimates(0.001, 0.01, 9).assign(model_ratio_lower=1.1, model_ratio_upper=1.2)
    assert backtest(a=[poor]).warnings(0.9) == [
        "The direct estimate does better than a.",
        "The 90% intervals of a cover only 0%.",
    ]
