"""The review list by expected jobs of error, against simulations with a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from smallarea.core.settings import Settings, parse_settings
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.surprises import plant
from smallarea.evaluation.study import Study, run_study
from smallarea.fitting.gains import gain_if_other_is_right, listed_by_gain, surprise_chance


@pytest.mark.parametrize(("gap", "se"), [(0.0, 1.0), (1.0, 3.0), (5.0, 1.0), (5.0, 0.0)])
def test_the_gain_is_that_of_a_simulated_perfect_review(gap, se):
    truth = np.random.default_rng(1).normal(gap, se, 400_000)
    removed = np.maximum(np.abs(truth) - np.abs(truth - gap), 0).mean()
    assert gain_if_other_is_right(np.array(gap), np.array(se)) == pytest.approx(removed, abs=0.01)


def test_the_chance_is_how_often_such_a_score_is_a_surprise():
    rng = np.random.default_rng(1)
    is_surprise = rng.random(400_000) < 0.01
    score = rng.normal(0, np.where(is_surprise, 4, 1))
    unknown = np.full(len(score), np.nan)
    chance = surprise_chance(ndtr(score), unknown, unknown)
    for low, high in ((0, 0.02), (0.02, 0.3), (0.3, 0.9), (0.9, 1.01)):
        chosen = (chance >= low) & (chance < high)
        assert is_surprise[chosen].mean() == pytest.approx(chance[chosen].mean(), rel=0.12)


def test_a_shock_raises_the_chance_though_the_model_has_widened_to_it():
    tail, variance = np.array([0.9] * 50 + [np.nan]), np.ones(51)
    calm, shock = (surprise_chance(tail, np.full(51, size), variance) for size in (1.0, 20.0))
    assert shock[0] > 30 * calm[0]
    assert np.isnan(shock[-1])


def test_the_list_weighs_jobs_and_what_is_published():
    rows = pd.DataFrame(
        {
            "industry": ["large", "small", "direct", "wild", "decided"],
            "previous_employment": [1e5, 1e3, 1e5, 1e3, 1e3],
            "cycle_method": ["model", "model", "direct", "model", "model"],
            "flag_reason": [None, "screening", None, "far_out", "decision"],
        }
    ).assign(state="01", area="00000", direct_ratio=1.02, model_ratio=1.0, p_value=0.01)
    rows = rows.assign(fitted_variance=0.02**2, model_ratio_se=0.0, surprise_chance=0.5)
    listed = listed_by_gain(rows, "ces", parse_settings({"screening": {"min_gain": 100}}))
    assert list(listed["flag_reason"].fillna("")) == ["screening", "", "screening", "far_out", ""]
    # A gap of 2,000 jobs, toward a sample with that standard error or toward an exact model.
    assert list(listed["expected_gain"][:3]) == pytest.approx([298.9, 2.989, 500], rel=1e-3)


def test_settings_that_name_the_papers_rule_keep_its_list():
    stored = {"rule": "posterior_predictive", "q": 0.05, "far_out": 10.0}
    given = [stored, {"q": 0.1}, {"far_out": 8}, Settings().screening.model_dump()]
    screenings = [parse_settings({"screening": each}).screening for each in given]
    assert [each.list_by for each in screenings] == ["p_value", "p_value", "jobs", "jobs"]


def test_a_jump_stays_in_the_truth_and_a_bad_report_never_enters_it():
    survey, key = simulate_ces(states=20, industries=2), ["state", "industry"]
    planted = plant(survey.direct, survey.truth, ["2024-11"], 0.5, np.random.default_rng(1))
    surprises = planted.surprises.set_index(key)

    def moved(name, column):
        new, old = (getattr(each, name).set_index(["month", *key]) for each in (planted, survey))
        return (new[column] / old[column]).unstack("month").loc[surprises.index]

    assert set(surprises["kind"]) == {"jump", "bad_report"}
    kept, ones = (
        surprises["factor"].where(surprises["kind"] == "jump", 1.0),
        np.ones(len(surprises)),
    )
    np.testing.assert_allclose(moved("truth", "employment").T, [ones, kept, kept], rtol=1e-3)
    np.testing.assert_allclose(moved("direct", "ratio")["2024-11"], surprises["factor"])


def test_the_study_finds_most_planted_surprises_with_a_short_list():
    """The aim of 80% is for `pooled`, whose study is too slow to run here."""
    scores = run_study("review", Study(replicates=3, models=("eblup",)))["review"]
    jobs, paper = (scores.set_index("list_by").loc[name] for name in ("jobs", "p_value"))
    assert jobs["clean_items_per_850"] <= 15 < paper["clean_items_per_850"]
    assert jobs["share_found"] > 0.5
    assert jobs["error_after_review"] < jobs["planted_error"]
