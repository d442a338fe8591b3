"""The last resort, which borrows nothing: the direct estimate, else the synthetic prediction."""

import numpy as np
from scipy.special import ndtr

from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData
from smallarea.models.base import Model, Posterior
from smallarea.models.variance_function import with_filled_variances


def unsuitable(data: AreaData) -> str | None:
    if data.sampled.any() and not data.variance_observed.any():
        return "no domain has a positive variance"
    if not data.sampled.all() and data.synthetic is None:
        return "nothing to predict the domains with no sample from"
    return None


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    missing = np.full(len(data.estimate), np.nan)
    variance = with_filled_variances(data).variance if data.sampled.any() else missing
    synthetic = missing if data.synthetic is None else data.synthetic
    synthetic_variance = missing if data.synthetic_variance is None else data.synthetic_variance
    # With no model to disagree with, an estimate is screened against the synthetic prediction.
    tail = ndtr((data.estimate - synthetic) / np.sqrt(variance + synthetic_variance))
    return Posterior(
        mean=np.where(data.sampled, data.estimate, synthetic),
        sd=np.sqrt(np.where(data.sampled, variance, synthetic_variance)),
        fitted_variance=variance,
        tail=tail,
        left_out_tail=tail,
    )


MODEL = Model("direct", fit, unsuitable, fallback=None)
