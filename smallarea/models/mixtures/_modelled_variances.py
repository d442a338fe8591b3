"""What `fhs`, `fhsc` and `cfhg` share: observed variances that are data, not known values."""

from dataclasses import replace
from typing import Any

import numpy as np

from smallarea.core.arrays import Bools, Floats
from smallarea.models.area_data import AreaData, Scale
from smallarea.models.mixtures._mixtures import Errors
from smallarea.models.mixtures.sampler.variances import LARGEST_LOG_A
from smallarea.sampling.engines import Draws


def standardise(data: AreaData, scale: Scale) -> AreaData:
    """Also give the variance covariates unit spread, so that no prior depends on their units."""
    data = scale.apply(data)
    z = data.variance_covariates
    return replace(data, variance_covariates=z / z[data.sampled].std(axis=0))


def observed_variances(data: AreaData) -> tuple[Floats, Floats]:
    """Return v and its weight n* / 2. Both are 0 where v is unobserved, which drops its term."""
    observed = data.variance_observed
    return np.where(observed, data.variance, 0.0), np.where(observed, data.relative_size / 2, 0.0)


def stan_data(data: AreaData, clusters: int) -> dict[str, Any]:
    """Return the sampled domains as both programs take them."""
    sampled = data.sampled
    v, weight = observed_variances(data)
    return {
        "N": int(sampled.sum()),
        "P": data.covariates.shape[1],
        "Q": data.variance_covariates.shape[1],
        "K": clusters,
        "y": data.estimate[sampled],
        "x": data.covariates[sampled],
        "z": data.variance_covariates[sampled],
        "M": int(data.variance_observed.sum()),
        "observed": np.flatnonzero(data.variance_observed[sampled]) + 1,
        "v": v[sampled],
        "weight": weight[sampled],
    }


def errors_given_v(
    data: AreaData, draws: Draws, rows: Bools, log_level: Floats, bias: Floats | float = 1.0
) -> Errors:
    """Condition bias * s2 ~ InvGamma(2, level) on v ~ Gamma(h, h / (bias * s2))."""
    v, weight = (each[rows, None] for each in observed_variances(data))
    h = np.exp(np.minimum(draws["log_a"], LARGEST_LOG_A))[..., None, None] * weight
    rate = np.exp(log_level) + h * v
    return Errors(2 * log_level - (2 + h) * np.log(rate), 2 + h, rate / bias)
