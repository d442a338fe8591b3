"""The generalised variance function, which smooths noisy sampling variances."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.models.area_data import AreaData, independent_columns

_VARIANCES_PER_COEFFICIENT = 3


def smoothed_variances(data: AreaData) -> Floats:
    """Fit E[v] = exp(z'gamma) by gamma regression, and predict it for every domain.

    Unlike least squares on log v, this is unbiased for the mean however noisy v is.
    With few observed variances it is their mean.
    """
    observed = data.variance_observed
    if not observed.any():
        raise FitError("no domain has a positive variance")
    unit = data.variance[observed].mean()
    slopes = independent_columns(data.variance_covariates, observed)
    if observed.sum() < _VARIANCES_PER_COEFFICIENT * (1 + slopes.shape[1]) or not slopes.size:
        return np.full(len(observed), unit)
    design = np.column_stack([np.ones(len(observed)), slopes / slopes[observed].std(axis=0)])
    z, v = design[observed], data.variance[observed] / unit

    def loss(gamma: Floats) -> tuple[float, Floats]:
        ratio = v * np.exp(-z @ gamma)
        return float(np.mean(ratio + z @ gamma)), z.T @ (1 - ratio) / len(v)

    def curvature(gamma: Floats) -> Floats:
        return np.asarray((z.T * (v * np.exp(-z @ gamma))) @ z / len(v))

    best = minimize(
        loss, np.zeros(z.shape[1]), jac=True, hess=curvature, method="trust-exact", tol=1e-9
    )
    return np.asarray(unit * np.exp(design @ best.x))


def with_smoothed_variances(data: AreaData) -> AreaData:
    """Replace every variance by its smoothed value, unless the variances are known."""
    if data.variances_known:
        return with_filled_variances(data)
    return replace(data, variance=smoothed_variances(data))


def with_filled_variances(data: AreaData) -> AreaData:
    """Replace only the unobserved variances by their smoothed values."""
    if data.variance_observed.all():
        return data
    filled = np.where(data.variance_observed, data.variance, smoothed_variances(data))
    return replace(data, variance=filled)
