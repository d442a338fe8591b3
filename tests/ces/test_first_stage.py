"""The first stage of `pooled`, on series whose make-up is known."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from smallarea.ces.first_stage.errors import survey_errors
from smallarea.ces.first_stage.month import first_stage
from smallarea.ces.first_stage.past import Layout, direct_errors
from smallarea.ces.first_stage.signals import signals
from smallarea.ces.first_stage.variances import pooled_variances
from smallarea.ces.inputs import CesInputs, Window
from smallarea.ces.predictor import census_ratios
from smallarea.core.settings.ces import CesSettings
from smallarea.evaluation.simulators.ces import simulate_ces
from support.frames import edited

STATES, INDUSTRIES, PAST = 40, 6, 48
STATE, INDUSTRY = np.divmod(np.arange(STATES * INDUSTRIES), INDUSTRIES)
LAYOUT = Layout(
    INDUSTRY,
    STATE,
    np.full(len(STATE), 1e5),
    ~np.eye(INDUSTRIES, dtype=bool),
    np.ones(INDUSTRIES, dtype=bool),
)
EFFECT, NOISE = 0.003, 0.004


def series(since=1):
    """Return changes, their seasonal part, independent errors, and the source of more."""
    rng = np.random.default_rng(0)
    season = rng.normal(0, 0.01, (len(STATE), 12))[:, np.arange(PAST + since) % 12]
    effect, error = rng.normal(size=(2, *season.shape))
    return season + EFFECT * effect, season, NOISE * error, rng


def learned(error, supplied=False):
    sampling = np.full(error.shape, NOISE**2)
    unknown = np.full(len(error), not supplied)
    return survey_errors(error[:, :PAST], sampling, unknown, INDUSTRY, LAYOUT.employment)


def told(change, error):
    """Return a function that gives one field of the signals for every domain."""
    found = signals(change[:, :PAST], (change + error)[:, PAST:], learned(error), LAYOUT)
    return lambda name: np.column_stack([getattr(each, name) for each in found]).ravel()


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_a_shock_is_found_with_no_date_and_is_not_learned_as_normal():
    change, season, error, rng = series()
    change[:, 12] += rng.normal(-0.15, 0.08, len(STATE))
    error[:, 12:18] *= 8
    assert rmse(change[:, :-1:12].mean(axis=1) - season[:, -1]) > 0.02
    assert rmse(told(change, error)("usual") - 1 - season[:, -1]) < 0.003
    assert np.median(learned(error).whole) == pytest.approx(NOISE**2, rel=0.15)


def test_a_shock_to_the_industries_mean_errors_is_not_learned_as_normal():
    _, _, error, rng = series()
    calm = learned(error).common.variance.mean()
    error[:, 12:18] += rng.normal(0, NOISE, (INDUSTRIES, 6))[INDUSTRY]
    assert learned(error).common.variance.mean() < 1.3 * calm


def test_the_forecasts_variance_is_that_of_its_errors():
    change, _, error, _ = series(since=5)
    field = told(change, error)
    miss = 1 + change[:, -1] - field("expected") - field("state_signal")
    variance = field("effect_variance") + field("unseen_variance")
    assert rmse(miss / np.sqrt(variance)) == pytest.approx(1, abs=0.12)


def test_an_error_that_repeats_each_year_is_expected():
    change, _, error, rng = series()
    repeated = rng.normal(0, NOISE, (len(STATE), 12))[:, np.arange(PAST + 1) % 12]
    assert rmse(told(change, error + repeated)("bias") - repeated[:, -1]) < 0.65 * NOISE
    assert rmse(told(change, error)("bias")) < 0.15 * NOISE


def test_an_error_that_a_state_shares_is_not_taken_for_its_signal():
    change, _, error, rng = series()
    shared = rng.normal(0, NOISE, (STATES, PAST + 1))[STATE]

    def followed(change, error):
        return np.polyfit(shared[:, -1], told(change, error)("state_signal"), 1)[0]

    assert followed(change + shared, error) > 0.5
    assert abs(followed(change, error + shared)) < 0.15


def test_change_that_the_survey_cannot_see_is_not_credited_to_it():
    change, _, error, rng = series()
    hidden = rng.normal(0, EFFECT, change.shape)
    share = np.median(told(change + hidden, error - hidden)("unseen_variance")) / EFFECT**2
    assert 0.7 < share < 1.4
    assert np.median(told(change, error)("unseen_variance")) < 0.1 * EFFECT**2


@pytest.mark.parametrize("supplied", [False, True])
def test_lasting_and_shared_errors_reach_a_direct_estimate(supplied):
    _, _, error, rng = series(since=12)
    error += rng.normal(0, NOISE / 2, (len(STATE), 1))
    error += rng.normal(0, NOISE / 2, (STATES, error.shape[1]))[STATE]
    found = {
        name: np.median(values)
        for name, values in direct_errors(LAYOUT, learned(error, supplied)).items()
    }
    assert found["direct_ratio_se"] == pytest.approx(NOISE * 1.5**0.5, rel=0.05)
    assert found["direct_ratio_shared_se"] == pytest.approx(NOISE / 2, rel=0.15)
    covariance, earlier = 11 * 0.25, 11 * 1.25 + 11**2 * 0.25
    assert found["direct_carry"] == pytest.approx(covariance / (1.5 * earlier) ** 0.5, abs=0.05)


def test_an_industry_never_hears_of_its_own_estimates_nor_through_a_parent():
    survey = simulate_ces(states=12, industries=5)
    census, direct = (
        pd.concat([rows, rows.query("industry == '31000000'").assign(industry="30000000")])
        for rows in (survey.census, survey.direct)
    )

    def stage(direct):
        inputs = CesInputs.within(Window.of("2024-11", CesSettings()), census, direct)
        ratios = census_ratios(inputs.census, inputs.benchmark().index)
        return first_stage(inputs, ratios, with_signals=True).signals

    def raised(industries):
        rows = f"state == '01' and month == '2024-11' and industry in {industries}"
        return stage(edited(direct.reset_index(drop=True), rows, ratio=1.04))

    before, both, part = stage(direct), raised(("30000000", "31000000")), raised(("31000000",))
    for code in ("30000000", "31000000"):
        for field in fields(before[code]):
            new, old = (getattr(each[code], field.name) for each in (both, before))
            np.testing.assert_allclose(new, old, rtol=1e-9, atol=1e-15)
    assert both["20000000"].state_signal[0] > before["20000000"].state_signal[0]
    # The whole stands for its part, which adds nothing to it.
    np.testing.assert_allclose(part["20000000"].state_signal, before["20000000"].state_signal)


def test_a_domain_with_no_past_and_no_variance_takes_the_size_of_the_others_errors():
    _, _, error, _ = series()
    error[0] = np.nan
    sampling, unknown = np.full(error.shape, NOISE**2), np.arange(len(error)) == 0
    found = survey_errors(error[:, :PAST], sampling, unknown, INDUSTRY, LAYOUT.employment)
    assert found.whole[0, -1] == pytest.approx(NOISE**2, rel=0.15)


def test_variances_pooled_over_a_year_are_nearer_the_truth():
    rng = np.random.default_rng(0)
    respondents = rng.integers(2, 8, (len(STATE), 12)).astype(float)
    truth = rng.lognormal(0, 0.5, (len(STATE), 1)) / respondents
    seen = truth * rng.chisquare(respondents - 1) / (respondents - 1)
    pooled = pooled_variances(seen, respondents, INDUSTRY)
    assert rmse(pooled / truth - 1) < rmse(seen / truth - 1) / 2


@pytest.mark.parametrize(
    ("months", "coverage", "kept"), [(12, 0.0, True), (1, 0.0, False), (1, 1.0, True)]
)
def test_a_tiny_variance_is_kept_if_its_history_or_coverage_supports_it(months, coverage, kept):
    variance = np.full((len(STATE), months), 1e-3)
    variance[0] = 1e-8
    covered = coverage * (np.arange(len(STATE)) == 0)
    pooled = pooled_variances(variance, np.full(variance.shape, 2.0), INDUSTRY, covered)
    assert (pooled[0, -1] < 1e-7) == kept
