"""Trials for the single-month mixtures: `fht`, `cfht`, `fhsc` and `cfhg`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from smallarea.core.arrays import Floats, Ints
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import (
    Quantities,
    Quantity,
    Trial,
    is_plausible,
    published_quantities,
)
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior
from smallarea.models.mixtures import _student_errors, cfhg, cfht, fhsc, fht
from smallarea.models.mixtures._mixtures import labels
from smallarea.sampling.engines import Draws

_DOMAINS = 20
_STATES = 6


@dataclass(frozen=True)
class _Truth:
    """A draw from a prior. `by_cluster` is checked at the first sampled domain's cluster."""

    data: AreaData
    theta: Floats
    s2: Floats
    label: Ints
    parameters: dict[str, float]
    by_cluster: dict[str, Floats]


def _clustered_values(rng: np.random.Generator, clusters: int) -> _Truth:
    """Draw a design and the part of the prior that all four models share."""
    respondents = rng.integers(3, 60, _DOMAINS).astype(float)
    x, z = rng.normal(size=(2, _DOMAINS, 1))
    # The first domain has no sample.
    estimate = np.r_[np.nan, np.zeros(_DOMAINS - 1)]
    data = AreaData(estimate, 20 / respondents, respondents, x, 0.3 * z, clusters=clusters)
    alpha, tau2, beta = rng.gamma(1), 1 / rng.gamma(1), rng.standard_t(2)
    label = rng.choice(clusters, _DOMAINS, p=rng.dirichlet(np.full(clusters, alpha / clusters)))
    mu = rng.normal(0, rng.gamma(1) ** -0.5, clusters)
    theta = rng.normal(mu[label] + beta * x[:, 0], np.sqrt(tau2))
    parameters = {"tau2": tau2, "beta": beta} | ({"alpha": alpha} if clusters > 1 else {})
    return _Truth(data, theta, data.variance, label, parameters, {"mu": mu})


def _student_prior(clusters: int, rng: np.random.Generator) -> _Truth:
    truth, nu = _clustered_values(rng, clusters), 1 / rng.gamma(1)
    s2 = truth.data.variance * nu / rng.chisquare(nu, _DOMAINS)
    return replace(truth, s2=s2, parameters=truth.parameters | {"nu": nu})


def _with_observed_variances(
    rng: np.random.Generator, truth: _Truth, log_scale: Floats, bias: Floats | float
) -> _Truth:
    s2, log_a = np.exp(log_scale) / rng.gamma(2, size=_DOMAINS), rng.standard_t(3)
    shape = np.exp(min(log_a, 15)) * truth.data.relative_size / 2
    variance = bias * s2 * rng.gamma(shape) / shape
    variance[:2] = np.nan
    data = replace(truth.data, variance=variance)
    return replace(truth, data=data, s2=s2, parameters=truth.parameters | {"log_a": log_a})


def _fhsc_prior(rng: np.random.Generator) -> _Truth:
    truth, b, gamma = _clustered_values(rng, 20), rng.gamma(1, size=20), rng.standard_t(2)
    truth.parameters["gamma"], truth.by_cluster["b"] = gamma, b
    log_scale = np.log(b[truth.label]) + gamma * truth.data.variance_covariates[:, 0]
    return _with_observed_variances(rng, truth, log_scale, 1.0)


def _cfhg_prior(rng: np.random.Generator) -> _Truth:
    """Draw clustering covariates in half of the trials, and a state effect in half."""
    truth = _clustered_values(rng, 6)
    data, label = truth.data, truth.label
    if rng.random() < 0.5:
        covariance = np.asarray(stats.invwishart.rvs(4, np.eye(2) / 4, random_state=rng))
        noise = rng.multivariate_normal(np.zeros(2), covariance, _DOMAINS)
        data = replace(data, cluster_covariates=rng.normal(size=(6, 2))[label] + noise)
        truth.parameters["covariance"] = covariance[0, 0]
    if rng.random() < 0.5:
        state, state_variance = rng.integers(_STATES, size=_DOMAINS), 1 / rng.gamma(1)
        effect = rng.normal(0, np.sqrt(state_variance), _STATES)
        data, truth = replace(data, state=state), replace(truth, theta=truth.theta + effect[state])
        truth.parameters["state_variance"] = state_variance
    gamma_mean, bias = rng.standard_t([3, 2]), rng.gamma(10, 0.1, 6)
    intercept, slope = rng.normal(gamma_mean, 0.2, (6, 2))[label].T
    truth.parameters["gamma_mean"], truth.by_cluster["bias"] = gamma_mean[0], bias
    log_scale = intercept + slope * data.variance_covariates[:, 0]
    return _with_observed_variances(rng, replace(truth, data=data), log_scale, bias[label])


def _trial(
    prior: Callable[[np.random.Generator], _Truth],
    sample: Callable[[AreaData, Sampling, int], Draws],
    summarise: Callable[[AreaData, Draws, int], Posterior],
    rng: np.random.Generator,
    sampling: Sampling,
    seed: int,
) -> Quantities:
    while True:
        with np.errstate(all="ignore"):
            truth = prior(rng)
            error = np.sqrt(truth.s2) * rng.normal(size=_DOMAINS)
        data = replace(truth.data, estimate=truth.data.estimate + truth.theta + error)
        # A variance that underflows to zero would be read as unobserved.
        if np.all(data.variance[2:] > 1e-100) and is_plausible(data.estimate, data.variance**0.5):
            break
    draws = sample(data, sampling, seed)
    found = published_quantities(data, truth.theta, summarise(data, draws, seed), truth.s2)
    for name, value in truth.parameters.items():
        found[name] = Quantity(value, draws[name].reshape(*draws["tau2"].shape, -1)[..., 0])
    label = labels(draws)
    for name, values in truth.by_cluster.items():
        own = np.take_along_axis(draws[name], label[..., :1], axis=-1)[..., 0]
        found[f"own {name}"] = Quantity(float(values[truth.label[1]]), own)
    size = np.sum(label == label[..., :1], axis=-1)
    found["own cluster's size"] = Quantity(float(np.sum(truth.label[1:] == truth.label[1])), size)
    return found


TRIALS: dict[str, Trial] = {
    "fht": partial(_trial, partial(_student_prior, 1), fht.sample, _student_errors.summarise),
    "cfht": partial(_trial, partial(_student_prior, 20), cfht.sample, _student_errors.summarise),
    "fhsc": partial(_trial, _fhsc_prior, fhsc.sample, fhsc.summarise),
    "cfhg": partial(_trial, _cfhg_prior, cfhg.sample, cfhg.summarise),
}
