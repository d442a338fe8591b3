"""The model for observed variances.

With h = a n*/2, an observed variance is v ~ Gamma(h, h / mean_v), and its mean is
mean_v ~ InvGamma(2, level). The true variance is s2 = mean_v / bias.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.models.mixtures.sampler.clusters import Choices
from smallarea.models.mixtures.sampler.errors import draw_errors, draw_variances
from smallarea.sampling.compilation import compiled
from smallarea.sampling.slice import slice_draw

# As in stan/functions/variances.stan. Past it, a variance is known for any purpose.
LARGEST_LOG_A = 15.0


class Variances(NamedTuple):
    """The observed variances. `weight` is n*/2, and 0 where `v` is unobserved.

    `weights` lists its distinct positive values, and `repeats` how often each occurs.
    """

    v: Floats
    weight: Floats
    weights: Floats
    repeats: Ints

    @classmethod
    def of(cls, v: Floats, weight: Floats) -> "Variances":
        weights, repeats = np.unique(weight[weight > 0], return_counts=True)
        return cls(v, weight, weights, repeats)


@compiled
def log_t3(value: float) -> float:
    """Return the kernel of a Student t(3, 0, 1) log density."""
    return -2 * math.log1p(value**2 / 3)


@compiled
def _log_density_of_a(log_a: float, arguments: tuple[Variances, Floats]) -> float:
    (v, weight, weights, repeats), rate = arguments
    a = math.exp(min(log_a, LARGEST_LOG_A))
    total = log_t3(log_a)
    for j in range(len(weights)):
        h = a * weights[j]
        total += repeats[j] * (math.lgamma(h + 2.5) - math.lgamma(h) - 2.5 * math.log(h))
    for i in range(len(v)):
        if weight[i] > 0:
            h = a * weight[i]
            total -= (h + 2.5) * math.log(1 + rate[i] / (h * v[i]))
    return total


@compiled
def draw_modelled_variances(
    rng: Generator,
    observed: Variances,
    label: Ints,
    bias: Floats,
    residual: Floats,
    tau2: float,
    level: Floats,
    log_a: float,
    move_a: bool,
    s2: Floats,
) -> float:
    """Draw `s2`, after moving log a with it integrated out if asked. Returns log a."""
    size = len(residual)
    shape, scale, errors = np.zeros(size), np.zeros(size), np.zeros(size)
    _condition_on_v(observed, label, bias, level, log_a, shape, scale)
    draw_errors(rng, residual, tau2, s2, shape, scale, errors)
    if move_a:
        for i in range(size):
            scale[i] = level[i] + 0.5 * bias[label[i]] * errors[i] ** 2
        log_a = slice_draw(rng, _log_density_of_a, (observed, scale), log_a, 2.0)
        _condition_on_v(observed, label, bias, level, log_a, shape, scale)
    draw_variances(rng, errors, shape, scale, s2)
    return log_a


@compiled
def _condition_on_v(
    observed: Variances,
    label: Ints,
    bias: Floats,
    level: Floats,
    log_a: float,
    shape: Floats,
    scale: Floats,
) -> None:
    """Fill in the inverse gamma distribution of s2 given v."""
    a = math.exp(min(log_a, LARGEST_LOG_A))
    for i in range(len(level)):
        h = a * observed.weight[i]
        shape[i] = 2 + h
        scale[i] = (level[i] + h * observed.v[i]) / bias[label[i]]


@compiled
def offer_clusters(
    observed: Variances,
    label: Ints,
    bias: Floats,
    levels: Floats,
    log_a: float,
    s2: Floats,
    choices: Choices,
) -> Floats:
    """Complete `choices`, whose evidence comes in as the log of `levels`. Return s2 / its scale.

    A domain that changes cluster keeps its quantile of s2 given v. Keeping s2 itself would all but
    trap it in a cluster whose level or bias differs from the rest.
    """
    a = math.exp(min(log_a, LARGEST_LOG_A))
    log_bias, unbias, stretch = np.zeros(len(bias)), np.zeros(len(bias)), np.zeros(len(s2))
    for k in range(len(bias)):
        log_bias[k], unbias[k] = math.log(bias[k]), 1 / bias[k]
    for i in range(len(s2)):
        h = a * observed.weight[i]
        from_v = h * observed.v[i]
        stretch[i] = s2[i] * bias[label[i]] / (levels[i, label[i]] + from_v)
        choices.power[i] = 2 + h
        for k in range(len(bias)):
            choices.s2[i, k] = stretch[i] * (levels[i, k] + from_v) * unbias[k]
            choices.evidence[i, k] = 2 * choices.evidence[i, k] - (2 + h) * log_bias[k]
    return stretch


@compiled
def draw_level_coefficients(
    rng: Generator,
    coefficients: Floats,
    prior_mean: float,
    prior_precision: float,
    group: Ints,
    z: Floats,
    mean_v: Floats,
    level: Floats,
) -> None:
    """Move each group's coefficient of `z` in log `level`, and keep `level` in step.

    The groups are independent, so all take a Metropolis step at once, sized by their information.
    """
    groups = len(coefficients)
    step, gain, factor = np.zeros(groups), np.zeros(groups), np.zeros(len(z))
    for i in range(len(z)):
        step[group[i]] += 2 * z[i] ** 2
    for k in range(groups):
        step[k] = 2.4 * rng.standard_normal() / math.sqrt(step[k] + prior_precision)
        offset = coefficients[k] - prior_mean
        gain[k] = 0.5 * prior_precision * (offset**2 - (offset + step[k]) ** 2)
    for i in range(len(z)):
        change = step[group[i]] * z[i]
        factor[i] = math.exp(change)
        gain[group[i]] += 2 * change - (factor[i] - 1) * level[i] / mean_v[i]
    for k in range(groups):
        gain[k] += rng.standard_exponential()
        if gain[k] > 0:
            coefficients[k] += step[k]
    for i in range(len(z)):
        if gain[group[i]] > 0:
            level[i] *= factor[i]
