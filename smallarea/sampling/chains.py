"""Running a compiled sampler's chains, and returning them as a Stan engine would."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.sampling.engines import Draws


def run_chains(
    chain: Callable[[Generator], Mapping[str, Floats]], sampling: Sampling, seed: int
) -> Draws:
    """Call `chain` once for each chain, each with its own random stream.

    `chain` returns each variable's kept draws, with shape (draws, *the variable's shape).
    """
    chains = [
        chain(np.random.default_rng(derive_seed(seed, "chain", number)))
        for number in range(sampling.chains)
    ]
    variables = {name: np.stack([each[name] for each in chains]) for name in chains[0]}
    for name, values in variables.items():
        if not np.isfinite(values).all():
            raise FitError(f"the sampler drew a value of {name} that is not finite")
    return Draws(variables, engine="numba")
