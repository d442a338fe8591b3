"""The labels of `mcfhtc`, one domain at a time."""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.series.sampler.car import draw_path, markov_form
from smallarea.models.series.sampler.kalman import log_densities
from smallarea.models.series.sampler.scales import rescaled, scale_priors, typical_scales
from smallarea.models.series.sampler.state import Panel, State, cluster_sizes, dynamics, residuals
from smallarea.sampling.compilation import compiled
from smallarea.sampling.mixture_weights import draw_category, draw_concentration

_EMPTY_CLUSTERS_OFFERED = 1.5


@compiled
def current_typical_scales(panel: Panel, state: State) -> Floats:
    residual = residuals(panel, state.beta, state.mu, state.label)
    noise = dynamics(state.variance, state.rho, state.label, len(residual))[1]
    return typical_scales(panel, residual, noise, state.nu[0])


@compiled
def try_cluster(
    panel: Panel,
    state: State,
    typical: Floats,
    lag: Floats,
    mu: Floats,
    variance: float,
    rho: float,
) -> tuple[Floats, Floats]:
    """Return each domain's log density were it in this cluster, and the scales it would take.

    `mu` has the shape (1, months), and `typical` is from `current_typical_scales`.
    """
    (months, n), nu = panel.y.shape, state.nu[0]
    carry, noise = markov_form(np.full(n, variance), np.full(n, rho), months)
    residual = residuals(panel, state.beta, mu, np.zeros(n, np.int64))
    sigma = rescaled(state.sigma, typical, typical_scales(panel, residual, noise, nu))
    density = log_densities(residual, sigma, panel.observed, carry, noise, lag)
    prior = scale_priors(panel, sigma, nu)
    for i in range(n):
        density[i] += prior[i]
    return density, sigma


@compiled
def move_labels(rng: Generator, panel: Panel, state: State, lag: Floats) -> None:
    """Draw each domain's label, with the weights integrated out and its scales following along.

    An empty cluster is offered only by chance, at a weight divided by that chance.
    """
    months, n = panel.y.shape
    sizes = cluster_sizes(state)
    state.alpha[0] = draw_concentration(rng, sizes, state.alpha[0])
    share, chance = state.alpha[0] / len(sizes), min(1.0, _EMPTY_CLUSTERS_OFFERED / len(sizes))
    offered = [k for k in range(len(sizes)) if sizes[k] > 0 or rng.random() < chance]

    typical = current_typical_scales(panel, state)
    table, sigmas = np.empty((n, len(offered))), []
    for column, k in enumerate(offered):
        if sizes[k] == 0:
            draw_path(rng, state.path_lambda[-1], state.path_rho[-1], state.mu[k])
            state.variance[k], state.rho[k] = 1 / rng.standard_exponential(), rng.random()
        density, sigma = try_cluster(
            panel, state, typical, lag, state.mu[k : k + 1], state.variance[k], state.rho[k]
        )
        for i in range(n):
            table[i, column] = density[i]
        sigmas.append(sigma)
    for i in range(n):
        sizes[state.label[i]] -= 1
        for column, k in enumerate(offered):
            table[i, column] += math.log(sizes[k] + share if sizes[k] > 0 else share / chance)
        column = draw_category(rng, table[i])
        state.label[i], sigma = offered[column], sigmas[column]
        sizes[state.label[i]] += 1
        for t in range(months):
            state.sigma[t, i] = sigma[t, i]
