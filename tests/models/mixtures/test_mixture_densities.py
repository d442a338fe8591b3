"""The single-month mixtures' Stan programs, against their equations written out with SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_softmax, logsumexp

from smallarea.models.area_data import Scale
from smallarea.models.mixtures import _modelled_variances, cfhg, cfht, fhsc, fht
from smallarea.models.variance_function import with_smoothed_variances
from support.areas import make_areas
from support.stan import Point, assert_density_matches

K = 3


def areas(covariates):
    """The first domain has no sample, and the next two no observed variance."""
    return replace(make_areas(n=8, covariates=covariates, thin=True)[0], clusters=K)


def regression(point, data, clusters):
    """Return the domains' means in each cluster, tau2, the log weights, and their prior."""
    mu, beta = point.free(clusters), point.free(data.covariates.shape[1])
    tau2, log_weights = point.positive(), np.zeros(1)
    prior = stats.multivariate_t.logpdf(mu, shape=np.eye(clusters), df=2)
    prior += stats.t.logpdf(beta, 2).sum() + stats.invgamma.logpdf(tau2, 1)
    if clusters > 1:
        alpha, boosted, decay = point.positive(), point.positive(K), point.positive(K)
        log_weights = log_softmax(np.log(boosted) - decay * K / alpha)
        prior += stats.gamma.logpdf(boosted, alpha / K + 1).sum() - decay.sum() - alpha
    return (data.covariates[1:] @ beta)[:, None] + mu, tau2, log_weights, prior


def means_of_v(point, data, log_a):
    """Return what each v estimates, and the density of the observed v with the Jacobian."""
    n, v = data.respondents[1:], data.variance[3:]
    shape = (np.exp(log_a) * (n - n.min() + 1) / np.ptp(n) / 2)[2:]
    h = np.r_[0, 0, shape]
    mean = (1 + h * np.r_[0, 0, v]) / (1 + h) * np.exp(point.free(len(h)) / np.sqrt(1 + h))
    density = stats.gamma.logpdf(v, shape, scale=mean[2:] / shape).sum()
    return mean, density + np.log(mean / np.sqrt(1 + h)).sum() + stats.t.logpdf(log_a, 3)


def test_the_weights_are_dirichlet():
    rng, alpha, size = np.random.default_rng(0), 0.9, (20_000, K)
    parts = np.log(rng.gamma(alpha / K + 1, size=size)) - rng.exponential(size=size) * K / alpha
    first = np.exp(log_softmax(parts, axis=1))[:, 0]
    assert stats.kstest(first, stats.beta(alpha / K, alpha - alpha / K).cdf).pvalue > 0.01


@pytest.mark.parametrize("covariates", [0, 2])
@pytest.mark.parametrize(("module", "clusters"), [(fht, 1), (cfht, K)])
def test_student_errors(module, clusters, covariates):
    data = with_smoothed_variances(areas(covariates))
    data = Scale.of(data).apply(data)

    def log_density(q):
        point = Point(q)
        mean, tau2, log_weights, total = regression(point, data, clusters)
        nu = point.positive()
        delta = np.exp(point.free(7) * np.sqrt(2 / nu))
        total += stats.invgamma.logpdf(nu, 1) + np.log(delta * np.sqrt(2 / nu)).sum()
        total += stats.invgamma.logpdf(delta, nu / 2, scale=nu / 2).sum()
        sd = np.sqrt(tau2 + delta * data.variance[1:])[:, None]
        joint = log_weights + stats.norm.logpdf(data.estimate[1:, None], mean, sd)
        return total + logsumexp(joint, axis=1).sum() + point.log_jacobian

    assert_density_matches(module.problem(data), log_density, points=2)


@pytest.mark.parametrize("covariates", [0, 2])
def test_fhsc(covariates):
    data = areas(covariates)
    data = _modelled_variances.standardise(data, Scale.of(data))

    def log_density(q):
        point = Point(q)
        mean, tau2, log_weights, total = regression(point, data, K)
        log_a, b, gamma = point.free(), point.positive(K), point.free()
        s2, of_v = means_of_v(point, data, log_a)
        scale = b * np.exp(gamma * data.variance_covariates[1:])
        joint = log_weights + stats.invgamma.logpdf(s2[:, None], 2, scale=scale)
        joint += stats.norm.logpdf(data.estimate[1:, None], mean, np.sqrt(tau2 + s2)[:, None])
        total += of_v + stats.expon.logpdf(b).sum() + stats.t.logpdf(gamma, 2)
        return total + logsumexp(joint, axis=1).sum() + point.log_jacobian

    assert_density_matches(fhsc.problem(data), log_density, points=2)


@pytest.mark.parametrize("extras", [False, True], ids=["plain", "clustering and states"])
def test_cfhg(extras):
    data = areas(1)
    if extras:
        g = np.random.default_rng(1).normal(size=(8, 2))
        data = replace(data, cluster_covariates=g, state=np.array([3, 0, 1, 2, 0, 1, 2, 0]))
    data = cfhg.standardise(data, Scale.of(data))

    def log_density(q):
        point = Point(q)
        mean, tau2, joint, total = regression(point, data, K)
        log_a, bias = point.free(), point.positive(K)
        gamma_mean, gamma = point.free(2), point.free(2, K)
        total += stats.gamma.logpdf(bias, 10, scale=0.1).sum()
        total += stats.t.logpdf(gamma_mean, [3, 2]).sum()
        total += stats.norm.logpdf(gamma, gamma_mean[:, None], 0.2).sum()
        if extras:
            centre, (first, below, second) = point.free(K, 2), point.free(3)
            root = np.array([[np.exp(first), 0], [below, np.exp(second)]])
            state_variance, score = point.positive(), point.free(3)
            total += stats.invwishart.logpdf(root @ root.T, 4, np.eye(2) / 4)
            total += 3 * first + 2 * second + stats.norm.logpdf(centre).sum()
            total += stats.invgamma.logpdf(state_variance, 1) + stats.norm.logpdf(score).sum()
            gaps = data.cluster_covariates[1:, None] - centre
            joint = joint + stats.multivariate_normal.logpdf(gaps, cov=root @ root.T)
            mean = mean + np.sqrt(state_variance) * score[data.state[1:], None]
        mean_v, of_v = means_of_v(point, data, log_a)
        s2, scale = (
            mean_v[:, None] / bias,
            np.exp(gamma[0] + data.variance_covariates[1:] * gamma[1]),
        )
        joint = joint + stats.invgamma.logpdf(s2, 2, scale=scale) - np.log(bias)
        joint += stats.norm.logpdf(data.estimate[1:, None], mean, np.sqrt(tau2 + s2))
        return total + of_v + logsumexp(joint, axis=1).sum() + point.log_jacobian

    assert_density_matches(cfhg.problem(data), log_density, points=2)
