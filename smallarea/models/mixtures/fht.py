"""Fay-Herriot with Student t sampling errors, on smoothed variances."""

from dataclasses import replace

import numpy as np

from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.mixtures import _student_errors
from smallarea.models.variance_function import with_smoothed_variances
from smallarea.sampling import engines

_SWEEPS_PER_DRAW = 2


def problem(data: AreaData) -> engines.Problem:
    """Return the program on standardised data. Only sampled domains enter it."""
    return engines.Problem(engines.load_program("fht"), _student_errors.stan_data(data))


def sample(data: AreaData, sampling: Sampling, seed: int) -> engines.Draws:
    """Draw from the posterior on standardised data, as a mixture of one cluster."""
    if sampling.algorithm == "auto":
        return _student_errors.blocked_draws(data, 1, _SWEEPS_PER_DRAW, sampling, seed)
    draws = engines.sample(problem(data), sampling, seed)
    one_cluster = {"label": np.ones_like(draws["s2"]), "log_weights": np.zeros_like(draws["mu"])}
    return replace(draws, variables=draws.variables | one_cluster)


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    data = with_smoothed_variances(data)
    scale = Scale.of(data)
    data = scale.apply(data)
    return scale.restore(_student_errors.summarise(data, sample(data, sampling, seed), seed))


MODEL = Model("fht", fit, needs_domains(spare=4), fallback="fh_gvf", programs=("fht",))
