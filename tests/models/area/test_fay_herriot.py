"""The first models against closed forms, quadrature, reference values and a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import smallarea
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area import eblup, fh, fhs
from smallarea.models.area_data import Scale
from smallarea.models.variance_function import smoothed_variances
from support.areas import make_areas
from support.shared import SHARED, needs_shared

STANLI = Sampling(engine="stanli")


@needs_shared
def test_the_milk_data():
    milk = pd.read_csv(SHARED / "milk" / "milk.csv")
    reference = pd.read_csv(SHARED / "milk" / "milk_reference.csv")
    columns = {"domain": "SmallArea", "estimate": "yi", "se": "SD", "factors": ["MajorArea"]}
    frequentist, bayesian = (smallarea.fit(milk, model=name, **columns) for name in ("eblup", "fh"))
    np.testing.assert_allclose(frequentist["estimate"], reference["REML_area_est"], atol=1e-5)
    np.testing.assert_allclose(frequentist["se"] ** 2, reference["REML_mse"], atol=1e-5)
    np.testing.assert_allclose(bayesian["estimate"], reference["REML_area_est"], atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_reml_maximises_the_likelihood_of_the_error_contrasts(seed):
    data, _ = make_areas(25, seed)
    x = np.column_stack([np.ones(25), data.covariates])
    contrasts = np.linalg.svd(x).U[:, 2:]

    def loss(tau2):
        covariance = contrasts.T @ np.diag(tau2 + data.variance) @ contrasts
        return -stats.multivariate_normal.logpdf(contrasts.T @ data.estimate, cov=covariance)

    best = optimize.minimize_scalar(loss, bounds=(0, 20), options={"xatol": 1e-9}).x
    found = eblup.restricted_effect_variance(data.estimate, data.variance, x)
    assert found == pytest.approx(best, abs=1e-5)


def test_reml_stops_at_zero_when_the_estimates_agree():
    assert eblup.restricted_effect_variance(np.ones(8), np.ones(8), np.ones((8, 1))) == 0


def test_fh_agrees_with_quadrature():
    data, _ = make_areas(10, covariates=0)
    scale = Scale.of(data)
    y, v = scale.apply(data).estimate, scale.apply(data).variance
    mu, tau2 = np.linspace(-4, 4, 201)[:, None, None], np.geomspace(0.02, 200, 201)[:, None]
    likelihood = stats.norm.pdf(y, mu, np.sqrt(tau2 + v)).prod(axis=2, keepdims=True)
    weight = likelihood * stats.t.pdf(mu, 2) * stats.invgamma.pdf(tau2, 1) * tau2
    mean, variance = (y * tau2 + mu * v) / (tau2 + v), tau2 * v / (tau2 + v)

    def average(values):
        return (weight * values).sum(axis=(0, 1)) / weight.sum()

    posterior = fh.fit(data, STANLI.longer(), seed=1)
    sd = np.sqrt(average(variance + mean**2) - average(mean) ** 2)
    np.testing.assert_allclose(
        (posterior.mean - scale.centre) / scale.spread, average(mean), atol=0.03
    )
    np.testing.assert_allclose(posterior.sd / scale.spread, sd, rtol=0.03)
    tail = average(stats.norm.cdf(y, mean, np.sqrt(variance + v)))
    np.testing.assert_allclose(posterior.tail, tail, atol=0.01)


def test_fhs_beats_the_direct_estimates_and_their_variances():
    data, truth = make_areas(120, seed=3, thin=True)
    posterior = fhs.fit(data, STANLI, seed=1)
    lower, upper = posterior.interval(0.9)
    assert np.mean((posterior.mean - truth)[1:] ** 2) < 0.8 * np.nanmean(
        (data.estimate - truth) ** 2
    )
    assert 0.82 < np.mean((lower < truth) & (truth < upper)) < 0.98
    assert posterior.sd.argmax() == 0
    true_variance = 20 / data.respondents[3:]
    fitted, observed = (
        np.log(variance[3:] / true_variance)
        for variance in (posterior.fitted_variance, data.variance)
    )
    assert np.mean(fitted**2) < np.mean(observed**2)


def test_the_variance_function_is_unbiased_however_noisy_the_variances():
    data, _ = make_areas(20_000)
    true_variance = 20 / data.respondents
    noisy = true_variance * np.random.default_rng(1).chisquare(1, 20_000)
    np.testing.assert_allclose(
        smoothed_variances(replace(data, variance=noisy)), true_variance, rtol=0.08
    )
