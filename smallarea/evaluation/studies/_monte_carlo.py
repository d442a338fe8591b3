"""Simulation results with their Monte Carlo errors, beside a paper's."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.study import Study
from smallarea.models import get_model
from smallarea.models.area import fhs
from smallarea.models.area_data import AreaData, Scale
from smallarea.models.base import Posterior
from smallarea.models.mixtures._modelled_variances import stan_data
from smallarea.models.mixtures.sampler import fhs_chain
from smallarea.models.mixtures.sampler.mixture_chain import Schedule
from smallarea.sampling.chains import run_chains


def fit_ungated(model: str, data: AreaData, study: Study, seed: int) -> Posterior:
    """Fit with no gate, so that no retry or fallback changes which model is scored."""
    with threadpool_limits(limits=1):
        if model == "fhs" and study.sampling.algorithm == "auto":
            return blocked_fhs(data, study.sampling, seed)
        return get_model("ces", model).fit(data, study.sampling, seed)


def blocked_fhs(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    """Draw the posterior of `fhs` with the mixtures' sampler, in a tenth of the time of NUTS."""
    scale = Scale.of(data)
    data = scale.apply(data)
    schedule = Schedule(sampling.warmup, sampling.draws, sweeps=2)
    chain = partial(fhs_chain.chain, schedule=schedule, data=stan_data(data, clusters=1))
    return scale.restore(fhs.summarise(data, run_chains(chain, sampling, seed), seed))


def averaged(
    scores: pd.DataFrame,
    keys: Sequence[str],
    measure: str,
    paper: Mapping[tuple[object, ...], float],
) -> pd.DataFrame:
    """Average one measure over replicates, which are the rows of `scores` that share `keys`."""
    replicates = scores.dropna(subset=measure).groupby(list(keys), sort=False)[measure]
    table = pd.DataFrame({"ours": replicates.mean(), "mc_error": replicates.sem()}).reset_index()
    rows = table[list(keys)].itertuples(index=False, name=None)
    return table.assign(paper=[paper.get(row, np.nan) for row in rows])
