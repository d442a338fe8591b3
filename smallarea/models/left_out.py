"""Predicting a domain's estimate from everything but that estimate.

Weighting posterior draws by 1 / density takes an estimate out of them. The weights are stable
only if the density has all that is the domain's own integrated out: its value, its sampling
variance and its cluster. An outlier would otherwise explain itself, and look ordinary.
"""

from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv, ndtr, softmax

from smallarea.core.arrays import Floats
from smallarea.sampling.engines import Draws

_DRAWS = 200
# The quadrature's nodes are normal scores of a precision. They reach far into the small
# precisions, which make the tails.
_SCORES = np.arange(-5.5, 3.1, 0.5)
_NODE_WEIGHTS = softmax(-0.5 * _SCORES**2)
_TABULATED_SHAPES = 24
_NEGLIGIBLE_WEIGHT = 1e-7


def spaced(draws: Draws) -> Draws:
    """Return as one chain the few evenly spaced draws that the quadrature is worth running on."""
    chains, length = next(iter(draws.variables.values())).shape[:2]
    picked = np.linspace(0, chains * length - 1, min(_DRAWS, chains * length)).astype(int)
    chain, draw = np.divmod(picked[None], length)
    kept = {name: values[chain, draw] for name, values in draws.variables.items()}
    return replace(draws, variables=kept)


def left_out_tail(
    log_weight: Floats, residual: Floats, variance: Floats, shape: Floats, scale: Floats
) -> Floats:
    """Return each domain's P(replicate < estimate), given all the data but its estimate.

    The arguments broadcast to (chains, draws, domains, components). In a component, the estimate's
    `residual` is N(0, variance + s2) with s2 ~ InvGamma(shape, scale).
    """
    log_weight, *parts = np.broadcast_arrays(log_weight, residual, variance, shape, scale)
    weight = softmax(log_weight, axis=-1)
    counted = weight > _NEGLIGIBLE_WEIGHT
    tail, density = _normal_with_uncertain_variance(*(part[counted] for part in parts))
    cell = np.flatnonzero(counted) // weight.shape[-1]
    cells = weight.shape[:-1]
    tail, density = (
        np.asarray(np.bincount(cell, weight[counted] * each, np.prod(cells)), float).reshape(cells)
        for each in (tail, density)
    )
    importance = softmax(-np.log(density + np.finfo(float).tiny), axis=(0, 1))
    return np.asarray(np.sum(importance * tail, axis=(0, 1)))


def _normal_with_uncertain_variance(
    residual: Floats, variance: Floats, shape: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """Return the distribution function and, up to a constant, the density."""
    # Gamma quantiles are slow, and their logs are smooth in the log of the shape.
    log_shape = np.log(shape)
    grid, step = np.linspace(
        log_shape.min(), log_shape.max() + 1e-6, _TABULATED_SHAPES, retstep=True
    )
    quantiles = gammaincinv(np.exp(grid), ndtr(_SCORES)[:, None])
    table = -np.log(np.maximum(quantiles, 1e-100))
    position = (log_shape - grid[0]) / step
    below = np.minimum(position.astype(int), _TABULATED_SHAPES - 2)
    beyond = position - below

    tail, density = np.zeros(len(residual)), np.zeros(len(residual))
    for weight, row in zip(_NODE_WEIGHTS, table, strict=True):
        s2 = scale * np.exp(row.take(below) + beyond * np.diff(row).take(below))
        inverse_sd = 1 / np.sqrt(variance + s2)
        score = residual * inverse_sd
        tail += weight * ndtr(score)
        density += weight * inverse_sd * np.exp(-0.5 * score**2)
    return tail, density
