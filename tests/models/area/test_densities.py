import numpy as np
import pytest
from scipy import stats

from smallarea.models.area import fh, fhs
from smallarea.models.area_data import Scale
from smallarea.models.variance_function import with_filled_variances
from support.areas import make_areas
from support.stan import assert_density_matches


def standardised(covariates):
    data, _ = make_areas(n=12, covariates=covariates, thin=True)
    return Scale.of(data).apply(data)


def log_precision_prior(log_tau2):
    precision = np.exp(-log_tau2)
    return stats.gamma.logpdf(precision, 1) + np.log(precision)


@pytest.mark.parametrize("p", [0, 1, 3])
def test_fh(p):
    data = with_filled_variances(standardised(p))
    y, v, x = data.estimate[1:], data.variance[1:], data.covariates[1:]

    def log_density(q):
        mean, covariance = q[0] + x @ q[1:-1], np.diag(v + np.exp(q[-1]))
        prior = stats.t.logpdf(q[:-1], 2).sum() + log_precision_prior(q[-1])
        return prior + stats.multivariate_normal.logpdf(y, mean, covariance)

    assert_density_matches(fh.problem(data), log_density)


@pytest.mark.parametrize("p", [0, 2])
def test_fhs(p):
    data = standardised(p)
    y, x, z = data.estimate[1:], data.covariates[1:], data.variance_covariates[1:, 0]
    n = data.respondents[1:]
    relative_size = ((n - n.min() + 1) / (n.max() - n.min()))[2:]

    def log_density(q):
        (log_tau2, log_a, log_b, gamma), score = q[p + 1 : p + 5], q[p + 5 :]
        shape = np.exp(log_a) * relative_size / 2
        given_v = 2 + np.r_[0, 0, shape]
        mode = (np.exp(log_b + gamma * z) + np.r_[0, 0, shape * data.variance[3:]]) / given_v
        s2 = mode * np.exp(score / np.sqrt(given_v))
        jacobian = np.log(s2 / np.sqrt(given_v))
        return (
            stats.t.logpdf([*q[: p + 1], gamma], 2).sum()
            + stats.t.logpdf([log_a, log_b], 3).sum()
            + log_precision_prior(log_tau2)
            + np.sum(stats.invgamma.logpdf(s2, 2, scale=np.exp(log_b + gamma * z)) + jacobian)
            + stats.gamma.logpdf(data.variance[3:], shape, scale=s2[2:] / shape).sum()
            + stats.norm.logpdf(y, q[0] + x @ q[1 : p + 1], np.sqrt(np.exp(log_tau2) + s2)).sum()
        )

    assert_density_matches(fhs.problem(data), log_density)
