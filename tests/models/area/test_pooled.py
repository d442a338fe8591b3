"""Our own models, and the first stages that feed them."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smallarea.ces.first_stage.forecast import forecast
from smallarea.ces.first_stage.signals import pooled_variances, signals
from smallarea.ces.inputs import CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.fitting.request import Request
from smallarea.fitting.rows import domain_rows
from smallarea.models.area import pooled
from support.areas import make_areas
from support.stan import assert_density_matches

STATES, INDUSTRIES, MONTHS = 30, 5, 61
STATE, INDUSTRY = np.divmod(np.arange(STATES * INDUSTRIES), INDUSTRIES)
EMPLOYMENT = np.full(len(STATE), 1e5)
SURVEY = simulate_ces(states=16, industries=3)


def seasonal_changes():
    """Return changes with an effect of 0.3%, their seasonal part, and this month's variance."""
    rng = np.random.default_rng(0)
    season = rng.normal(0, 0.01, (len(STATE), 12))[:, np.arange(MONTHS) % 12]
    noise = np.zeros(season.shape)
    noise[:, -1] = 0.002**2
    return season + rng.normal(0, np.sqrt(0.003**2 + noise)), season, noise


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def jobs_of(census=SURVEY.census, direct=SURVEY.direct):
    settings = Settings()
    inputs = CesInputs.within(Window.of("2024-10", settings.ces), census, direct, None)
    return plan_fits(inputs, Request("ces", "2024-10", "final", settings))


def test_the_log_density():
    rng = np.random.default_rng(0)
    y, signal, *columns = rng.normal(size=(4, 9))
    x, (effect, v) = np.column_stack(columns), rng.lognormal(size=(2, 9))

    def log_density(q):
        beta, (log_tau, log_bias, loading) = q[:2], q[2:]
        mean = x @ beta + np.exp(log_tau) * loading * signal
        density = sum(
            p
            * r
            * stats.norm.pdf(
                y, mean, np.sqrt(np.exp(2 * log_tau) * effect * a + np.exp(log_bias) * v * b)
            )
            for p, a in pooled.EFFECTS.T
            for r, b in pooled.ERRORS.T
        )
        prior = stats.t.logpdf(q[:4], 3, [0, 0, 0.1, 0], [1, 1, 0.3, 0.1]).sum()
        return np.log(density).sum() + prior + stats.norm.logpdf(loading, 1, 0.3)

    assert_density_matches(
        pooled.problem(pooled.Design(y, x, signal, effect, v, 0.1, 0.3)), log_density
    )


def test_a_shock_is_found_with_no_date_and_does_not_poison_the_forecast():
    change, season, noise = seasonal_changes()
    change[:, 36] += np.random.default_rng(1).normal(-0.15, 0.08, len(STATE))
    ahead = forecast(change[:, :-1], noise[:, :-1], INDUSTRY, EMPLOYMENT)
    five_year_mean = change[:, :-1:12].mean(axis=1)
    assert rmse(five_year_mean - season[:, -1]) > 0.02
    assert rmse(ahead.own + ahead.common[INDUSTRY] - season[:, -1]) < 0.003


def test_the_forecasts_variance_is_that_of_its_errors():
    change, _, noise = seasonal_changes()
    ahead = forecast(change[:, :-2], noise[:, :-2], INDUSTRY, EMPLOYMENT)
    error = change[:, -2] - ahead.own - ahead.common[INDUSTRY]
    assert rmse(error / np.sqrt(ahead.own_variance)) == pytest.approx(1, abs=0.2)


def test_an_industry_is_told_of_the_others_and_never_of_its_own_estimates():
    change, _, noise = seasonal_changes()
    before = signals(change, noise, INDUSTRY, STATE, EMPLOYMENT)
    change[(STATE == 0) & (INDUSTRY == 0), -1] += 0.01
    after = signals(change, noise, INDUSTRY, STATE, EMPLOYMENT)
    for field in fields(before):
        old, new = (getattr(each, field.name)[INDUSTRY == 0] for each in (before, after))
        np.testing.assert_array_equal(new, old)
    assert (after.state_signal > before.state_signal)[(STATE == 0) & (INDUSTRY > 0)].all()


def test_variances_pooled_over_a_year_are_nearer_the_truth():
    rng = np.random.default_rng(0)
    respondents = rng.integers(2, 8, (len(STATE), 12)).astype(float)
    truth = rng.lognormal(0, 0.5, (len(STATE), 1)) / respondents
    seen = truth * rng.chisquare(respondents - 1) / (respondents - 1)
    assert (
        rmse(pooled_variances(seen, respondents, INDUSTRY) / truth - 1) < rmse(seen / truth - 1) / 2
    )


def test_a_wild_estimate_is_flagged_and_barely_moves_its_domain():
    job = jobs_of()[0]
    calm, wild = run_fit(job), job.data.estimate.copy()
    row = int(np.nanargmin(np.abs(job.data.respondents - 5)))
    wild[row] += 0.5
    moved = run_fit(replace(job, data=replace(job.data, estimate=wild)))
    assert (moved.model, domain_rows(moved, Settings())["flagged"][row]) == ("pooled", True)
    assert abs(moved.posterior.mean[row] - calm.posterior.mean[row]) < 0.03


@pytest.mark.parametrize(
    ("census", "direct", "pools"),
    [
        ("month != '2023-10' and month != '2024-03'", "month != '2024-07'", True),
        ("state != '01' or month == '2024-09'", "state != '02'", True),
        ("month >= '2024-05'", "month == '2024-10'", False),
    ],
    ids=["gaps", "a new domain and an unsampled one", "a short census"],
)
def test_thin_histories_are_fitted(census, direct, pools):
    result = run_fit(jobs_of(SURVEY.census.query(census), SURVEY.direct.query(direct))[0])
    assert (result.model, result.posterior.details["first_stage"]) == ("pooled", pools)
    truth = pd.concat([SURVEY.census, SURVEY.truth]).query("industry == '20000000'")
    levels = truth.pivot(index="state", columns="month", values="employment")
    ratio = (levels["2024-10"] / levels["2024-09"]).to_numpy()
    lower, upper = result.posterior.interval(0.9)
    assert np.mean((lower < ratio) & (ratio < upper)) > 0.7


def test_a_table_with_no_history_gets_a_robust_fay_herriot_fit():
    data, truth = make_areas(n=80)
    result = run_fit(FitJob("ces", "pooled", data, 1))
    assert rmse(result.posterior.mean - truth) < rmse(data.estimate - truth)
