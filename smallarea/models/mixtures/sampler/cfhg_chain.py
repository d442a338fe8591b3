"""The blocked sampler for stan/cfhg.stan."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.models.mixtures.sampler.centres import add_centre_evidence, draw_centres
from smallarea.models.mixtures.sampler.clusters import Choices, Clusters
from smallarea.models.mixtures.sampler.effects import (
    draw_coefficient_precision,
    draw_effect_variance,
    draw_means,
    draw_state_effects,
)
from smallarea.models.mixtures.sampler.mixture_chain import Kept, Schedule, keep, keep_row, start
from smallarea.models.mixtures.sampler.outliers import relocate_outliers
from smallarea.models.mixtures.sampler.variances import (
    Variances,
    draw_level_coefficients,
    draw_modelled_variances,
    offer_clusters,
)
from smallarea.sampling.compilation import compiled
from smallarea.sampling.mixture_weights import draw_concentration

# bias ~ Gamma(_BIAS_SHAPE, _BIAS_SHAPE), and gamma_k ~ N(gamma_mean, 1 / _GAMMA_PRECISION).
_BIAS_SHAPE = 10.0
_GAMMA_PRECISION = 25.0


class _Own(NamedTuple):
    """The draws that only this model has. Matrices are kept flat."""

    log_a: Floats
    bias: Floats
    gamma: Floats
    gamma_mean: Floats
    centre: Floats
    root: Floats
    state_effect: Floats
    state_variance: Floats


def chain(rng: Generator, schedule: Schedule, data: Mapping[str, Any]) -> dict[str, Floats]:
    """Run one chain on the Stan program's data."""
    y, x, z, g, state = data["y"], data["x"], data["z"], data["g"], data["state"] - 1
    draws, clusters, terms, width, states = schedule.draws, *(data[size] for size in "KQLS")
    observed = Variances.of(data["v"], data["weight"])
    kept = Kept.empty(draws, len(y), x.shape[1], clusters)
    sizes = [clusters, terms * clusters, terms, clusters * width, width**2, states, 1]
    own = _Own(np.empty(draws), *(np.empty((draws, size)) for size in sizes))
    begin = start(rng, y, x, clusters, g)
    _run(rng, schedule, y, x.T.copy(), z.T.copy(), g.T.copy(), state, observed, *begin, kept, own)
    found = kept._asdict() | own._asdict()
    root = found.pop("root").reshape(draws, width, width)
    return found | {
        "gamma": own.gamma.reshape(draws, terms, clusters),
        "centre": own.centre.reshape(draws, clusters, width),
        "covariance": np.linalg.inv(root.mT @ root),
    }


@compiled
def _run(
    rng: Generator,
    schedule: Schedule,
    y: Floats,
    x: Floats,
    z: Floats,
    g: Floats,
    state: Ints,
    observed: Variances,
    clusters: Clusters,
    beta: Floats,
    tau2: float,
    kept: Kept,
    own: _Own,
) -> None:
    size, slots, label = len(y), len(clusters.mu), clusters.label
    residual, s2, level, net = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    bias, gamma, gamma_mean = np.zeros(slots), np.zeros((len(z), slots)), np.zeros(len(z))
    centre, root = np.zeros((slots, len(g))), np.zeros((len(g), len(g)))
    choices = Choices(np.zeros((size, slots)), np.zeros((size, slots)), np.zeros(size))
    levels, effect = np.zeros((size, slots)), np.zeros(own.state_effect.shape[1])
    alpha, log_a, state_variance = 1.0, 3 * rng.random(), tau2
    for i in range(size):
        s2[i], net[i] = 0.5 * (1 + observed.v[i]), y[i]
    for k in range(slots):
        bias[k] = 1.0
    for p in range(len(g)):
        root[p, p] = 2.0

    for draw in range(-schedule.warmup, schedule.draws):
        alpha = draw_concentration(rng, clusters.count, alpha)
        for sweep in range(schedule.sweeps):
            _fill_levels(gamma, bias, z, levels, choices.evidence)
            stretch = offer_clusters(observed, label, bias, levels, log_a, s2, choices)
            if len(g):
                draw_centres(rng, clusters, g, centre, root)
                add_centre_evidence(g, centre, root, choices.evidence)
            relocate_outliers(
                rng, clusters, choices, residual, observed.v, choices.power, stretch, tau2, alpha
            )
            spread = draw_means(rng, clusters, beta, net, x, choices, tau2, alpha, residual, s2)
            if len(state):
                state_variance = draw_state_effects(
                    rng, clusters, state, effect, state_variance, residual, s2, tau2, spread
                )
                for i in range(size):
                    net[i] = y[i] - effect[state[i]]
            tau2 = draw_effect_variance(rng, tau2, residual, s2)
            for i in range(size):
                level[i] = levels[i, label[i]]
            _draw_variance_models(
                rng, clusters, bias, gamma, gamma_mean, z, residual, tau2, level, s2
            )
            log_a = draw_modelled_variances(
                rng, observed, label, bias, residual, tau2, level, log_a, sweep % 2 == 0, s2
            )
        if draw >= 0:
            keep(rng, kept, draw, clusters, beta, tau2, alpha, s2)
            own.log_a[draw], own.state_variance[draw, 0] = log_a, state_variance
            keep_row(own.bias, draw, bias)
            keep_row(own.gamma, draw, gamma.ravel())
            keep_row(own.gamma_mean, draw, gamma_mean)
            keep_row(own.centre, draw, centre.ravel())
            keep_row(own.root, draw, root.ravel())
            keep_row(own.state_effect, draw, effect)


@compiled
def _fill_levels(
    gamma: Floats, bias: Floats, z: Floats, levels: Floats, log_levels: Floats
) -> None:
    """Fill in the mean of each domain's observed variance in each cluster, and its log."""
    for k in range(len(bias)):
        log_bias = math.log(bias[k])
        for i in range(len(levels)):
            log_level = log_bias
            for q in range(len(z)):
                log_level += gamma[q, k] * z[q, i]
            levels[i, k], log_levels[i, k] = math.exp(log_level), log_level


@compiled
def _draw_variance_models(
    rng: Generator,
    clusters: Clusters,
    bias: Floats,
    gamma: Floats,
    gamma_mean: Floats,
    z: Floats,
    residual: Floats,
    tau2: float,
    level: Floats,
    s2: Floats,
) -> None:
    """Move gamma and the biases with mean_v held, and keep `level` and `s2` in step."""
    label, mean_v = clusters.label, np.zeros(len(s2))
    for i in range(len(s2)):
        mean_v[i] = s2[i] * bias[label[i]]
    for q in range(len(z)):
        draw_level_coefficients(
            rng, gamma[q], gamma_mean[q], _GAMMA_PRECISION, label, z[q], mean_v, level
        )
    _draw_biases(rng, clusters, bias, gamma[0], gamma_mean[0], residual, mean_v, tau2)
    _draw_gamma_prior(rng, clusters, bias, gamma, gamma_mean)
    for i in range(len(s2)):
        s2[i] = mean_v[i] / bias[label[i]]


@compiled
def _draw_biases(
    rng: Generator,
    clusters: Clusters,
    bias: Floats,
    intercept: Floats,
    intercept_mean: float,
    residual: Floats,
    mean_v: Floats,
    tau2: float,
) -> None:
    """Trade each bias against its gamma's intercept, which leaves the model for v as it is."""
    label, count, _ = clusters
    step, proposal, gain = np.zeros(len(bias)), np.zeros(len(bias)), np.zeros(len(bias))
    for k in range(len(bias)):
        information = _BIAS_SHAPE + _GAMMA_PRECISION + 0.1 * count[k]
        step[k] = 2.4 * rng.standard_normal() / math.sqrt(information)
        proposal[k] = bias[k] * math.exp(step[k])
        offset = intercept[k] - intercept_mean
        gain[k] = _BIAS_SHAPE * (step[k] - proposal[k] + bias[k])
        gain[k] += 0.5 * _GAMMA_PRECISION * (offset**2 - (offset - step[k]) ** 2)
    for i in range(len(label)):
        k = label[i]
        old, new = tau2 + mean_v[i] / bias[k], tau2 + mean_v[i] / proposal[k]
        gain[k] -= 0.5 * (math.log(new / old) + residual[i] ** 2 * (1 / new - 1 / old))
    for k in range(len(bias)):
        if gain[k] > -rng.standard_exponential():
            bias[k] = proposal[k]
            intercept[k] -= step[k]


@compiled
def _draw_gamma_prior(
    rng: Generator, clusters: Clusters, bias: Floats, gamma: Floats, gamma_mean: Floats
) -> None:
    """Draw gamma's mean given the occupied clusters, and then the empty ones from their prior."""
    for q in range(len(gamma)):
        information = draw_coefficient_precision(rng, gamma_mean[q], 3.0 if q == 0 else 2.0)
        total = 0.0
        for k in range(len(clusters.count)):
            if clusters.count[k] > 0:
                information += _GAMMA_PRECISION
                total += _GAMMA_PRECISION * gamma[q, k]
        gamma_mean[q] = (total + math.sqrt(information) * rng.standard_normal()) / information
    for k in range(len(clusters.count)):
        if clusters.count[k] == 0:
            bias[k] = rng.standard_gamma(_BIAS_SHAPE) / _BIAS_SHAPE
            for q in range(len(gamma)):
                gamma[q, k] = gamma_mean[q] + rng.standard_normal() / math.sqrt(_GAMMA_PRECISION)
