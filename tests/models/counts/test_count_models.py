"""The count models against a known truth, on thin and on extreme data."""

from dataclasses import replace

import numpy as np
import pytest

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.simulators.count_population import survey_of_population
from smallarea.evaluation.study import Study, run_study
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.models import get_model
from smallarea.models.counts._data import Forecast
from smallarea.models.counts.mv import waves
from support.calibration import assert_calibrated
from support.counts import make_counts
from support.stan import assert_same_means

NAMES = ["cs", "cs_fv", "mv", "gamma_poisson"]


def fit(name, data):
    if name == "mv":
        data = replace(data, history=(data, data))
    result = run_fit(FitJob("jolts", name, data, 1))
    assert result.model == name, result.fallback_reason
    return result.posterior


@pytest.mark.parametrize("name", NAMES)
def test_thin_data_are_estimated_and_add_up_in_every_draw(name):
    data, _ = make_counts(thin=True)
    posterior = fit(name, data)
    states, totals = np.split(posterior.draws, [data.states], axis=-1)
    np.testing.assert_allclose(totals, states @ data.member.T, rtol=1e-12)
    assert (posterior.draws > 0).all()
    assert (posterior.fitted_variance > 0).all()
    relative_sd = posterior.sd / posterior.mean
    assert relative_sd[0] > np.median(relative_sd[: data.states])
    assert np.isnan(posterior.tail[0])
    assert posterior.tail[1] < 0.5
    assert posterior.mean[1] > data.synthetic[1] / 10


@pytest.mark.parametrize("scale", [3.0, 3e6])
def test_tiny_counts_and_counts_in_the_millions(scale):
    data, truth = make_counts(30, seed=1, scale=scale)
    posterior = fit("cs", data)
    lower, upper = posterior.interval(0.9)
    assert np.mean((lower < truth) & (truth < upper)) > 0.75
    errors = [np.abs(each / truth - 1)[:30].mean() for each in (posterior.mean, data.estimate)]
    assert errors[0] < errors[1]


def test_a_region_with_no_sample_is_predicted():
    data, truth = make_counts(30, seed=2)
    unsampled = np.r_[data.member[0] > 0, True, False, True]
    data.estimate[unsampled], data.variance[unsampled] = np.nan, np.nan
    data.respondents[unsampled] = 0
    posterior = fit("cs", data)
    assert abs(posterior.mean[30] - truth[30]) < 3 * posterior.sd[30]
    assert posterior.sd[30] / posterior.mean[30] > posterior.sd[31] / posterior.mean[31]


def test_a_precise_regional_estimate_moves_its_states():
    data, _ = make_counts(seed=3)
    before = fit("cs", data).mean[24]
    data.estimate[24], data.variance[24] = 1.15 * before, (0.002 * before) ** 2
    assert fit("cs", data).mean[24] == pytest.approx(1.15 * before, rel=0.05)


def test_too_few_states_or_months_take_a_simpler_model():
    result = run_fit(FitJob("jolts", "mv", make_counts(5)[0], 1))
    assert result.model == "gamma_poisson"
    assert "mv: too few months" in result.fallback_reason
    assert "cs: too few states" in result.fallback_reason


@pytest.mark.parametrize(
    ("name", "replicates"), [("cs", 100), ("pooled_counts", 100), ("cs_fv", 30), ("mv", 15)]
)
def test_calibrated(name, replicates):
    assert_calibrated(name, replicates, warmup=100 if replicates < 100 else 300)


@pytest.mark.parametrize("name", ["cs", "pooled"])
def test_our_sampler_agrees_with_stans(name):
    zeros = np.zeros(24)
    forecast = Forecast(
        zeros + 0.1, zeros + 0.04, zeros - 0.2, zeros - 0.3, zeros + 0.5, 0.1, zeros
    )
    data = replace(make_counts(seed=3, thin=True, scale=200.0)[0], forecast=forecast)
    ours, stans = (
        get_model("jolts", name).fit(data, Sampling(algorithm=algorithm, draws=1000), 1)
        for algorithm in ("auto", "nuts")
    )
    assert (ours.engine, stans.engine) == ("numba", "stanli")
    assert_same_means(np.log(ours.draws), np.log(stans.draws))
    spreads = (np.log(each.draws).std(axis=(0, 1)) for each in (ours, stans))
    np.testing.assert_allclose(*spreads, rtol=0.12)


def test_the_waves_add_up_to_a_random_walk():
    cosines, scale = waves(12)
    steps = np.diff(cosines * scale, axis=0)
    np.testing.assert_allclose(steps @ steps.T, np.eye(11), atol=1e-12)


def test_the_papers_design_has_its_sample_size():
    data, truth = survey_of_population(np.random.default_rng(0))
    assert data.respondents[-1] == pytest.approx(817, abs=10)
    assert truth[-1] == pytest.approx(truth[:50].sum())


def test_the_papers_study_has_the_papers_gain_and_honest_intervals():
    errors = run_study("counts", Study(replicates=15, models=("cs",)))["errors"].set_index(
        "domains"
    )
    states = errors.loc["all states"]
    assert states["rmse_ratio"] == pytest.approx(0.68, abs=0.06)
    assert 0.82 < states["coverage_90"] < 0.93
    assert states["direct_rmse"] == pytest.approx(56_990, rel=0.2)


def test_a_state_with_no_sample_is_covered_as_stated():
    covered = []
    for seed in range(25):
        data, truth = make_counts(50, seed)
        data.estimate[:20], data.variance[:20], data.respondents[:20] = np.nan, np.nan, 0
        data.estimate[50:], data.variance[50:] = np.nan, np.nan
        lower, upper = get_model("jolts", "cs").fit(data, Sampling(), seed).interval(0.9)
        covered.append(((lower < truth) & (truth < upper))[:20])
    assert 0.86 < np.mean(covered) < 0.94
