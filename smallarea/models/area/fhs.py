"""Fay-Herriot with the estimates and their variances modelled together."""

from dataclasses import replace

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.left_out import left_out_tail, spaced
from smallarea.models.mixtures._modelled_variances import errors_given_v
from smallarea.models.shrinkage import linear_predictor, regression_mean, shrink
from smallarea.sampling import engines


def problem(data: AreaData) -> engines.Problem:
    """Return the program on standardised data. Only sampled domains enter it."""
    sampled, observed = data.sampled, data.variance_observed
    return engines.Problem(
        engines.load_program("fhs"),
        {
            "N": int(sampled.sum()),
            "P": data.covariates.shape[1],
            "Q": data.variance_covariates.shape[1],
            "y": data.estimate[sampled],
            "x": data.covariates[sampled],
            "z": data.variance_covariates[sampled],
            "M": int(observed.sum()),
            "observed": np.flatnonzero(observed[sampled]) + 1,
            "v": data.variance[observed],
            "relative_size": data.relative_size[observed],
        },
    )


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    scale = Scale.of(data)
    return scale.restore(fit_standardised(scale.apply(data), sampling, seed))


def fit_standardised(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    return summarise(data, engines.sample(problem(data), sampling, seed), seed)


def summarise(data: AreaData, draws: engines.Draws, seed: int) -> Posterior:
    """Return the standardised posterior."""
    # A domain with no sample gets the prior mean of its variance: IG(2, b) has mean b.
    log_slopes = linear_predictor(draws, "gamma", data.variance_covariates)
    s2 = np.exp(draws["log_b"][..., None] + log_slopes)
    s2[..., data.sampled] = draws["s2"]
    prior_mean = regression_mean(draws, data.covariates)
    tail = _left_out_tail(data, spaced(draws))
    posterior = shrink(data.estimate, prior_mean, draws["tau2"][..., None], s2, draws, seed, tail)
    return replace(posterior, variance_draws=s2)


def _left_out_tail(data: AreaData, draws: engines.Draws) -> Floats:
    log_slopes = linear_predictor(draws, "gamma", data.variance_covariates)
    log_level = (draws["log_b"][..., None] + log_slopes)[..., None]
    errors = errors_given_v(data, draws, np.ones_like(data.sampled), log_level)
    residual = np.nan_to_num(data.estimate - regression_mean(draws, data.covariates))[..., None]
    tau2 = draws["tau2"][..., None, None]
    return left_out_tail(np.zeros(1), residual, tau2, errors.shape, errors.scale)


MODEL = Model("fhs", fit, needs_domains(spare=4, variances=5), fallback="fh_gvf", programs=("fhs",))
