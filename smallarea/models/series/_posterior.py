"""From a time-series model's draws to the reference month's published quantities.

Every sampler returns `forecast`, the normal law of a domain's value and unit error e given its
earlier months, and `last_sigma`. The month's estimate is the value plus sigma e.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr, softmax

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.models.base import Posterior
from smallarea.models.left_out import spaced
from smallarea.models.series._data import Series
from smallarea.sampling.engines import Draws

# The quadrature's nodes are normal scores of 1 / delta. The low ones make the tails.
_SCORES = np.linspace(-6, 3, 19)


def value_draws(series: Series, draws: Draws, seed: int) -> Floats:
    """Draw the reference month's domain values."""
    return _drawn(*_given_estimate(series, draws), seed)


def summarise(series: Series, draws: Draws, seed: int) -> Posterior:
    """Return the posterior. The variance is reported as given, since a t error may have none."""
    estimate = series.estimate[-1]
    mean, variance = _given_estimate(series, draws)
    replicate_sd = np.sqrt(variance + draws["last_sigma"] ** 2)
    return Posterior(
        mean=mean.mean(axis=(0, 1)),
        sd=np.sqrt(variance.mean(axis=(0, 1)) + mean.var(axis=(0, 1))),
        fitted_variance=series.variance[-1],
        tail=ndtr((estimate - mean) / replicate_sd).mean(axis=(0, 1)),
        left_out_tail=_left_out_tail(series, spaced(draws)),
        draws=_drawn(mean, variance, seed),
        engine=draws.engine,
        divergences=draws.divergences,
        approximate=draws.approximate,
    )


def _drawn(mean: Floats, variance: Floats, seed: int) -> Floats:
    noise = np.random.default_rng(derive_seed(seed, "theta")).standard_normal(mean.shape)
    return np.asarray(mean + np.sqrt(variance) * noise)


def _surprise(series: Series, draws: Draws, sigma: Floats) -> tuple[Floats, Floats]:
    """Return the estimate less its forecast, and the variance of that."""
    u, e, uu, ue, ee = np.moveaxis(draws["forecast"], -1, 0)
    return series.estimate[-1] - u - sigma * e, uu + sigma * (2 * ue + sigma * ee)


def _given_estimate(series: Series, draws: Draws) -> tuple[Floats, Floats]:
    """Return the mean and variance of each domain's value in each draw."""
    u, _, uu, ue, ee = np.moveaxis(draws["forecast"], -1, 0)
    sigma, sampled = draws["last_sigma"], series.sampled[-1]
    error, variance = _surprise(series, draws, sigma)
    return (
        np.where(sampled, u + (uu + sigma * ue) / variance * error, u),
        np.where(sampled, sigma**2 * (uu * ee - ue**2) / variance, uu),
    )


def _left_out_tail(series: Series, draws: Draws) -> Floats:
    """Return P(replicate < estimate) given all else, the domain's earlier months included.

    The month's t scale is integrated over its prior, or an outlier would explain itself.
    Weighting the draws by 1 / density then takes the estimate out of them.
    """
    half_nu = draws["nu"][..., None] / 2
    precision = gammaincinv(half_nu, ndtr(_SCORES)[:, None, None, None]) / half_nu
    sigma = np.sqrt(series.variance[-1] / np.maximum(precision, 1e-100))
    error, variance = _surprise(series, draws, sigma)
    score, weights = error / np.sqrt(variance), softmax(-0.5 * _SCORES**2)
    tail = np.tensordot(weights, ndtr(score), axes=1)
    density = np.tensordot(weights, np.exp(-0.5 * score**2) / np.sqrt(variance), axes=1)
    importance = 1 / np.maximum(density, 1e-200)
    return np.asarray(np.sum(importance * tail, axis=(0, 1)) / importance.sum(axis=(0, 1)))
