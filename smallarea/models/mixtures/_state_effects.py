"""An effect that the domains of a state share. Only states with a sample enter a fit."""

import numpy as np

from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.sampling.engines import Draws


def numbered(state: Ints | None, sampled: Bools) -> Ints:
    """Number the sampled domains' states from 0 with no gap. It is empty with no state effect."""
    if state is None:
        return np.zeros(0, dtype=np.int64)
    return np.unique(state[sampled], return_inverse=True)[1].astype(np.int64)


def by_domain(state: Ints, sampled: Bools, draws: Draws, rng: np.random.Generator) -> Floats:
    """Return each domain's state effect. A state with no sample draws one from the prior."""
    states, position = np.unique(state, return_inverse=True)
    spread = np.sqrt(draws["state_variance"])
    effect = spread * rng.standard_normal((*spread.shape[:2], len(states)))
    effect[..., np.isin(states, state[sampled])] = draws["state_effect"]
    return np.asarray(effect[..., position])


def left_out(state: Ints, residual: Floats, draws: Draws) -> tuple[Floats, Floats]:
    """Return the mean and variance of each domain's state effect, given the state's other domains.

    `state` and `residual`, which still holds that effect, cover the sampled domains.
    """
    member = (state[:, None] == np.unique(state)).astype(float)
    precision = 1 / (draws["tau2"][..., None] + draws["s2"])
    information, total = (
        (each @ member) @ member.T - each for each in (precision, precision * residual)
    )
    variance = 1 / (1 / draws["state_variance"] + information)
    return variance * total, variance
