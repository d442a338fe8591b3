"""Each move of the time-series sampler, alone, must leave the posterior as it is.

A draw from the prior is an exact draw from the posterior of the data that it generates. So after
a correct move any function of the state and the data has the same mean as before.
"""

import numpy as np
import pytest

from smallarea.evaluation.prior_trials.time_series import car_covariance
from smallarea.models.series.sampler.car import lag_correlations
from smallarea.models.series.sampler.chain import advance
from smallarea.models.series.sampler.clusters import move_labels
from smallarea.models.series.sampler.splits import split_or_merge
from smallarea.models.series.sampler.state import Panel, State

T, N, K = 2, 5, 4


def normal_path(rng, variance, rho):
    return np.linalg.cholesky(variance * car_covariance(rho, T)) @ rng.normal(size=T)


def exact_draw(rng):
    """Draw a mixture and its data. Both are redrawn if the data are wild."""
    nu, alpha, rho_e = 1 / rng.gamma(1), rng.gamma(1), -rng.random()
    path_lambda, path_rho = rng.gamma(1, size=2), rng.random(2)
    variance, rho = 1 / rng.gamma(1, size=K), rng.random(K)
    label = rng.choice(K, N, p=rng.dirichlet(np.full(K, alpha / K)))
    beta = normal_path(rng, 1 / path_lambda[0], path_rho[0])[None]
    mu = np.array([normal_path(rng, 1 / path_lambda[1], path_rho[1]) for _ in range(K)])
    x, s = rng.normal(size=(1, T, N)), rng.uniform(0.3, 1.5, (T, N))
    observed = np.ones((T, N))
    observed[0, 0] = 0
    sigma = s * ((nu / 2) / (rng.gamma(nu / 2, size=(T, N)) + 1e-100)) ** (observed / 2)
    # Two months' errors have the correlation rho_e itself.
    errors = np.linalg.cholesky([[1, rho_e], [rho_e, 1]]) @ rng.normal(size=(T, N))
    effects = np.array([mu[k] + normal_path(rng, variance[k], rho[k]) for k in label]).T
    y = observed * (beta.T * x[0] + effects + sigma * errors)
    if np.abs(y).max() > 1e3:
        return exact_draw(rng)
    one = (np.array([value]) for value in (nu, rho_e))
    state = State(
        sigma, *one, label, np.array([alpha]), mu, variance, rho, beta, path_lambda, path_rho
    )
    return Panel(y, s, observed, x, True, True), state


def statistics(panel, state):
    own = state.label
    gap = np.abs(panel.y - state.mu[own].T - state.beta.T * panel.x[0])[-1]
    return {
        "clusters": len(set(own)),
        "together": np.mean(own == own[0]),
        "variance": np.log(state.variance[np.unique(own)]).sum(),
        "rho": state.rho[own].mean(),
        "mu": np.log1p(state.mu[own] ** 2).mean(),
        "beta": np.log1p(state.beta**2).mean(),
        "lambda_mu": np.log(state.path_lambda[1]),
        "lambda_beta": np.log(state.path_lambda[0]),
        "sigma": np.abs(np.log(state.sigma / panel.s)).mean(),
        "gap": np.log1p(gap).mean(),
        "nu": np.log(state.nu[0]),
        "rho_e": state.rho_e[0],
        "alpha": np.log(state.alpha[0]),
    }


def repeated(move, times):
    def moves(rng, panel, state):
        for _ in range(times):
            move(rng, panel, state, lag_correlations(state.rho_e[0], T))

    return moves


MOVES = {
    "labels": repeated(move_labels, 2),
    "splits": repeated(split_or_merge, 6),
    "sweeps": lambda rng, panel, state: advance(panel, state, rng, 1, 20),
}


@pytest.mark.parametrize("name", MOVES)
def test_move_keeps_the_posterior(name, replicates=1000):
    rng, changes = np.random.default_rng(0), []
    for _ in range(replicates):
        panel, state = exact_draw(rng)
        before = statistics(panel, state)
        MOVES[name](rng, panel, state)
        changes.append([value - before[key] for key, value in statistics(panel, state).items()])
    changes = np.array(changes)
    assert np.mean(changes[:, 0] != 0) > 0.1
    scores = changes.mean(axis=0) / (changes.std(axis=0) / np.sqrt(replicates) + 1e-12)
    assert np.all(np.abs(scores) < 4), dict(zip(before, scores.round(1), strict=True))
