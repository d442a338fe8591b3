"""The mean paths and the paths of coefficients, with the effects integrated out."""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.models.series.sampler.car import draw_path_prior, neighbours
from smallarea.models.series.sampler.state import Panel, State, cluster_sizes
from smallarea.sampling.compilation import compiled


@compiled
def _add_path_prior(precision: Floats, start: int, months: int, lam: float, rho: float) -> None:
    """Add a CAR precision to the lower triangle of the block at `start`."""
    for t in range(months):
        precision[start + t, start + t] += lam * neighbours(t, months)
        if t > 0:
            precision[start + t, start + t - 1] -= lam * rho


@compiled
def _factorise(precision: Floats, pull: Floats, first: Ints) -> None:
    """Replace the lower triangle by its Cholesky factor L, and `pull` by L^-1 pull.

    Row j is zero before column `first[j]`, and so is the factor's.
    """
    for j in range(len(pull)):
        for k in range(first[j], j + 1):
            total = precision[j, k]
            for m in range(np.uint64(max(first[j], first[k])), np.uint64(k)):
                total -= precision[j, m] * precision[k, m]
            precision[j, k] = total / precision[k, k] if k < j else math.sqrt(total)
        for m in range(first[j], j):
            pull[j] -= precision[j, m] * pull[m]
        pull[j] /= precision[j, j]


@compiled
def _draw_from_factor(rng: Generator, factor: Floats, pull: Floats, first: Ints) -> None:
    """Replace the `pull` that `_factorise` left by a draw from that normal."""
    for j in range(len(pull)):
        pull[j] += rng.standard_normal()
    for j in range(len(pull) - 1, -1, -1):
        pull[j] /= factor[j, j]
        for m in range(first[j], j):
            pull[m] -= factor[j, m] * pull[j]


@compiled
def draw_paths(rng: Generator, panel: Panel, state: State, weights: Floats) -> None:
    """Draw the occupied clusters' mean paths and all coefficients together, then their priors.

    `weights` holds the domains' inverse covariances.
    """
    covariates, months, n = panel.x.shape
    sizes = cluster_sizes(state)
    block, occupied = np.empty(len(sizes), dtype=np.int64), 0
    for k in range(len(sizes)):
        block[k] = occupied
        occupied += sizes[k] > 0
    size = (occupied + covariates) * months
    precision, pull = np.zeros((size, size)), np.zeros(size)
    # Clusters share no domain, so only the coefficients' rows are dense.
    first = np.zeros(size, dtype=np.int64)
    for b in range(occupied + covariates):
        prior = b - occupied if b >= occupied else covariates
        if b >= occupied or panel.clustered:
            lam, rho = state.path_lambda[prior], state.path_rho[prior]
            _add_path_prior(precision, b * months, months, float(lam), float(rho))
        if b < occupied:
            for j in range(b * months, (b + 1) * months):
                first[j] = b * months
                precision[j, j] += 0.0 if panel.clustered else state.path_lambda[prior]

    design = np.zeros((occupied + covariates, months, n))
    for t in range(months):
        for i in range(n):
            design[block[state.label[i]], t, i] = 1.0
            for p in range(covariates):
                design[occupied + p, t, i] = panel.x[p, t, i]
    y, weighted = panel.y, np.empty(n)
    for t in range(months):
        for i in range(n):
            weighted[i] = 0.0
        for s in range(months):
            for i in range(n):
                weighted[i] += weights[t, s, i] * y[s, i]
        for b in range(len(design)):
            total = 0.0
            for i in range(n):
                total += design[b, t, i] * weighted[i]
            pull[b * months + t] = total
            for c in range(b if b < occupied else 0, b + 1):
                for s in range(t + 1 if c == b else months):
                    total = 0.0
                    for i in range(n):
                        total += design[b, t, i] * weights[t, s, i] * design[c, s, i]
                    precision[b * months + t, c * months + s] += total
    _factorise(precision, pull, first)
    _draw_from_factor(rng, precision, pull, first)

    paths = pull.reshape(occupied + covariates, months)
    for t in range(months):
        for k in range(len(sizes)):
            if sizes[k] > 0:
                state.mu[k, t] = paths[block[k], t]
        for p in range(covariates):
            state.beta[p, t] = paths[occupied + p, t]
    for p in range(covariates + panel.clustered):
        own = paths[occupied + p : occupied + p + 1] if p < covariates else paths[:occupied]
        state.path_lambda[p], state.path_rho[p] = draw_path_prior(rng, own, state.path_rho[p])
    if not panel.clustered:
        rate = 1.0
        for t in range(months):
            rate += 0.5 * paths[0, t] ** 2
        state.path_lambda[covariates] = rng.standard_gamma(1 + 0.5 * months) / rate
