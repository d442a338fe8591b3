"""The Stan programs and the compiled filter, against dense matrices written from the equations."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_softmax, logsumexp

from smallarea.evaluation.prior_trials.time_series import car_covariance
from smallarea.models.series import mcfhtc, mfht, mfhtc
from smallarea.models.series._data import Series
from smallarea.sampling.engines.stanli_engine import build
from support.stan import Point, assert_density_matches

N, K = 3, 2
MODELS = [mfht.SERIES, mfhtc.SERIES, mcfhtc.SERIES]


def make_series(months, covariates, domains=N):
    rng = np.random.default_rng(months)
    y = rng.normal(size=(months, domains))
    y[-1, 0] = np.nan
    if months > 3:
        y[1], y[2, 1] = np.nan, np.nan
    x = rng.normal(size=(covariates, months, domains))
    return Series(y, rng.uniform(0.3, 2, y.shape), x, K)


def error_correlation(rho_e, months):
    covariance = car_covariance(rho_e, months)
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def t2_logpdf(values, shape):
    return stats.multivariate_t.logpdf(values.ravel(), shape=shape, df=2)


def dense_log_density(model, series, q):
    (p, t, n), seen, point = series.covariates.shape, series.sampled, Point(q)
    if model.clustered:
        mu, rho_mu, lam, rho = point.free(K, t), point.unit(), point.positive(K), point.unit(K)
        alpha, boosted, decay = point.positive(), point.positive(K), point.positive(K)
        log_weights = log_softmax(np.log(boosted) - decay * K / alpha)
        total = t2_logpdf(mu, np.kron(np.eye(K), car_covariance(rho_mu, t)))
        total += stats.gamma.logpdf(boosted, alpha / K + 1).sum() - decay.sum() - alpha
    else:
        mu, lam, rho, log_weights = point.free(1, t), point.positive(1), point.unit(1), [0]
        total = t2_logpdf(mu, np.eye(t))
    beta, rho_beta = point.free(p, t), point.unit(p)
    rho_e = point.unit() - 1 if model.correlated else 0
    nu, score = 1 / (1e-6 + point.positive()), point.free(seen.sum())
    assert not len(point.rest)

    delta = np.ones((t, n))
    delta[seen] = np.exp(score * np.sqrt(2 / nu))
    total += stats.invgamma.logpdf(delta[seen], nu / 2, scale=nu / 2).sum()
    total += np.log(delta[seen] * np.sqrt(2 / nu)).sum()
    total += stats.invgamma.logpdf(nu, 1) + 2 * np.log(nu) - lam.sum() + point.log_jacobian
    total += sum(t2_logpdf(beta[j], car_covariance(rho_beta[j], t)) for j in range(p))
    rest = series.estimate - np.einsum("pt,ptn->tn", beta, series.covariates)
    sigma = np.sqrt(series.variance * delta)
    for i in np.flatnonzero(seen.any(axis=0)):
        errors = np.outer(sigma[:, i], sigma[:, i]) * error_correlation(rho_e, t)
        own = seen[:, i]
        covariances = [
            (car_covariance(r, t) / a + errors)[own][:, own] for r, a in zip(rho, lam, strict=True)
        ]
        densities = [
            stats.multivariate_normal.logpdf(rest[own, i], mean[own], covariance)
            for mean, covariance in zip(mu, covariances, strict=True)
        ]
        total += logsumexp(np.add(densities, log_weights))
    return total


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize(("months", "covariates"), [(1, 1), (2, 0), (4, 2)])
def test_stan_program(model, months, covariates):
    series = make_series(months, covariates)
    assert_density_matches(
        model.problem(series), lambda q: dense_log_density(model, series, q), points=2
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_stan_program_at_full_length(model):
    """stanli plans by size, so a year of many domains is checked too, along random directions."""
    series = make_series(months=12, covariates=1, domains=40)
    problem = model.problem(series)
    program = build(problem.program, problem.data)
    q, direction = 0.5 * np.random.default_rng(0).normal(size=(2, program.n_unconstrained))
    ahead, behind = (dense_log_density(model, series, q + h * direction) for h in (1e-5, -1e-5))
    assert program.log_prob_grad(q)[1] @ direction == pytest.approx((ahead - behind) / 2e-5, 1e-6)


@pytest.mark.parametrize("months", [1, 2, 12])
def test_compiled_filter(months):
    from smallarea.models.series.sampler import car, kalman

    series = make_series(months, 0)
    variance, rho, rho_e = np.array([0.5, 2, 30]), np.array([0.1, 0.999, 0.6]), -0.8
    sigma, seen = np.sqrt(series.variance), series.sampled
    law = (seen * 1.0, *car.markov_form(variance, rho, months), car.lag_correlations(rho_e, months))
    densities = kalman.log_densities(np.nan_to_num(series.estimate), sigma, *law)
    precisions = kalman.precisions(sigma, *law)
    for i, own in enumerate(seen.T):
        errors = np.outer(sigma[:, i], sigma[:, i]) * error_correlation(rho_e, months)
        covariance = (variance[i] * car_covariance(rho[i], months) + errors)[np.ix_(own, own)]
        expected = np.zeros((months, months))
        expected[np.ix_(own, own)] = np.linalg.inv(covariance)
        np.testing.assert_allclose(precisions[..., i], expected, atol=1e-10)
        y = np.nan_to_num(series.estimate[:, i])
        assert -2 * densities[i] == pytest.approx(
            y @ expected @ y + np.linalg.slogdet(covariance)[1]
        )


def test_vector_exp():
    from smallarea.sampling.steps import vector_exp

    points = np.linspace(-256, 256, 1001)
    np.testing.assert_allclose([vector_exp(x) for x in points], np.exp(points), rtol=1e-12)
    assert vector_exp(-1e300) < 1e-100 < 1e100 < vector_exp(np.inf)
    assert np.isnan(vector_exp(np.nan))
