"""A blocked sampler for stan/fhs.stan, for the studies that fit it thousands of times."""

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
from smallarea.models.mixtures.sampler.variances import (
    Variances,
    draw_level_coefficients,
    draw_modelled_variances,
)
from smallarea.sampling.compilation import compiled


def chain(rng: Generator, schedule: Schedule, data: Mapping[str, Any]) -> dict[str, Floats]:
    """Run one chain on the data of stan/fhsc.stan, as a mixture of one cluster."""
    y, x, draws = data["y"], data["x"], schedule.draws
    z = np.vstack([np.ones(len(y)), data["z"].T]).copy()
    observed = Variances.of(data["v"], data["weight"])
    kept = Kept.empty(draws, len(y), x.shape[1], 1)
    log_a, gamma = np.empty(draws), np.empty((draws, len(z)))
    _run(rng, schedule, y, x.T.copy(), z, observed, *start(rng, y, x, 1), kept, log_a, gamma)
    own = {"mu": kept.mu[:, 0], "log_a": log_a, "log_b": gamma[:, 0], "gamma": gamma[:, 1:]}
    return kept._asdict() | own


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
    kept_gamma: Floats,
) -> None:
    size, label = len(y), clusters.label
    residual, s2, level = np.zeros(size), np.zeros(size), np.zeros(size)
    choices = Choices(np.zeros((size, 1)), np.zeros((size, 1)), np.zeros(size))
    gamma, no_bias = np.zeros(len(z)), np.zeros(1)
    gamma[0], no_bias[0], log_a = rng.standard_normal(), 1.0, 3 * rng.random()
    for i in range(size):
        s2[i], level[i] = 0.5 * (1 + observed.v[i]), math.exp(gamma[0])

    for draw in range(-schedule.warmup, schedule.draws):
        for _ in range(schedule.sweeps):
            for i in range(size):
                choices.s2[i, 0] = s2[i]
            draw_means(rng, clusters, beta, y, x, choices, tau2, 1.0, residual, s2)
            tau2 = draw_effect_variance(rng, tau2, residual, s2)
            for q in range(len(z)):
                precision = draw_coefficient_precision(rng, gamma[q], 3.0 if q == 0 else 2.0)
                term = gamma[q : q + 1]
                draw_level_coefficients(rng, term, 0.0, precision, label, z[q], s2, level)
            log_a = draw_modelled_variances(
                rng, observed, label, no_bias, residual, tau2, level, log_a, True, s2
            )
        if draw >= 0:
            keep(rng, kept, draw, clusters, beta, tau2, 1.0, s2)
            keep_row(kept_gamma, draw, gamma)
            kept_log_a[draw] = log_a
