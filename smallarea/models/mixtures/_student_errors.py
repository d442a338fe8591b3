"""What `fht` and `cfht` share: Student t errors whose scale is the smoothed variance."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from smallarea.core.arrays import Bools
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior
from smallarea.models.mixtures import _mixtures
from smallarea.sampling.engines import Draws


def stan_data(data: AreaData) -> dict[str, Any]:
    """Return the sampled domains as both programs take them."""
    sampled = data.sampled
    return {
        "N": int(sampled.sum()),
        "P": data.covariates.shape[1],
        "y": data.estimate[sampled],
        "v": data.variance[sampled],
        "x": data.covariates[sampled],
    }


def blocked_draws(
    data: AreaData, clusters: int, sweeps: int, sampling: Sampling, seed: int
) -> Draws:
    """Run the compiled sampler. Numba is slow to import, so that waits until now."""
    from smallarea.models.mixtures.sampler import cfht_chain
    from smallarea.models.mixtures.sampler.mixture_chain import Schedule
    from smallarea.sampling.chains import run_chains

    schedule = Schedule(sampling.warmup, sampling.draws, sweeps)
    chain = partial(cfht_chain.chain, schedule=schedule, data=stan_data(data) | {"K": clusters})
    return run_chains(chain, sampling, seed)


def summarise(data: AreaData, draws: Draws, seed: int) -> Posterior:
    """Return the posterior. The variance is reported as given, since a t error may have none."""
    posterior = _mixtures.summarise(replace(data, state=None), draws, _errors, seed)
    details = {"nu": float(np.median(draws["nu"]))}
    return replace(posterior, fitted_variance=data.variance, variance_draws=None, details=details)


def _errors(data: AreaData, draws: Draws, rows: Bools) -> _mixtures.Errors:
    shape = draws["nu"][..., None, None] / 2
    return _mixtures.Errors(np.zeros(1), shape, shape * data.variance[rows, None])
