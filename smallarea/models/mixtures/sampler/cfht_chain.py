"""The blocked sampler for stan/cfht.stan, and with one cluster for stan/fht.stan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.mixtures.sampler.clusters import Choices, Clusters
from smallarea.models.mixtures.sampler.effects import draw_effect_variance, draw_means
from smallarea.models.mixtures.sampler.errors import draw_errors, draw_variances
from smallarea.models.mixtures.sampler.mixture_chain import Kept, Schedule, keep, start
from smallarea.models.mixtures.sampler.outliers import relocate_outliers
from smallarea.models.mixtures.sampler.student import draw_nu_given_errors
from smallarea.sampling.compilation import compiled
from smallarea.sampling.mixture_weights import draw_concentration


def chain(rng: Generator, schedule: Schedule, data: Mapping[str, Any]) -> dict[str, Floats]:
    """Run one chain on the Stan program's data."""
    y, x, clusters = data["y"], data["x"], data["K"]
    kept = Kept.empty(schedule.draws, len(y), x.shape[1], clusters)
    nu = np.empty(schedule.draws)
    _run(rng, schedule, y, x.T.copy(), data["v"], *start(rng, y, x, clusters), kept, nu)
    return kept._asdict() | {"nu": nu}


@compiled
def _run(
    rng: Generator,
    schedule: Schedule,
    y: Floats,
    x: Floats,
    v: Floats,
    clusters: Clusters,
    beta: Floats,
    tau2: float,
    kept: Kept,
    kept_nu: Floats,
) -> None:
    size = len(y)
    residual, errors, s2 = np.zeros(size), np.zeros(size), np.zeros(size)
    shape, scale, squared_score = np.zeros(size), np.zeros(size), np.zeros(size)
    slots, stretch = len(clusters.mu), np.zeros(size)
    choices = Choices(np.zeros((size, slots)), np.zeros((size, slots)), np.zeros(size))
    alpha, nu = 1.0, 2 + 20 * rng.random()
    for i in range(size):
        s2[i], shape[i], scale[i] = v[i], 0.5 * nu, 0.5 * nu * v[i]

    for draw in range(-schedule.warmup, schedule.draws):
        if slots > 1:
            alpha = draw_concentration(rng, clusters.count, alpha)
        for _ in range(schedule.sweeps):
            draw_errors(rng, residual, tau2, s2, shape, scale, errors)
            for i in range(size):
                squared_score[i] = errors[i] ** 2 / v[i]
            nu = draw_nu_given_errors(rng, nu, squared_score)
            for i in range(size):
                shape[i], scale[i] = 0.5 * nu, 0.5 * nu * v[i]
            draw_variances(rng, errors, shape, scale, s2)
            for i in range(size):
                for k in range(slots):
                    choices.s2[i, k] = s2[i]
                stretch[i] = s2[i] / scale[i]
            if slots > 1:
                relocate_outliers(rng, clusters, choices, residual, v, shape, stretch, tau2, alpha)
            draw_means(rng, clusters, beta, y, x, choices, tau2, alpha, residual, s2)
            tau2 = draw_effect_variance(rng, tau2, residual, s2)
        if draw >= 0:
            keep(rng, kept, draw, clusters, beta, tau2, alpha, s2)
            kept_nu[draw] = nu
