"""The paper's Direct (Linear): the state's ratio plus the area's weighted mean influence.

It has no model. It is what the unit-level models would give if they shrank nothing.
"""

import numpy as np
from scipy.special import ndtr

from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData
from smallarea.models.base import Model, Posterior
from smallarea.models.units._influences import Influences, ratios
from smallarea.models.units._units import unsuitable
from smallarea.models.variance_function import with_filled_variances


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    reports, sampled = data.reports, data.sampled
    assert reports is not None
    found, domain, weight = Influences.of(reports), reports.domain, reports.weight
    departure = np.where(sampled, ratios(domain, weight * found.u, weight, len(sampled)), 0.0)
    # The estimate is `own` times the area's ratio, plus 1 - `own` times its state's.
    size = ratios(domain, weight * reports.previous_employment, weight, len(sampled))
    own = np.where(sampled, size / found.mean_size, 0.0)
    variance = with_filled_variances(data).variance
    state_ratio = found.state_ratio + reports.offset
    gap = data.estimate - state_ratio
    # How far a state's sample ratio lies from an area's truth: the areas' spread, and its error.
    precision = 1 / variance[sampled]
    spread = max(np.average(gap[sampled] ** 2 - variance[sampled], weights=precision), 0.0)
    states = len(np.unique(reports.state[sampled]))
    distance = spread + states / precision.sum() + found.unseen_variance(reports)
    tail = ndtr(gap / np.sqrt(variance + distance))
    return Posterior(
        mean=state_ratio + departure,
        sd=np.sqrt(own**2 * variance + (1 - own) ** 2 * distance),
        fitted_variance=variance,
        tail=tail,
        left_out_tail=tail,
    )


MODEL = Model(
    "unit_linear",
    fit,
    unsuitable,
    fallback="direct",
    unit_level=True,
    caveat="it is for comparison. Where an area's sampled businesses are larger than its "
    "state's, it magnifies their error.",
)
