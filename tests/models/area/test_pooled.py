"""Our own CES model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smallarea.ces.from_reports.month import with_direct_estimates
from smallarea.ces.inputs import CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.studies import reports
from smallarea.evaluation.study import Study
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.fitting.provenance import fit_fingerprint
from smallarea.fitting.request import Request
from smallarea.fitting.rows import domain_rows
from smallarea.models.area import pooled
from support.areas import make_areas
from support.frames import edited
from support.stan import assert_density_matches

SURVEY = simulate_ces(states=40, industries=3)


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


def test_a_wild_estimate_is_flagged_and_barely_moves_its_domain():
    job = jobs_of()[0]
    calm, wild = run_fit(job), job.data.estimate.copy()
    row = int(np.nanargmin(np.abs(job.data.respondents - 5)))
    wild[row] += 0.5
    moved = run_fit(replace(job, data=replace(job.data, estimate=wild)))
    assert (moved.model, domain_rows(moved, Settings())["flagged"][row]) == ("pooled", True)
    assert abs(moved.posterior.mean[row] - calm.posterior.mean[row]) < 0.03


def test_a_quiet_sample_of_reports_does_not_make_the_census_quiet():
    job = jobs_of()[0]
    told = job.data.signals
    assert not told.from_reports
    quiet = replace(job.data, estimate=told.expected + 0 * job.data.estimate)
    supplied, reported = (
        run_fit(
            replace(job, data=replace(quiet, signals=replace(told, from_reports=each)))
        ).posterior
        for each in (False, True)
    )
    np.testing.assert_array_equal(reported.mean, supplied.mean)
    added = (reported.sd**2 - supplied.sd**2) / told.effect_variance
    assert supplied.details["tau"] < 0.8
    assert added == pytest.approx(1 - supplied.details["tau"] ** 2, abs=0.1)


def test_the_fit_is_told_when_its_estimates_are_made_from_reports():
    settings, draw = Settings(), next(reports._draws(Study(replicates=2)))
    inputs = with_direct_estimates(draw.inputs, settings.ces)
    (job,) = plan_fits(inputs, Request("ces", inputs.window.month, "final", settings))
    assert job.data.signals.from_reports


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
    error, data = result.posterior.mean - ratio, result.job.data
    assert rmse(error) < (0.5 if pools else 0.8) * rmse((data.estimate - ratio)[data.sampled])
    # Intervals that are too wide fail as those that are too narrow do.
    assert 0.7 < rmse(error / result.posterior.sd) < 1.3
    lower, upper = result.posterior.interval(0.9)
    assert np.median((upper - lower) / result.posterior.sd) == pytest.approx(3.25, abs=0.2)


@pytest.mark.parametrize("census", ["month > '2000'", "month >= '2024-05'"], ids=["long", "short"])
def test_a_near_census_keeps_its_own_ratio(census):
    own = "state == '06' and industry == '20000000'"
    levels = SURVEY.census.query(own).set_index("month")["employment"]
    direct = edited(SURVEY.direct, own, variance=1e-8, respondents=8)
    rows = direct.query(own).index
    direct.loc[rows, "ratio"] = direct["month"][rows].map(levels / levels.shift()).fillna(0.9996)
    posterior = run_fit(jobs_of(SURVEY.census.query(census), direct)[0]).posterior
    row = sorted(set(direct["state"])).index("06")
    assert posterior.mean[row] == pytest.approx(0.9996, abs=1e-4)
    assert posterior.sd[row] < 4e-4


def test_a_collapse_of_a_whole_industry_is_not_taken_for_its_error():
    job = jobs_of()[0]
    told = replace(job.data.signals, common_error_sd=2 * job.data.signals.common_sd)
    data = replace(job.data, estimate=job.data.estimate - 0.2, signals=told)
    posterior = run_fit(replace(job, data=data)).posterior
    assert np.mean(posterior.mean - told.expected) == pytest.approx(-0.2, abs=0.01)


def test_a_census_past_the_benchmark_changes_no_fit():
    later = pd.concat([SURVEY.census, SURVEY.truth])
    assert list(map(fit_fingerprint, jobs_of(later))) == list(map(fit_fingerprint, jobs_of()))


def test_a_table_with_no_history_gets_a_robust_fay_herriot_fit():
    data, truth = make_areas(n=80)
    result = run_fit(FitJob("ces", "pooled", data, 1))
    assert rmse(result.posterior.mean - truth) < rmse(data.estimate - truth)
