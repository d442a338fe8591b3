"""Moves on the spread and correlation of the effects and of the errors."""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.series.sampler.car import lag_correlations
from smallarea.models.series.sampler.kalman import log_densities
from smallarea.models.series.sampler.scales import rescaled, scale_priors, typical_scales
from smallarea.models.series.sampler.state import Panel, State, cluster_sizes, dynamics
from smallarea.sampling.compilation import compiled
from smallarea.sampling.steps import long_tailed, reflect, vector_exp

# Beyond this, rounding in the scales' density makes false modes. The Stan programs agree.
_LARGEST_NU = 1e6


@compiled
def move_effect_priors(
    rng: Generator, panel: Panel, state: State, residual: Floats, lag: Floats
) -> Floats:
    """Move every occupied cluster's lambda and then its rho. Return the domains' log densities."""
    months, n = residual.shape
    sizes, label, nu = cluster_sizes(state), state.label, state.nu[0]
    carry, noise = dynamics(state.variance, state.rho, label, months)
    density = log_densities(residual, state.sigma, panel.observed, carry, noise, lag)
    typical = typical_scales(panel, residual, noise, nu)
    prior = scale_priors(panel, state.sigma, nu)
    for turn in range(2):
        variance, rho, gain = state.variance.copy(), state.rho.copy(), np.zeros(len(sizes))
        for k in range(len(sizes)):
            if sizes[k] > 0:
                step = 8 / math.sqrt(20 + sizes[k] * months) * long_tailed(rng.random())
                if turn == 0:
                    variance[k] *= math.exp(step)
                    gain[k] = 1 / state.variance[k] - 1 / variance[k] - step
                else:
                    rho[k] = reflect(rho[k] + step)
        carry, noise = dynamics(variance, rho, label, months)
        sigma, new_prior = state.sigma, prior
        if turn == 0:
            sigma = rescaled(sigma, typical, typical_scales(panel, residual, noise, nu))
            new_prior = scale_priors(panel, sigma, nu)
        proposed = log_densities(residual, sigma, panel.observed, carry, noise, lag)
        for i in range(n):
            gain[label[i]] += proposed[i] - density[i] + new_prior[i] - prior[i]
        for k in range(len(sizes)):
            if sizes[k] > 0 and gain[k] > -rng.standard_exponential():
                state.variance[k], state.rho[k] = variance[k], rho[k]
                for i in range(n):
                    if label[i] == k:
                        density[i] = proposed[i]
                        for t in range(months):
                            state.sigma[t, i] = sigma[t, i]
    return density


@compiled
def _log_prior(spread: float, panel: Panel, sigma: Floats, cells: float) -> float:
    """Return the prior density of the log scales and of their spread, sqrt(2 / nu)."""
    half_nu = 1 / spread**2
    if 2 * half_nu > _LARGEST_NU:
        return -math.inf
    constant = half_nu * (math.log(half_nu) - 1) - math.lgamma(half_nu)
    scales: float = cells * constant + scale_priors(panel, sigma, 2 * half_nu).sum()
    return scales + math.log(spread) - 0.5 * spread**2


@compiled
def move_error_law(
    rng: Generator,
    panel: Panel,
    state: State,
    residual: Floats,
    carry: Floats,
    noise: Floats,
    density: float,
) -> None:
    """Move nu and then rho_e, given the log `density` of all domains.

    Given the scales, nu moves freely only where it is small. So a second step stretches the log
    scales to the spread that the new nu implies.
    """
    months, n = residual.shape
    s, observed, cells = panel.s, panel.observed, panel.observed.sum()
    old = math.sqrt(2 / state.nu[0])
    prior = _log_prior(old, panel, state.sigma, cells)
    step = 2.5 / math.sqrt(cells) * long_tailed(rng.random())
    new = old * math.exp(step)
    new_prior = _log_prior(new, panel, state.sigma, cells)
    if new_prior - prior + step > -rng.standard_exponential():
        state.nu[0], old, prior = 2 / new**2, new, new_prior

    new = abs(old + 3 / math.sqrt(cells + 10) * long_tailed(rng.random()))
    stretch, sigma = new / old, np.empty((months, n))
    shift = (new**2 - stretch * old**2) / 4
    for t in range(months):
        for i in range(n):
            sigma[t, i] = math.log(state.sigma[t, i] / s[t, i])
        for i in range(n):
            sigma[t, i] = s[t, i] * vector_exp(observed[t, i] * (shift + stretch * sigma[t, i]))
    lag = lag_correlations(state.rho_e[0], months)
    proposed = log_densities(residual, sigma, observed, carry, noise, lag).sum()
    gain = _log_prior(new, panel, sigma, cells) - prior
    if gain + proposed - density + cells * math.log(stretch) > -rng.standard_exponential():
        state.nu[0], density = 2 / new**2, proposed
        for t in range(months):
            for i in range(n):
                state.sigma[t, i] = sigma[t, i]

    if panel.correlated:
        rho_e = -reflect(state.rho_e[0] + 6 / math.sqrt(cells) * long_tailed(rng.random()))
        lag = lag_correlations(rho_e, months)
        proposed = log_densities(residual, state.sigma, observed, carry, noise, lag).sum()
        if proposed - density > -rng.standard_exponential():
            state.rho_e[0] = rho_e
