"""The first stage of JOLTS's `pooled`, against a known truth."""

import numpy as np
import pytest

from smallarea.evaluation.studies.lasting_errors import score_year
from smallarea.evaluation.study import Study
from smallarea.jolts.first_stage.effects import forecast_states
from smallarea.jolts.first_stage.structure import estimate_structure

LAG = np.abs(np.arange(12)[:, None] - np.arange(12))


def survey(persistence, states=1000):
    """Return effects, sampling errors and their variances, by state, industry and month."""
    rng = np.random.default_rng(0)
    shared = rng.multivariate_normal(np.zeros(12), 0.1**2 * 0.93**LAG, (states, 1))
    own = rng.multivariate_normal(
        np.zeros(12), 0.15**2 * 0.93**LAG + 0.1**2 * (LAG == 0), (states, 3)
    )
    noise = np.broadcast_to(np.log1p(1.3 / rng.integers(1, 40, (states, 3, 1))), own.shape)
    errors = np.sqrt(noise) * rng.multivariate_normal(np.zeros(12), persistence**LAG, (states, 3))
    return shared + own, errors, noise


@pytest.mark.parametrize("persistence", [0.0, 0.4, 0.7, 0.9])
def test_a_lasting_error_is_told_from_a_lasting_effect(persistence):
    effects, errors, noise = survey(persistence)
    found = estimate_structure(effects + errors, 1 / (noise + 0.05), noise)
    np.testing.assert_allclose(found.errors[0, :4], persistence ** np.arange(4), atol=0.06)
    assert np.sqrt(found.own[0, 1]) == pytest.approx(0.145, abs=0.02)
    assert np.sqrt(found.shared[0, 1]) == pytest.approx(0.096, abs=0.015)


def test_the_forecast_has_the_spreads_that_it_states():
    effects, errors, noise = survey(0.7)
    forecast = forecast_states(effects + errors, noise)
    surprise = effects[:, 0, -1] - forecast.mean
    assert np.std(surprise / np.sqrt(forecast.variance)) == pytest.approx(1, abs=0.07)
    new = errors[:, 0, -1] - forecast.carried - forecast.echo * surprise
    assert np.std(new / np.sqrt(forecast.fresh * noise[:, 0, -1])) == pytest.approx(1, abs=0.07)
    assert np.corrcoef(new, surprise)[0, 1] == pytest.approx(0, abs=0.08)


def test_the_stated_correlation_with_last_months_error_is_the_true_one():
    effects, errors, noise = survey(0.7)
    missed = []
    for end in (11, 12):
        seen, variance = (effects + errors)[..., :end], noise[..., :end]
        forecast = forecast_states(seen, variance)
        link = forecast.variance * (1 + forecast.echo)
        gain = link / (link * (1 + forecast.echo) + forecast.fresh * variance[:, 0, -1])
        estimate = forecast.mean + gain * (seen[:, 0, -1] - forecast.mean - forecast.carried)
        missed.append(estimate - effects[:, 0, end - 1])
    assert forecast.lag_correlation.mean() == pytest.approx(np.corrcoef(missed)[0, 1], abs=0.06)


def test_this_months_own_estimates_are_not_used():
    effects, errors, noise = survey(0.7, states=50)
    log_ratio = effects + errors
    before = forecast_states(log_ratio, noise)
    log_ratio[:, 0, -1] = np.linspace(-3, 3, 50)
    np.testing.assert_equal(vars(forecast_states(log_ratio, noise)), vars(before))


def test_with_lasting_errors_pooled_beats_cs_and_covers():
    rows = score_year(Study(), (0.7, 0))
    errors = np.log(rows["estimate"] / rows["level"]).groupby(rows["model"]).std()
    assert errors["pooled"] < 0.97 * errors["cs"]
    assert 0.85 < rows.query("model == 'pooled'")["covered"].mean() < 0.94
