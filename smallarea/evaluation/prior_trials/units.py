"""Trials for `unit_normal` and `unit_mixture`, on influences that are already linearised."""

from functools import partial
from typing import Any

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import Quantities, Quantity, Trial, is_plausible
from smallarea.models.units._units import problem
from smallarea.sampling import engines

_STATES, _AREAS, _UNITS, _LEAST_SD = 3, 9, 64, 0.2


def _design(rng: np.random.Generator) -> dict[str, Any]:
    """Return a program's data less the observations. The last area has certainty units only."""
    return {
        "S": _STATES,
        "A": _AREAS,
        "state": 1 + np.arange(_AREAS) % _STATES,
        "known": rng.normal(0, 0.3, _AREAS),
        "x": rng.normal(0, 0.5, (_AREAS, 2)),
        "gain": np.r_[rng.uniform(0.3, 0.8, _AREAS - 1), 0],
        "in_sample": rng.normal(0, 0.1, _AREAS),
        "J": _UNITS,
        "area": 1 + np.arange(_UNITS) % (_AREAS - 1),
        "least_sd": _LEAST_SD,
        "C": 1,
        "certain": np.array([_AREAS]),
        "certain_sd": np.ones(1),
    }


def _trial(
    program: str, components: int, rng: np.random.Generator, sampling: Sampling, seed: int
) -> Quantities:
    given = _design(rng)
    area, gain = given["area"] - 1, given["gain"]
    while True:
        tau2, state_sd = 0.1 / rng.gamma(1), abs(rng.normal())
        expected = given["known"] + rng.normal() + given["x"] @ rng.normal([1, 0])
        expected += state_sd * rng.normal(size=_STATES)[given["state"] - 1]
        d = rng.normal(expected, np.sqrt(tau2))
        spreads = np.cumsum(3 * np.abs(rng.standard_t(3, components)))
        shift = np.r_[0, rng.normal(0, 0.5, components - 1)] * spreads / gain[area].mean()
        share = -np.diff(np.r_[1, np.cumprod(rng.random(components - 1)), 0])
        label = rng.choice(components, _UNITS, p=share)
        mean = gain[area] * ((d - given["in_sample"])[area] + shift[label])
        u, theta = rng.normal(mean, spreads[label]), d + share @ shift
        if spreads[0] > _LEAST_SD and is_plausible(u):
            break
    given |= {"u": u, "certain_d": rng.normal(theta[-1:])}
    draws = engines.sample(problem(program, given, components), sampling, seed)
    drawn = draws["d"] + (draws["lift"][..., None] if components > 1 else 0.0)

    def misfit(values: Floats) -> Floats:
        return np.asarray(np.abs(u - (gain * values)[..., area]).sum(axis=-1))

    return {
        "theta": Quantity(theta[0], drawn[..., 0]),
        "certain theta": Quantity(theta[-1], drawn[..., -1]),
        "mean of theta": Quantity(theta.mean(), drawn.mean(axis=-1)),
        "spread of theta": Quantity(theta.std(), drawn.std(axis=-1)),
        "misfit": Quantity(float(misfit(theta)), misfit(drawn)),
        "tau2": Quantity(tau2, draws["tau2"]),
        "sigma": Quantity(spreads[0], draws["sigma"]),
    }


TRIALS: dict[str, Trial] = {
    "unit_normal": partial(_trial, "unit_normal", 1),
    "unit_mixture": partial(_trial, "unit_mixture", 2),
    "unit_mixture_3": partial(_trial, "unit_mixture", 3),
}
