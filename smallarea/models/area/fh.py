"""Fay-Herriot, taking the direct variances as known."""

from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.shrinkage import regression_mean, shrink
from smallarea.models.spatial import bym2
from smallarea.models.spatial.graph import MappedData
from smallarea.models.variance_function import with_filled_variances
from smallarea.sampling import engines


def problem(data: AreaData) -> engines.Problem:
    """Return the program on standardised data. Only sampled domains enter it."""
    sampled = data.sampled
    return engines.Problem(
        engines.load_program("fh"),
        {
            "N": int(sampled.sum()),
            "P": data.covariates.shape[1],
            "y": data.estimate[sampled],
            "v": data.variance[sampled],
            "x": data.covariates[sampled],
        },
    )


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    data = with_filled_variances(data)
    scale = Scale.of(data)
    return scale.restore(fit_standardised(scale.apply(data), sampling, seed))


def fit_standardised(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    if isinstance(data, MappedData):
        return bym2.fit_standardised(data, sampling, seed)
    draws = engines.sample(problem(data), sampling, seed)
    prior_mean = regression_mean(draws, data.covariates)
    tau2 = draws["tau2"][..., None]
    return shrink(data.estimate, prior_mean, tau2, data.variance, draws, seed)


MODEL = Model("fh", fit, needs_domains(spare=2), fallback="eblup", programs=("fh", "bym2"))
