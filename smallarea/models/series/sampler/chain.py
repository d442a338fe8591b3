"""One chain of the time-series sampler. The domains' effects are never drawn."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.series.sampler.car import lag_correlations
from smallarea.models.series.sampler.clusters import move_labels
from smallarea.models.series.sampler.kalman import precisions
from smallarea.models.series.sampler.paths import draw_paths
from smallarea.models.series.sampler.scales import move_scales
from smallarea.models.series.sampler.splits import split_or_merge
from smallarea.models.series.sampler.spreads import move_effect_priors, move_error_law
from smallarea.models.series.sampler.state import Panel, State, dynamics, residuals
from smallarea.sampling.compilation import compiled


class _Kept(NamedTuple):
    forecast: Floats
    last_sigma: Floats
    label: Floats
    nu: Floats
    rho_e: Floats


def initial_state(rng: Generator, panel: Panel, clusters: int) -> State:
    """Start each chain somewhere else, so that R-hat can see one that is stuck.

    A mixture starts with clusters to spare, since they die far more easily than they are born.
    """
    covariates, months, n = panel.x.shape
    return State(
        sigma=panel.s.copy(),
        nu=np.exp(rng.uniform(0.5, 3, 1)),
        rho_e=-rng.uniform(0, 0.9, 1) * panel.correlated,
        label=np.asarray(rng.integers(min(clusters, int(rng.integers(3, 11))), size=n)),
        alpha=rng.uniform(0.2, 2, 1),
        mu=np.zeros((clusters, months)),
        variance=np.exp(rng.uniform(-2, 2, clusters)),
        rho=rng.uniform(0, 0.9, clusters),
        beta=np.zeros((covariates, months)),
        path_lambda=np.exp(rng.uniform(-1, 1, covariates + 1)),
        path_rho=rng.uniform(0, 0.9, covariates + 1),
    )


@compiled
def _run(rng: Generator, panel: Panel, state: State, thin: int, kept: _Kept) -> None:
    months, n = panel.y.shape
    for sweep in range(len(kept.nu) * thin):
        lag = lag_correlations(state.rho_e[0], months)
        carry, noise = dynamics(state.variance, state.rho, state.label, months)
        draw_paths(rng, panel, state, precisions(state.sigma, panel.observed, carry, noise, lag))
        if panel.clustered:
            move_labels(rng, panel, state, lag)
            if sweep % 2:
                split_or_merge(rng, panel, state, lag)
        residual = residuals(panel, state.beta, state.mu, state.label)
        density = move_effect_priors(rng, panel, state, residual, lag).sum()
        carry, noise = dynamics(state.variance, state.rho, state.label, months)
        move_error_law(rng, panel, state, residual, carry, noise, density)
        lag = lag_correlations(state.rho_e[0], months)
        ahead = move_scales(rng, panel, state, residual, carry, noise, lag)
        if (sweep + 1) % thin:
            continue
        draw = sweep // thin
        kept.nu[draw], kept.rho_e[draw] = state.nu[0], state.rho_e[0]
        for i in range(n):
            for j in range(5):
                kept.forecast[draw, i, j] = ahead[j][0, i]
            kept.forecast[draw, i, 0] += panel.y[-1, i] - residual[-1, i]
            kept.last_sigma[draw, i], kept.label[draw, i] = state.sigma[-1, i], state.label[i] + 1


def advance(panel: Panel, state: State, rng: Generator, draws: int, thin: int) -> dict[str, Floats]:
    """Carry `state` on by `draws * thin` sweeps, and return what the Stan programs generate."""
    n = len(state.label)
    kept = _Kept(*(np.empty((draws, *shape)) for shape in ((n, 5), (n,), (n,), (), ())))
    _run(rng, panel, state, thin, kept)
    return kept._asdict()
