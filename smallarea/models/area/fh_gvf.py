"""Fay-Herriot on variances first smoothed by a generalised variance function."""

from dataclasses import replace

from smallarea.core.settings.fitting import Sampling
from smallarea.models.area import fh
from smallarea.models.area_data import AreaData, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.variance_function import smoothed_variances


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    return fh.fit(replace(data, variance=smoothed_variances(data)), sampling, seed)


MODEL = Model("fh_gvf", fit, needs_domains(spare=2), fallback="eblup", programs=("fh",))
