"""Small area-level data sets with a known truth."""

import numpy as np

from smallarea.models.area_data import AreaData


def make_areas(n=40, seed=0, covariates=1, thin=False):
    """Return data and true values. `thin` adds no sample, a missing variance and a zero one."""
    rng = np.random.default_rng(seed)
    respondents = rng.integers(3, 60, n).astype(float)
    x = rng.normal(size=(n, covariates))
    truth = 5 + x.sum(axis=1) + rng.normal(size=n)
    s2 = 20 / respondents
    estimate = truth + np.sqrt(s2) * rng.normal(size=n)
    variance = s2 * rng.chisquare(respondents) / respondents
    if thin:
        estimate[0], variance[:3], respondents[0] = np.nan, (np.nan, np.nan, 0), 0
    z = np.log(np.maximum(respondents, 1))[:, None]
    return AreaData(estimate, variance, respondents, x, z), truth
