"""Clusters with their own intercept, variance model and bias in the observed variances."""

from dataclasses import replace
from functools import partial

import numpy as np

from smallarea.core.arrays import Bools, Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, independent_columns, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.mixtures import _mixtures, _modelled_variances, _state_effects
from smallarea.models.mixtures._cluster_summary import describe_clusters
from smallarea.sampling import engines

_CLUSTERS = 6
_SWEEPS_PER_DRAW = 4


def standardise(data: AreaData, scale: Scale) -> AreaData:
    """Also give the clustering covariates mean 0 and unit spread."""
    g = independent_columns(_cluster_covariates(data), data.sampled)
    data = replace(data, cluster_covariates=g / g[data.sampled].std(axis=0))
    return _modelled_variances.standardise(data, scale)


def problem(data: AreaData) -> engines.Problem:
    """Return the program on standardised data. Only sampled domains enter it."""
    z, g = _variance_design(data)[data.sampled], _cluster_covariates(data)[data.sampled]
    state = _state_effects.numbered(data.state, data.sampled)
    given = _modelled_variances.stan_data(data, data.clusters or _CLUSTERS) | {
        "Q": z.shape[1],
        "z": z,
        "L": g.shape[1],
        "g": g,
        "S": len(np.unique(state)),
        "state": state + 1,
    }
    return engines.Problem(engines.load_program("cfhg"), given)


def sample(data: AreaData, sampling: Sampling, seed: int) -> engines.Draws:
    """Draw from the posterior on standardised data. Numba is imported only if it is needed."""
    if sampling.algorithm != "auto":
        draws = engines.sample(problem(data), sampling, seed)
        return replace(
            draws, variables=draws.variables | {"s2": draws["mean_v"] / _own_bias(draws)}
        )
    from smallarea.models.mixtures.sampler import cfhg_chain
    from smallarea.models.mixtures.sampler.mixture_chain import Schedule
    from smallarea.sampling.chains import run_chains

    schedule = Schedule(sampling.warmup, sampling.draws, _SWEEPS_PER_DRAW)
    chain = partial(cfhg_chain.chain, schedule=schedule, data=problem(data).data)
    return run_chains(chain, sampling, seed)


def summarise(data: AreaData, draws: engines.Draws, seed: int) -> Posterior:
    """Return the standardised posterior."""
    return _mixtures.summarise(data, draws, _errors, seed)


def _own_bias(draws: engines.Draws) -> Floats:
    return np.take_along_axis(draws["bias"], _mixtures.labels(draws), axis=-1)


def _cluster_covariates(data: AreaData) -> Floats:
    none = np.zeros((len(data.estimate), 0))
    return none if data.cluster_covariates is None else data.cluster_covariates


def _variance_design(data: AreaData) -> Floats:
    return np.column_stack([np.ones(len(data.estimate)), data.variance_covariates])


def _errors(data: AreaData, draws: engines.Draws, rows: Bools) -> _mixtures.Errors:
    bias = draws["bias"][..., None, :]
    log_level = _variance_design(data)[rows] @ draws["gamma"] + np.log(bias)
    errors = _modelled_variances.errors_given_v(data, draws, rows, log_level, bias)
    g = _cluster_covariates(data)[rows]
    if not g.size:
        return errors
    pull = np.linalg.solve(draws["covariance"], draws["centre"].mT)
    closeness = g @ pull - 0.5 * np.sum(draws["centre"].mT * pull, axis=-2, keepdims=True)
    return replace(errors, evidence=errors.evidence + closeness)


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    scale = Scale.of(data)
    data = standardise(data, scale)
    draws = sample(data, sampling, seed)
    details = describe_clusters(draws, data.sampled, scale, variance_bias=draws["bias"])
    bias = np.full(len(data.estimate), np.nan)
    bias[data.sampled] = _own_bias(draws).mean(axis=(0, 1))
    columns = {"variance_bias": np.where(data.variance_observed, bias, np.nan)}
    return replace(scale.restore(summarise(data, draws, seed)), details=details, columns=columns)


MODEL = Model("cfhg", fit, needs_domains(spare=8, variances=5), fallback="fhs", programs=("cfhg",))
