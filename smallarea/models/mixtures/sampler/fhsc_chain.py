"""The blocked sampler for stan/fhsc.stan."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.mixtures.sampler.clusters import Choices, Clusters
from smallarea.models.mixtures.sampler.effects import (
    draw_coefficient_precision,
    draw_effect_variance,
    draw_means,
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


def chain(rng: Generator, schedule: Schedule, data: Mapping[str, Any]) -> dict[str, Floats]:
    """Run one chain on the Stan program's data."""
    y, x, z, clusters, draws = data["y"], data["x"], data["z"], data["K"], schedule.draws
    observed = Variances.of(data["v"], data["weight"])
    kept = Kept.empty(draws, len(y), x.shape[1], clusters)
    log_a, b, gamma = np.empty(draws), np.empty((draws, clusters)), np.empty((draws, z.shape[1]))
    begin = start(rng, y, x, clusters)
    _run(rng, schedule, y, x.T.copy(), z.T.copy(), observed, *begin, kept, log_a, b, gamma)
    return kept._asdict() | {"log_a": log_a, "b": b, "gamma": gamma}


@compiled
def _run(
    rng: Generator,
    schedule: Schedule,
    y: Floats,
    x: Floats,
    z: Floats,
    observed: Variances,
    clusters: Clusters,
    beta: Floats,
    tau2: float,
    kept: Kept,
    kept_log_a: Floats,
    kept_b: Floats,
    kept_gamma: Floats,
) -> None:
    size, slots, label = len(y), len(clusters.mu), clusters.label
    residual, s2, trend, level = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    b, gamma, one_group = np.zeros(slots), np.zeros(len(z)), np.zeros(size, np.int64)
    choices = Choices(np.zeros((size, slots)), np.zeros((size, slots)), np.zeros(size))
    levels, no_bias = np.zeros((size, slots)), np.zeros(slots)
    alpha, log_a = 1.0, 3 * rng.random()
    for i in range(size):
        s2[i], trend[i] = 0.5 * (1 + observed.v[i]), 1.0
    for k in range(slots):
        no_bias[k] = 1.0

    for draw in range(-schedule.warmup, schedule.draws):
        alpha = draw_concentration(rng, clusters.count, alpha)
        for sweep in range(schedule.sweeps):
            _draw_levels(rng, clusters, trend, s2, b, levels, choices.evidence)
            stretch = offer_clusters(observed, label, no_bias, levels, log_a, s2, choices)
            relocate_outliers(
                rng, clusters, choices, residual, observed.v, choices.power, stretch, tau2, alpha
            )
            draw_means(rng, clusters, beta, y, x, choices, tau2, alpha, residual, s2)
            tau2 = draw_effect_variance(rng, tau2, residual, s2)
            for i in range(size):
                level[i] = b[label[i]] * trend[i]
            for q in range(len(z)):
                precision = draw_coefficient_precision(rng, gamma[q], 2.0)
                slope = gamma[q : q + 1]
                draw_level_coefficients(rng, slope, 0.0, precision, one_group, z[q], s2, level)
            for i in range(size):
                trend[i] = level[i] / b[label[i]]
            log_a = draw_modelled_variances(
                rng, observed, label, no_bias, residual, tau2, level, log_a, sweep % 2 == 0, s2
            )
        if draw >= 0:
            keep(rng, kept, draw, clusters, beta, tau2, alpha, s2)
            keep_row(kept_b, draw, b)
            keep_row(kept_gamma, draw, gamma)
            kept_log_a[draw] = log_a


@compiled
def _draw_levels(
    rng: Generator,
    clusters: Clusters,
    trend: Floats,
    s2: Floats,
    b: Floats,
    levels: Floats,
    log_levels: Floats,
) -> None:
    """Draw each b_k. Fill in b_k * trend_i, and its log up to a constant for each domain."""
    rate, log_b = np.zeros(len(b)), np.zeros(len(b))
    for i in range(len(s2)):
        rate[clusters.label[i]] += trend[i] / s2[i]
    for k in range(len(b)):
        b[k] = rng.standard_gamma(1.0 + 2 * clusters.count[k]) / (1 + rate[k])
        log_b[k] = math.log(b[k])
    for i in range(len(s2)):
        for k in range(len(b)):
            levels[i, k], log_levels[i, k] = b[k] * trend[i], log_b[k]
