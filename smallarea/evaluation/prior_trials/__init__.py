"""Trials for simulation-based calibration: draw from a model's prior, then fit the draw.

Each module here holds a family of models and defines `TRIALS`, a trial for each model's name.
A trial fits on the standardised scale, because standardising and smoothing variances look at the
data, and the prior that generated the data would no longer be the one that is fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior


@dataclass(frozen=True)
class Quantity:
    """A value that generated the data, and its posterior draws of shape (chains, draws)."""

    truth: float
    draws: Floats


Quantities = dict[str, Quantity]
# The generator draws the data, and the integer seeds the fit.
Trial = Callable[[np.random.Generator, Sampling, int], Quantities]


def is_plausible(*observations: Floats) -> bool:
    """Say whether data are within 1,000 standard errors, which heavy-tailed priors can exceed.

    Redrawing until they are leaves the ranks uniform, since it looks at the data alone.
    """
    return all(bool(np.all(np.abs(each[~np.isnan(each)]) < 1e3)) for each in observations)


def published_quantities(
    data: AreaData, theta: Floats, posterior: Posterior, s2: Floats | None = None
) -> Quantities:
    """Return checks on the domain values `theta`, and on the true variances `s2` if modelled."""
    sampled = data.sampled
    first = int(np.argmax(sampled))
    # The misfit involves the data, so it exposes a sampler that returns the prior.
    functions: dict[str, Callable[[Floats], Floats]] = {
        "theta": lambda values: values[..., first],
        "mean of theta": lambda values: values.mean(axis=-1),
        "spread of theta": lambda values: values.std(axis=-1),
        "misfit": lambda values: np.abs(values - data.estimate)[..., sampled].sum(axis=-1),
    }
    if not sampled.all():
        functions["unsampled theta"] = lambda values: values[..., int(np.argmin(sampled))]
    if posterior.draws is None:
        raise ValueError("calibration needs posterior draws")
    found = {name: Quantity(float(f(theta)), f(posterior.draws)) for name, f in functions.items()}
    if s2 is not None and posterior.variance_draws is not None:
        found["s2"] = Quantity(float(s2[first]), posterior.variance_draws[..., first])
        found["mean of log s2"] = Quantity(
            float(np.log(s2[sampled]).mean()),
            np.log(posterior.variance_draws[..., sampled]).mean(axis=-1),
        )
    return found
