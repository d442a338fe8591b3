"""The trial for the CES model `pooled`, on a design that a first stage might have given it."""

from dataclasses import replace

import numpy as np

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import (
    Quantities,
    Quantity,
    Trial,
    is_plausible,
    published_quantities,
)
from smallarea.models.area import pooled
from smallarea.models.area_data import AreaData
from smallarea.sampling import engines

_DOMAINS = 20


def _trial(rng: np.random.Generator, sampling: Sampling, seed: int) -> Quantities:
    own, signal = rng.normal(0, 0.3, (2, _DOMAINS))
    effect_variance, v = rng.lognormal(0, 0.7, (2, _DOMAINS))
    x = np.column_stack([np.full(_DOMAINS, 0.5), own])
    design = pooled.Design(np.zeros(_DOMAINS), x, signal, effect_variance, v, 0.1, 0.3)
    while True:
        log_tau, log_bias = rng.standard_t(3, 2) * [0.3, 0.1] + [0.1, 0]
        effects, errors = (
            rng.normal(0, np.sqrt(variance * rng.choice(law[1], _DOMAINS, p=law[0])))
            for variance, law in ((effect_variance, pooled.EFFECTS), (v, pooled.ERRORS))
        )
        theta = x @ rng.standard_t(3, 2) + np.exp(log_tau) * (rng.normal(1, 0.3) * signal + effects)
        y = np.r_[np.nan, (theta + np.exp(log_bias / 2) * errors)[1:]]
        if is_plausible(y):
            break
    design = replace(design, y=y)
    draws = engines.sample(pooled.problem(design, sampling.chains, seed), sampling, seed)
    found = published_quantities(
        AreaData(y, v, v, x, x), theta, pooled.summarise(design, draws, seed)
    )
    return found | {
        "log_tau": Quantity(log_tau, draws["log_tau"]),
        "log_bias": Quantity(log_bias, draws["log_bias"]),
    }


TRIALS: dict[str, Trial] = {"pooled": _trial}
