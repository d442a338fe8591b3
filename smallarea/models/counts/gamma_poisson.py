"""The last resort, in closed form: each state's estimate shrunk toward its synthetic value."""

from dataclasses import dataclass

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.base import Model, Posterior
from smallarea.models.counts._data import CountData
from smallarea.models.counts._posterior import replicate_tail, states_only

# Relative variances that hold until the data say otherwise: of one respondent's estimate, of a
# state about its synthetic value, and of all states' common ratio to their synthetic values.
_RESPONDENT, _STATE, _RATIO = 2.0, 0.35**2, 0.5**2


@dataclass(frozen=True)
class Pooled:
    """What the states say together.

    A state's estimate is worth `events` Poisson events at its expected level, which is `ratio`
    times its synthetic value. `between` is the relative variance of states about that level.
    """

    ratio: float
    ratio_variance: float
    between: float
    events: Floats

    @classmethod
    def of(cls, data: CountData) -> "Pooled":
        states = slice(data.states)
        observed, sampled = data.variance_observed[states], data.sampled[states]
        freedom = (data.size[states] - 0.5)[observed]
        seen = (data.relative_variance * data.size)[states][observed]
        respondent = (freedom @ seen + _RESPONDENT) / (freedom.sum() + 1)
        events = data.size / respondent
        noise, relative = 1 / events[states], np.nan_to_num(data.estimate[states] / data.synthetic)
        ratio, between = 1.0, _STATE
        for _ in range(3):
            weight = sampled / (between + noise * (1 + between))
            ratio = (weight @ relative + 1 / _RATIO) / (weight.sum() + 1 / _RATIO)
            excess = ((relative / ratio - 1) ** 2 - noise) / (1 + noise)
            # The default counts as four states measured exactly.
            share = (weight * between) ** 2
            between = max((share @ excess + 4 * _STATE) / (share.sum() + 4), _STATE / 4)
        return cls(ratio, 1 / (weight.sum() + 1 / _RATIO), between, events)


def smoothed_variances(data: CountData) -> Floats:
    """Return each domain's sampling variance at its expected level, from its sample size."""
    pooled = Pooled.of(data)
    expected = pooled.ratio * data.with_totals(data.synthetic)
    return np.asarray(np.maximum(expected**2 / pooled.events, expected))


def fit(data: CountData, sampling: Sampling, seed: int) -> Posterior:
    pooled, states, rng = Pooled.of(data), slice(data.states), np.random.default_rng(seed)
    size = (sampling.chains, sampling.draws, 1)
    ratio = rng.gamma(1 / pooled.ratio_variance, pooled.ratio * pooled.ratio_variance, size)
    y, expected = data.estimate[states], ratio * data.synthetic
    events = np.where(data.sampled, pooled.events, 0)[states]
    shape = 1 / pooled.between + events * np.nan_to_num(y) / expected
    level = data.with_totals(expected * rng.gamma(shape) / (1 / pooled.between + events))
    noise = 1 / pooled.events
    tail, _ = replicate_tail(y, level[..., states], noise[states])
    left_out, _ = replicate_tail(y, expected, (1 + noise[states]) * (1 + pooled.between) - 1)
    return Posterior(
        mean=level.mean(axis=(0, 1)),
        sd=level.std(axis=(0, 1)),
        fitted_variance=level.mean(axis=(0, 1)) ** 2 * noise,
        tail=states_only(data, tail.mean(axis=(0, 1))),
        left_out_tail=states_only(data, left_out.mean(axis=(0, 1))),
        draws=level,
        # The variances are plugged in, and the draws are independent, so there is nothing to gate.
        approximate=True,
    )


MODEL: Model[CountData] = Model("gamma_poisson", fit, lambda data: None, fallback=None)
