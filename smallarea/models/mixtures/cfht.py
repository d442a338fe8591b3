"""Student t sampling errors and clustered intercepts, on smoothed variances."""

from dataclasses import replace

from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, Scale, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.mixtures import _student_errors
from smallarea.models.mixtures._cluster_summary import describe_clusters
from smallarea.models.variance_function import with_smoothed_variances
from smallarea.sampling import engines

_CLUSTERS = 20
_SWEEPS_PER_DRAW = 4


def problem(data: AreaData) -> engines.Problem:
    """Return the program on standardised data. Only sampled domains enter it."""
    given = _student_errors.stan_data(data) | {"K": data.clusters or _CLUSTERS}
    return engines.Problem(engines.load_program("cfht"), given)


def sample(data: AreaData, sampling: Sampling, seed: int) -> engines.Draws:
    """Draw from the posterior on standardised data."""
    if sampling.algorithm != "auto":
        return engines.sample(problem(data), sampling, seed)
    clusters = data.clusters or _CLUSTERS
    return _student_errors.blocked_draws(data, clusters, _SWEEPS_PER_DRAW, sampling, seed)


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    data = with_smoothed_variances(data)
    scale = Scale.of(data)
    data = scale.apply(data)
    draws = sample(data, sampling, seed)
    posterior = scale.restore(_student_errors.summarise(data, draws, seed))
    clusters = describe_clusters(draws, data.sampled, scale)
    return replace(posterior, details=posterior.details | clusters)


MODEL = Model("cfht", fit, needs_domains(spare=8), fallback="fht", programs=("cfht",))
