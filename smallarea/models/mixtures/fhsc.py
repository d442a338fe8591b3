"""`fhs` with clusters, each of which has its own intercept and level of sampling variance."""

from dataclasses import replace
from functools import partial

import numpy as np

from smallarea.core.arrays import Bools
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.mixtures import _mixtures, _modelled_variances
from smallarea.models.mixtures._cluster_summary import describe_clusters
from smallarea.models.shrinkage import linear_predictor
from smallarea.sampling import engines

_CLUSTERS = 20
_SWEEPS_PER_DRAW = 4


def problem(data: AreaData) -> engines.Problem:
    """Return the program on standardised data. Only sampled domains enter it."""
    given = _modelled_variances.stan_data(data, data.clusters or _CLUSTERS)
    return engines.Problem(engines.load_program("fhsc"), given)


def sample(data: AreaData, sampling: Sampling, seed: int) -> engines.Draws:
    """Draw from the posterior on standardised data. Numba is imported only if it is needed."""
    if sampling.algorithm != "auto":
        return engines.sample(problem(data), sampling, seed)
    from smallarea.models.mixtures.sampler import fhsc_chain
    from smallarea.models.mixtures.sampler.mixture_chain import Schedule
    from smallarea.sampling.chains import run_chains

    schedule = Schedule(sampling.warmup, sampling.draws, _SWEEPS_PER_DRAW)
    chain = partial(fhsc_chain.chain, schedule=schedule, data=problem(data).data)
    return run_chains(chain, sampling, seed)


def summarise(data: AreaData, draws: engines.Draws, seed: int) -> Posterior:
    """Return the standardised posterior."""
    return _mixtures.summarise(replace(data, state=None), draws, _errors, seed)


def _errors(data: AreaData, draws: engines.Draws, rows: Bools) -> _mixtures.Errors:
    trend = linear_predictor(draws, "gamma", data.variance_covariates[rows])
    log_level = trend[..., None] + np.log(draws["b"])[..., None, :]
    return _modelled_variances.errors_given_v(data, draws, rows, log_level)


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    scale = Scale.of(data)
    data = _modelled_variances.standardise(data, scale)
    draws = sample(data, sampling, seed)
    level = scale.spread**2 * draws["b"]
    details = describe_clusters(draws, data.sampled, scale, variance_level=level)
    return replace(scale.restore(summarise(data, draws, seed)), details=details)


MODEL = Model("fhsc", fit, needs_domains(spare=8, variances=5), fallback="fhs", programs=("fhsc",))
