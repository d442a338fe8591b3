"""The t scales of the sampling errors, held as sigma = s sqrt(delta)."""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.series.sampler.kalman import Moments, predict, surprise, update
from smallarea.models.series.sampler.state import Panel, State
from smallarea.sampling.compilation import compiled, inlined
from smallarea.sampling.steps import long_tailed, vector_exp

# The reference month's scales bear directly on what is published, so they move more often.
_REFERENCE_MONTH_STEPS = 4

_Table = tuple[Floats, Floats, Floats, Floats, Floats]


@compiled
def scale_priors(panel: Panel, sigma: Floats, nu: float) -> Floats:
    """Return each domain's prior density of its log scales, without the constant that nu sets."""
    months, n = sigma.shape
    s, total, product = panel.s, np.zeros(n), np.ones(n)
    for t in range(months):
        for i in range(n):
            ratio = s[t, i] / sigma[t, i]
            total[i] += ratio**2 - 1
            product[i] *= ratio
    for i in range(n):
        total[i] = nu * (math.log(product[i]) - 0.5 * total[i])
    return total


@compiled
def typical_scales(panel: Panel, residual: Floats, noise: Floats, nu: float) -> Floats:
    """Return about the sigma that each residual would get beside an effect of variance `noise`.

    A move that changes residuals or effects multiplies sigma by the change in this. Otherwise
    the scales, fitted to the old state, would veto it. Any positive function keeps a move exact.
    """
    months, n = residual.shape
    s, observed, result, inverse = panel.s, panel.observed, np.empty((months, n)), 1 / (nu + 1)
    for t in range(months):
        for i in range(n):
            least, square = nu * inverse * s[t, i] ** 2, inverse * residual[t, i] ** 2
            s2 = least + square
            for _ in range(2):
                s2 = least + square * (s2 / (s2 + noise[t, i])) ** 2
            result[t, i] = math.sqrt(s2) if observed[t, i] else 1.0
    return result


@compiled
def rescaled(sigma: Floats, old: Floats, new: Floats) -> Floats:
    """Return sigma new / old."""
    result = np.empty(sigma.shape)
    for t in range(len(sigma)):
        for i in range(sigma.shape[1]):
            result[t, i] = sigma[t, i] * (new[t, i] / old[t, i])
    return result


@inlined
def _table(months: int, n: int) -> _Table:
    shape = (months, n)
    return np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)


@inlined
def _load(table: _Table, t: int, i: int) -> Moments:
    return table[0][t, i], table[1][t, i], table[2][t, i], table[3][t, i], table[4][t, i]


@inlined
def _store(table: _Table, t: int, i: int, moments: Moments) -> None:
    table[0][t, i], table[1][t, i], table[2][t, i], table[3][t, i], table[4][t, i] = moments


@compiled
def _inverted(moments: Moments) -> Moments:
    """Turn a mean and covariance into a shift and precision, or back."""
    u, e, uu, ue, ee = moments
    inverse = 1 / (uu * ee - ue**2)
    uu, ue, ee = ee * inverse, -ue * inverse, uu * inverse
    return uu * u + ue * e, ue * u + ee * e, uu, ue, ee


@compiled
def _given_both_sides(past: Moments, future: Moments, effect_variance: float) -> Moments:
    """Multiply the predictions from earlier and later months, and divide by their shared prior."""
    a, b = _inverted(past), _inverted(future)
    uu = a[2] + b[2] - 1 / effect_variance
    return _inverted((a[0] + b[0], a[1] + b[1], uu, a[3] + b[3], a[4] + b[4] - 1))


@compiled
def move_scales(
    rng: Generator,
    panel: Panel,
    state: State,
    residual: Floats,
    carry: Floats,
    noise: Floats,
    lag: Floats,
) -> _Table:
    """Move each scale given the domain's other months, with its effects integrated out.

    Given the effects, an estimate taken for an outlier would stay one. Return the last month's
    moments given the earlier months, which this pass yields on its way.
    """
    months, n = residual.shape
    sigma, s, observed, nu = state.sigma, panel.s, panel.observed, state.nu[0]
    known, future = _table(1, n), _table(months, n)
    for back in range(months):
        t, own_lag = months - 1 - back, lag[back]
        for i in range(n):
            prior = predict(_load(known, 0, i), carry[back, i], noise[back, i], own_lag)
            _store(future, t, i, prior)
            _store(known, 0, i, update(prior, residual[t, i], sigma[t, i], observed[t, i]))

    width = 2.2 / math.sqrt(nu + 1)
    known, others = _table(1, n), _table(1, n)
    effect_variance, direction, chance = np.zeros(n), np.empty(n), np.empty(n)
    for t in range(months):
        own_lag, last = lag[t], t == months - 1
        for i in range(n):
            effect_variance[i] = carry[t, i] ** 2 * effect_variance[i] + noise[t, i]
            _store(known, 0, i, predict(_load(known, 0, i), carry[t, i], noise[t, i], own_lag))
        for i in range(n):
            both = _given_both_sides(_load(known, 0, i), _load(future, t, i), effect_variance[i])
            _store(others, 0, i, both)
        for _ in range(_REFERENCE_MONTH_STEPS if last else 1):
            for i in range(n):
                direction[i], chance[i] = rng.random(), rng.random()
            for i in range(n):
                step, old = width * long_tailed(direction[i]), sigma[t, i]
                new, prior = old * vector_exp(step), _load(others, 0, i)
                error, variance = surprise(prior, residual[t, i], old)
                new_error, new_variance = surprise(prior, residual[t, i], new)
                cost = nu * (2 * step + s[t, i] ** 2 * (old**2 - new**2) / (old * new) ** 2)
                cost += new_error**2 / new_variance - error**2 / variance
                odds = observed[t, i] * variance * vector_exp(-cost)
                direction[i] = new if chance[i] ** 2 * new_variance < odds else old
            for i in range(n):
                sigma[t, i] = direction[i]
        if not last:
            for i in range(n):
                past = _load(known, 0, i)
                _store(known, 0, i, update(past, residual[t, i], sigma[t, i], observed[t, i]))
    return known
