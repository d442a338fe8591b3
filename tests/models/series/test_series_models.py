from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials.time_series import car_covariance
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.models import get_model
from smallarea.models.area_data import AreaData
from smallarea.models.series import mcfhtc, mfht, mfhtc
from smallarea.models.series._data import Series, standardise
from smallarea.models.series._posterior import summarise, value_draws
from smallarea.sampling.doubling import run_until_mixed
from smallarea.sampling.engines import Draws
from support.calibration import assert_calibrated
from support.stan import assert_same_means

NAMES = ["mfht", "mfhtc", "mcfhtc"]
SHORT = Sampling(chains=2, warmup=100, draws=200)


def make_months(months=12, n=20, seed=0):
    """Return data whose domains keep their effects, and the last month's true values."""
    rng = np.random.default_rng(seed)
    respondents, effect = rng.integers(3, 40, n).astype(float), 0.01 * rng.normal(size=n)
    made = []
    for _ in range(months):
        x, s2 = 1 + 0.01 * rng.normal(size=n), 0.004 / respondents
        truth = x + effect + 0.01 * rng.normal()
        estimate, variance = truth + np.sqrt(s2) * rng.standard_t(8, n), s2 * rng.gamma(5, 0.2, n)
        made.append(
            AreaData(estimate, variance, respondents, x[:, None], np.log(respondents)[:, None])
        )
    return replace(made[-1], history=tuple(made[:-1])), truth


def without_sample(month, domains=slice(None)):
    estimate = month.estimate.copy()
    estimate[domains] = np.nan
    return replace(
        month, estimate=estimate, variance=np.where(estimate > 0, month.variance, np.nan)
    )


def fit(name, data, seed=1):
    return get_model("ces", name).fit(data, SHORT, seed)


@pytest.mark.parametrize("name", NAMES)
def test_calibrated(name):
    assert_calibrated(name, replicates=40)


@pytest.mark.parametrize("module", [mfht, mfhtc, mcfhtc])
def test_compiled_sampler_agrees_with_stan(module):
    data, _ = make_months(months=3, n=8)
    data = replace(
        without_sample(data, 0), history=(data.history[0], without_sample(data.history[1], 1))
    )
    series, _ = standardise(replace(data, clusters=2))
    both = []
    for algorithm, draws in ("auto", 2000), ("nuts", 400):
        sampling = Sampling(algorithm=algorithm, chains=2, warmup=200, draws=draws)
        found, _ = module.SERIES.sample(series, sampling, 1)
        values = value_draws(series, found, 1)
        both.append(np.dstack([values, np.abs(values), np.log(found["nu"])]))
    assert_same_means(*both)


def test_forecasts_condition_as_dense_algebra_does():
    """The last month, left out and taken in, at fixed parameters and with no t scales."""
    covariance = 0.7 * car_covariance(0.6, 2)
    errors = np.array([[1, -0.5], [-0.5, 1]])
    y, s = np.array([1.5, -0.8]), np.array([0.9, 1.3])
    joint = covariance + np.outer(s, s) * errors
    with_first = np.array([covariance[1, 0], s[0] * errors[1, 0]])
    law = np.diag([covariance[1, 1], 1]) - np.outer(with_first, with_first) / joint[0, 0]
    forecast = [*(with_first * y[0] / joint[0, 0]), law[0, 0], law[0, 1], law[1, 1]]
    variables = {"forecast": [[[forecast]]], "last_sigma": [[[s[1]]]], "nu": [[1e9]]}
    draws = Draws({name: np.array(each) for name, each in variables.items()}, "fixed")
    found = summarise(Series(y[:, None], s[:, None] ** 2, np.empty((0, 2, 1))), draws, 1)

    weights = np.linalg.solve(joint, covariance[1])
    assert found.mean == pytest.approx(weights @ y)
    assert found.sd**2 == pytest.approx(covariance[1, 1] - weights @ covariance[1])
    precision = np.linalg.inv(joint)
    assert found.left_out_tail == pytest.approx(
        ndtr(precision[1] @ y / precision[1, 1] ** 0.5), 1e-3
    )


@pytest.mark.parametrize("name", NAMES)
def test_history_helps_and_an_outlier_is_seen(name):
    data, truth = make_months()
    data.estimate[3] += 15 * np.sqrt(0.004 / data.respondents[3])
    data = without_sample(data, 0)
    with_history, alone = fit(name, data), fit(name, replace(data, history=()))
    assert np.abs(with_history.mean - truth).mean() < np.abs(alone.mean - truth).mean()
    assert with_history.left_out_tail[3] > 0.995
    assert np.isnan([with_history.tail[0], with_history.left_out_tail[0]]).all()
    assert with_history.engine == "numba"


@pytest.mark.parametrize("seed", range(5))
def test_a_shock_rescales_its_month_and_the_size_of_one_wild_estimate_does_not(seed):
    data, _ = make_months(n=50, seed=seed)
    wild, wilder = (data.estimate + size * (np.arange(50) == 3) for size in (0.2, 20))
    shocked = data.estimate + 0.2 * np.random.default_rng(seed).normal(size=50)
    with_wild, with_wilder, with_shock = (
        standardise(replace(data, estimate=each))[1].spread for each in (wild, wilder, shocked)
    )
    assert with_wilder == pytest.approx(with_wild, rel=0.01)
    assert with_shock > 5 * with_wilder


@pytest.mark.parametrize("name", NAMES)
def test_thin_history_passes_the_gate(name):
    data, _ = make_months(months=6, n=14)
    months = [without_sample(month, 2) for month in (*data.history, data)]
    months[0], months[2] = without_sample(months[0]), without_sample(months[2])
    months[3] = replace(months[3], variance=np.zeros(14), covariates=np.ones((14, 1)))
    result = run_fit(FitJob("ces", name, replace(months[-1], history=tuple(months[:-1])), 1))
    assert result.model == name
    assert result.posterior.details["months"] == 5
    assert result.posterior.sd[2] > np.median(result.posterior.sd)


def test_too_few_domains_take_a_simpler_model():
    result = run_fit(FitJob("ces", "mcfhtc", make_months(months=3, n=8)[0], 1))
    assert result.model == "mfhtc"
    assert "too few sampled domains" in result.fallback_reason


def test_the_seed_fixes_the_draws_and_units_do_not_matter():
    data, _ = make_months(months=4)
    first = fit("mcfhtc", data)
    np.testing.assert_array_equal(fit("mcfhtc", data).draws, first.draws)
    assert not np.array_equal(fit("mcfhtc", data, seed=2).draws, first.draws)

    *history, last = (
        replace(
            m,
            estimate=100 * m.estimate - t,
            variance=1e4 * m.variance,
            covariates=100 * m.covariates,
        )
        for t, m in enumerate((*data.history, data))
    )
    (series, scale), (other, other_scale) = map(
        standardise, (data, replace(last, history=tuple(history)))
    )
    for name in ("estimate", "variance", "covariates"):
        np.testing.assert_allclose(getattr(other, name), getattr(series, name), atol=1e-7)
    assert other_scale.centre == pytest.approx(100 * scale.centre - 3)


def test_only_twelve_months_are_read_and_known_variances_are_kept():
    data, _ = make_months(months=14)
    series, scale = standardise(replace(data, variances_known=True))
    assert len(series.estimate) == 12
    np.testing.assert_allclose(series.variance[0] * scale.spread**2, data.history[2].variance)


@pytest.mark.parametrize("warmup", [3, 4])
@pytest.mark.parametrize(("needed", "thin"), [(1, 1), (3, 4), (100, 8)])
def test_doubling_keeps_evenly_spaced_sweeps_up_to_the_last(warmup, needed, thin):
    class Counter:
        sweeps = 0

        def __call__(self, rng, draws, thin):
            self.sweeps += draws * thin
            return {"sweep": self.sweeps - thin * np.arange(draws)[::-1]}

    def has_mixed(draws):
        return np.diff(draws["sweep"]).min() >= needed

    chains, sampling = [Counter(), Counter()], Sampling(chains=2, warmup=warmup, draws=8)
    draws, found = run_until_mixed(chains, has_mixed, sampling, 1)
    assert found == thin
    for chain, sweeps in zip(chains, draws["sweep"], strict=True):
        np.testing.assert_array_equal(sweeps, chain.sweeps - thin * np.arange(8)[::-1])


@pytest.mark.parametrize("name", NAMES)
def test_a_month_of_large_real_effects_is_not_shrunk_away(name):
    data, truth = make_months(n=40)
    shock = np.random.default_rng(1).normal(-0.2, 0.15, 40)
    data = replace(data, estimate=data.estimate + shock)
    errors = [np.abs(each - truth - shock).mean() for each in (fit(name, data).mean, data.estimate)]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize("name", ["mfht", "mfhtc"])
def test_a_shock_that_strikes_a_few_domains_is_followed_and_covered(name):
    data, truth = make_months(n=40)
    shock = np.r_[-0.3, -0.25, -0.2, -0.15, -0.1, np.zeros(35)]
    found = fit(name, replace(data, estimate=data.estimate + shock))
    assert np.abs(found.mean - truth - shock)[:5].max() < 0.06
    lower, upper = found.interval(0.9)
    assert np.mean((lower < truth + shock) & (truth + shock < upper)) > 0.75
