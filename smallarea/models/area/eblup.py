"""The Fay-Herriot EBLUP: REML, with the Prasad-Rao (Datta-Lahiri) mean squared error.

Every step is linear in the number of domains; no matrix of domains by domains is formed.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.spatial import sar
from smallarea.models.spatial.graph import MappedData
from smallarea.models.variance_function import with_filled_variances
from smallarea.models.workings import Explained, Solved


class _Regression:
    """Generalised least squares at one value of the effect variance."""

    def __init__(self, y: Floats, v: Floats, x: Floats, tau2: float) -> None:
        self.weight = 1 / (tau2 + v)
        self.covariance = np.linalg.inv((x.T * self.weight) @ x)
        self.beta = self.covariance @ (x.T @ (self.weight * y))
        self._x, self._residual = x, y - x @ self.beta

    def restricted_score(self) -> float:
        squared = self.weight**2
        trace = self.weight.sum() - np.sum(self.covariance * ((self._x.T * squared) @ self._x))
        return float(squared @ self._residual**2 - trace)

    def restricted_likelihood(self) -> float:
        determinants = np.log(self.weight).sum() + np.linalg.slogdet(self.covariance).logabsdet
        return float(determinants - self.weight @ self._residual**2)


def restricted_effect_variance(y: Floats, v: Floats, x: Floats) -> float:
    """Return the REML estimate of tau2. Very unequal variances can give several maxima."""

    def score(tau2: float) -> float:
        return _Regression(y, v, x, tau2).restricted_score()

    top = max(float(y.var()), float(v.min()))
    while score(top) > 0:
        top *= 4
    grid = np.concatenate([[0.0], np.geomspace(min(v.min(), top) / 10, top, 12)])
    scores = np.array([score(tau2) for tau2 in grid])
    falls = np.flatnonzero((scores[:-1] > 0) & (scores[1:] <= 0))
    peaks = [0.0, *(float(brentq(score, grid[i], grid[i + 1], xtol=1e-14)) for i in falls)]
    return max(peaks, key=lambda tau2: _Regression(y, v, x, tau2).restricted_likelihood())


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    data = with_filled_variances(data)
    scale = Scale.of(data)
    data = scale.apply(data)
    sampled, v = data.sampled, data.variance
    slopes = data.covariates / data.covariates[sampled].std(axis=0)
    x = np.column_stack([np.ones(len(v)), slopes])
    tau2 = restricted_effect_variance(data.estimate[sampled], v[sampled], x[sampled])
    if isinstance(data, MappedData) and (spatial := sar.fit_standardised(data, x, tau2)):
        return scale.restore(spatial)
    regression = _Regression(data.estimate[sampled], v[sampled], x[sampled], tau2)

    synthetic = x @ regression.beta
    synthetic_variance = np.sum((x @ regression.covariance) * x, axis=1)
    residual = data.estimate - synthetic
    shrinkage = np.where(sampled, v / (tau2 + v), 1.0)
    mean = np.where(sampled, data.estimate - shrinkage * residual, synthetic)
    tau2_variance = 2 / np.sum(regression.weight**2)
    g1 = shrinkage * tau2
    g2 = shrinkage**2 * synthetic_variance
    g3 = np.where(sampled, shrinkage**2 * tau2_variance / (tau2 + v), 0.0)
    # Where tau2 is estimated near zero, g1 alone would make no sample look better than some.
    own = g1 + 2 * g3
    mse = g2 + np.where(sampled, own, own.max())

    # A residual's own variance turns it into the deleted residual of regression diagnostics.
    residual_variance = tau2 + v - synthetic_variance
    informative = residual_variance > 1e-9 * (tau2 + v)
    deleted = residual / np.sqrt(np.where(informative, residual_variance, np.inf))
    tail = ndtr((data.estimate - mean) / np.sqrt(mse + v))
    left_out_variance = (tau2 + v) ** 2 / np.where(informative, residual_variance, np.nan)
    workings = Solved(
        data.estimate,
        synthetic,
        x @ np.linalg.cholesky(regression.covariance),
        own_weight=1 - shrinkage,
        left_out_log_density=-(np.log(2 * np.pi * left_out_variance) + deleted**2) / 2,
        log_likelihood=-np.nansum(np.log(2 * np.pi * (tau2 + v)) + residual**2 / (tau2 + v)) / 2,
        parameters={"effect_variance": (tau2, np.sqrt(tau2_variance))},
    )
    return scale.restore(Explained(mean, np.sqrt(mse), v, tail, ndtr(deleted), workings=workings))


MODEL = Model("eblup", fit, needs_domains(spare=2), fallback="direct")
