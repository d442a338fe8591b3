"""Trials for the count models `cs` and `pooled`, with counts drawn as exact Poisson-lognormals."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import Quantities, Quantity, Trial
from smallarea.models.counts import cs, pooled
from smallarea.models.counts._data import CountData
from smallarea.sampling import engines

_STATES = 14


def _trial(is_pooled: bool, rng: np.random.Generator, sampling: Sampling, seed: int) -> Quantities:
    """The first state has no sample, and nor have the totals, whose respondents are the states'."""
    employment, x = rng.lognormal(10, 1, _STATES), rng.normal(0, 0.3, _STATES)
    n, log_offset = rng.integers(8, 60, _STATES).astype(float), np.log(0.04 * employment)
    signal, effect_sd = rng.normal(0, 0.1, _STATES), rng.uniform(0.1, 0.3, _STATES)
    while True:
        if is_pooled:
            slope, tau = 1 + 0.1 * rng.standard_t(3), np.exp(0.2 * rng.standard_t(6))
            effect = rng.normal(rng.normal(1, 0.15) * signal, tau * effect_sd)
        else:
            slope, tau = rng.normal(1, 0.5), rng.rayleigh(0.5)
            effect = rng.normal(0, tau, _STATES)
        log_theta = log_offset + rng.standard_t(3) + slope * x + effect
        theta, (log_gamma, log_a) = np.exp(np.minimum(log_theta, 30)), rng.normal(size=2)
        phi = np.exp(log_gamma) / np.sqrt(n) * stats.truncnorm(-5, np.inf, 1, 0.2).rvs(_STATES, rng)
        y = rng.poisson(theta * rng.lognormal(-(phi**2) / 2, phi)).astype(float)
        shape = np.exp(log_a) * n / 2
        relative = (1 / theta + np.expm1(phi**2)) * rng.gamma(shape) / shape
        # A zero has a prior of its own for phi. Redrawing looks at the data alone.
        if np.all((y[1:] > 0) & (y[1:] < 1e9) & (relative[1:] < 1e3)):
            break
    estimate, variance = (np.r_[np.nan, each[1:], np.nan] for each in (y, y**2 * relative))
    synthetic, member = np.exp(log_offset + x), np.ones((1, _STATES))
    data = CountData(estimate, variance, np.r_[n, 0], employment, synthetic, member)
    data = replace(data, effects=(signal, effect_sd**2))
    problem = (pooled if is_pooled else cs).problem(data, sampling.chains, seed)
    # A run centres x with weights from the data, which would make the prior depend on them.
    fixed = {**problem.data, "log_offset": log_offset, "x": x}
    draws = engines.sample(replace(problem, data=fixed), sampling, seed)
    found = draws["log_theta"]
    return {
        "theta": Quantity(log_theta[1], found[..., 1]),
        "unsampled theta": Quantity(log_theta[0], found[..., 0]),
        "nation": Quantity(np.log(theta.sum()), found[..., -1]),
        "phi": Quantity(phi[1] ** 2, draws["phi2"][..., 0]),
        "log_tau": Quantity(np.log(tau), draws["log_tau"]),
        "log_gamma": Quantity(log_gamma, draws["log_gamma"]),
        "log_a": Quantity(log_a, draws["log_a"]),
    }


TRIALS: dict[str, Trial] = {"cs": partial(_trial, False), "pooled_counts": partial(_trial, True)}
