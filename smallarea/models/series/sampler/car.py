"""Paths over months with the CAR precision lambda (D - rho Omega), which are Markov chains.

Month t is `carry[t]` times the month before plus independent noise. The precision is the same
read backwards, so these coefficients serve in both directions.
"""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.sampling.compilation import compiled
from smallarea.sampling.slice import slice_draw


@compiled
def neighbours(month: int, months: int) -> float:
    """Return the diagonal of D. A lone month counts one, which leaves a plain normal."""
    return 2.0 if 0 < month < months - 1 else 1.0


@compiled
def markov_form(variance: Floats, rho: Floats, months: int) -> tuple[Floats, Floats]:
    """Return carry and noise variance, of shape (months, paths). `variance` is 1 / lambda."""
    carry, noise = np.zeros((months + 1, len(rho))), np.empty((months, len(rho)))
    for t in range(months - 1, -1, -1):
        diagonal, has_past = neighbours(t, months), 1.0 if t > 0 else 0.0
        later, own_carry, own_noise = carry[t + 1], carry[t], noise[t]
        for i in range(len(rho)):
            inverse_pivot = 1 / (diagonal - rho[i] * later[i])
            own_carry[i] = has_past * rho[i] * inverse_pivot
            own_noise[i] = variance[i] * inverse_pivot
    return carry[:months], noise


@compiled
def _unit_form(rho: float, months: int) -> tuple[Floats, Floats]:
    carry, noise, ratio = np.empty(months), np.empty(months), 0.0
    for t in range(months - 1, -1, -1):
        noise[t] = 1 / (neighbours(t, months) - rho * ratio)
        ratio = rho * noise[t]
        carry[t] = ratio if t > 0 else 0.0
    return carry, noise


@compiled
def lag_correlations(rho: float, months: int) -> Floats:
    """Return each month's correlation with the one before: the carry at unit variance."""
    carry, noise = _unit_form(rho, months)
    before = noise[0]
    for t in range(1, months):
        variance = carry[t] ** 2 * before + noise[t]
        carry[t] *= math.sqrt(before / variance)
        before = variance
    return carry


@compiled
def draw_path(rng: Generator, precision: float, rho: float, path: Floats) -> None:
    """Fill `path` with a draw that has mean zero."""
    carry, noise = _unit_form(rho, len(path))
    value = 0.0
    for t in range(len(path)):
        value = carry[t] * value + math.sqrt(noise[t] / precision) * rng.standard_normal()
        path[t] = value


@compiled
def _log_density_of_rho(rho: float, summary: tuple[int, int, float, float]) -> float:
    paths, months, squares, products = summary
    if not 0 < rho < 1:
        return -math.inf
    determinant, ratio = 1.0, 0.0
    for t in range(months):
        pivot = neighbours(t, months) - rho * ratio
        determinant, ratio = determinant * pivot, rho / pivot
    rate = 1 + 0.5 * squares - rho * products
    return 0.5 * paths * math.log(determinant) - (1 + 0.5 * paths * months) * math.log(rate)


@compiled
def _summary(paths: Floats) -> tuple[int, int, float, float]:
    count, months = paths.shape
    squares, products = 0.0, 0.0
    for k in range(count):
        for t in range(months):
            squares += neighbours(t, months) * paths[k, t] ** 2
            products += paths[k, t] * paths[k, t - 1] if t > 0 else 0.0
    return count, months, squares, products


@compiled
def log_path_prior(paths: Floats, rho: float) -> float:
    """Return the density of the rows of `paths`, their shared lambda integrated out."""
    half = 0.5 * paths.size
    constant = math.lgamma(1 + half) - half * math.log(2 * math.pi)
    return constant + _log_density_of_rho(rho, _summary(paths))


@compiled
def draw_path_prior(rng: Generator, paths: Floats, rho: float) -> tuple[float, float]:
    """Move the lambda ~ Gamma(1, 1) and rho ~ U(0, 1) that the rows of `paths` share."""
    summary = _summary(paths)
    rho = slice_draw(rng, _log_density_of_rho, summary, rho, 1.0)
    rate = 1 + 0.5 * summary[2] - rho * summary[3]
    return rng.standard_gamma(1 + 0.5 * paths.size) / rate, rho
