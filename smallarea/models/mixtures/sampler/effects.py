"""The model for the domain values, which are integrated out: y ~ N(mu_k + x'beta, tau2 + s2)."""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.models.mixtures.sampler.clusters import (
    Choices,
    Clusters,
    draw_intercept_variance,
    draw_labels,
)
from smallarea.sampling.compilation import compiled
from smallarea.sampling.gaussian import draw_normal
from smallarea.sampling.slice import slice_draw


@compiled
def draw_coefficient_precision(rng: Generator, value: float, df: float) -> float:
    """Draw the latent precision of a coefficient whose prior is Student t(df, 0, 1)."""
    return rng.standard_gamma(0.5 * (df + 1)) / (0.5 * (df + value**2))


@compiled
def draw_means(
    rng: Generator,
    clusters: Clusters,
    beta: Floats,
    y: Floats,
    x: Floats,
    choices: Choices,
    tau2: float,
    alpha: float,
    residual: Floats,
    s2: Floats,
) -> float:
    """Move the labels, intercepts and slopes, and fill `residual` and `s2` to match.

    `x` has a row for each covariate. Returns the prior variance of the intercepts.
    """
    intercept_variance = draw_intercept_variance(rng, clusters)
    if len(clusters.count) > 1:
        _subtract_slopes(y, x, beta, residual)
        draw_labels(rng, clusters, residual, choices, tau2, intercept_variance, alpha)
    for i in range(len(y)):
        s2[i] = choices.s2[i, clusters.label[i]]
    _draw_coefficients(rng, clusters, beta, y, x, s2, tau2, intercept_variance)
    _subtract_slopes(y, x, beta, residual)
    for i in range(len(y)):
        residual[i] -= clusters.mu[clusters.label[i]]
    return intercept_variance


@compiled
def _subtract_slopes(y: Floats, x: Floats, beta: Floats, residual: Floats) -> None:
    for i in range(len(y)):
        residual[i] = y[i]
    for p in range(len(beta)):
        for i in range(len(y)):
            residual[i] -= beta[p] * x[p, i]


@compiled
def _draw_coefficients(
    rng: Generator,
    clusters: Clusters,
    beta: Floats,
    y: Floats,
    x: Floats,
    s2: Floats,
    tau2: float,
    intercept_variance: float,
) -> None:
    """Draw the slopes with the intercepts integrated out, and then the intercepts."""
    label, size, slopes = clusters.label, len(clusters.mu), len(beta)
    weight, information, total = np.zeros(len(y)), np.zeros(size), np.zeros(size)
    cross, precision = np.zeros((slopes, size)), np.zeros((slopes, slopes))
    for i in range(len(y)):
        weight[i] = 1 / (tau2 + s2[i])
        information[label[i]] += weight[i]
        total[label[i]] += weight[i] * y[i]
    for k in range(size):
        information[k] += 1 / intercept_variance
    for p in range(slopes):
        precision[p, p] = draw_coefficient_precision(rng, beta[p], 2.0)
        shift = 0.0
        for i in range(len(y)):
            cross[p, label[i]] += weight[i] * x[p, i]
            shift += weight[i] * x[p, i] * y[i]
        for k in range(size):
            shift -= cross[p, k] * total[k] / information[k]
        beta[p] = shift
        for q in range(p + 1):
            product = 0.0
            for i in range(len(y)):
                product += weight[i] * x[p, i] * x[q, i]
            for k in range(size):
                product -= cross[p, k] * cross[q, k] / information[k]
            precision[p, q] += product
    draw_normal(rng, precision, beta)
    for k in range(size):
        for p in range(slopes):
            total[k] -= beta[p] * cross[p, k]
        noise = rng.standard_normal() * math.sqrt(information[k])
        clusters.mu[k] = (total[k] + noise) / information[k]


@compiled
def _log_density_of_variance(log_variance: float, noisy: tuple[Floats, Floats]) -> float:
    residual, noise = noisy
    variance = math.exp(log_variance)
    # One logarithm serves a run of factors.
    misfit, log_product, product = 0.0, 0.0, 1.0
    for i in range(len(residual)):
        product *= variance + noise[i]
        if not 1e-100 < product < 1e100:
            log_product, product = log_product + math.log(product), 1.0
    for i in range(len(residual)):
        misfit += residual[i] ** 2 / (variance + noise[i])
    return -log_variance - 1 / variance - 0.5 * (misfit + log_product + math.log(product))


@compiled
def draw_effect_variance(rng: Generator, variance: float, residual: Floats, noise: Floats) -> float:
    """Move a variance whose prior is InvGamma(1, 1), given residual ~ N(0, variance + noise)."""
    width = 8 / math.sqrt(len(residual) + 4)
    noisy = (residual, noise)
    return math.exp(slice_draw(rng, _log_density_of_variance, noisy, math.log(variance), width))


@compiled
def draw_state_effects(
    rng: Generator,
    clusters: Clusters,
    state: Ints,
    effect: Floats,
    variance: float,
    residual: Floats,
    s2: Floats,
    tau2: float,
    intercept_variance: float,
) -> float:
    """Move the state effects and return their variance. Every state has a domain."""
    mean, noise = np.zeros(len(effect)), np.zeros(len(effect))
    for i in range(len(state)):
        residual[i] += effect[state[i]]
        noise[state[i]] += 1 / (tau2 + s2[i])
        mean[state[i]] += residual[i] / (tau2 + s2[i])
    for s in range(len(effect)):
        noise[s] = 1 / noise[s]
        mean[s] *= noise[s]
    variance = draw_effect_variance(rng, variance, mean, noise)
    for s in range(len(effect)):
        kept = variance / (variance + noise[s])
        effect[s] = kept * mean[s] + math.sqrt(kept * noise[s]) * rng.standard_normal()
    for i in range(len(state)):
        residual[i] -= effect[state[i]]

    # The data cannot tell a rise in every state from a fall in every intercept.
    information, total = len(effect) / variance + len(clusters.mu) / intercept_variance, 0.0
    for s in range(len(effect)):
        total -= effect[s] / variance
    for k in range(len(clusters.mu)):
        total += clusters.mu[k] / intercept_variance
    shift = (total + math.sqrt(information) * rng.standard_normal()) / information
    for s in range(len(effect)):
        effect[s] += shift
    for k in range(len(clusters.mu)):
        clusters.mu[k] -= shift
    return variance
