"""Fay-Herriot on variances first smoothed by the variance part of `fhs`, fitted on its own."""

from dataclasses import replace

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area import fh
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.mixtures._modelled_variances import errors_given_v, observed_variances
from smallarea.models.shrinkage import linear_predictor
from smallarea.sampling import engines


def problem(data: AreaData) -> engines.Problem:
    """Return the variances' program on standardised data. The estimates do not enter it."""
    observed, (v, weight) = data.variance_observed, observed_variances(data)
    z = data.variance_covariates[observed]
    given = {"M": len(z), "Q": z.shape[1], "z": z, "v": v[observed], "weight": weight[observed]}
    return engines.Problem(engines.load_program("variance_function"), given)


def expected_variances(data: AreaData, draws: engines.Draws) -> Floats:
    """Return the mean of each domain's true variance in each draw, given its own estimate of it."""
    log_level = draws["log_b"][..., None] + linear_predictor(
        draws, "gamma", data.variance_covariates
    )
    law = errors_given_v(data, draws, np.ones_like(data.sampled), log_level[..., None])
    return np.asarray(law.scale / (law.shape - 1))[..., 0]


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    scale = Scale.of(data)
    data = scale.apply(data)
    draws = engines.sample(problem(data), sampling, derive_seed(seed, "variances"))
    variances = expected_variances(data, draws)
    found = fh.fit_standardised(replace(data, variance=variances.mean(axis=(0, 1))), sampling, seed)
    # The gate then judges both steps.
    divergences = found.divergences + draws.divergences
    return scale.restore(replace(found, variance_draws=variances, divergences=divergences))


MODEL = Model(
    "fh_bayes_gvf",
    fit,
    needs_domains(spare=4, variances=5),
    fallback="fh_gvf",
    programs=("variance_function", "fh"),
)
