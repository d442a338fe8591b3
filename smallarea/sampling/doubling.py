"""Chains that double in length until they have mixed, so that only hard data cost much."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.sampling.chains import run_chains
from smallarea.sampling.engines import Draws

# Takes a number of draws and the sweeps to each, and carries on from where it last stopped.
Chain = Callable[[Generator, int, int], Mapping[str, Floats]]

_MOST_SWEEPS_PER_DRAW = 8


def run_until_mixed(
    chains: Sequence[Chain], has_mixed: Callable[[Draws], bool], sampling: Sampling, seed: int
) -> tuple[Draws, int]:
    """Return the draws after warm-up, and the sweeps from one to the next.

    Doubling thins what the chains have drawn and does not discard it, so a mode that one of them
    once visited still counts against convergence. Warm-up keeps its share of the whole run.
    """

    def extend(draws: int, thin: int) -> Draws:
        each = iter(chains)
        own_seed = derive_seed(seed, "thin", thin)
        return run_chains(lambda rng: next(each)(rng, draws, thin), sampling, own_seed)

    length, thin = sampling.warmup + sampling.draws, 1
    run = extend(length, thin)
    while True:
        kept = {name: values[:, sampling.warmup :] for name, values in run.variables.items()}
        draws = replace(run, variables=kept)
        if thin >= _MOST_SWEEPS_PER_DRAW or has_mixed(draws):
            return draws, thin
        thin *= 2
        more = extend(length - length // 2, thin)
        joined = {
            name: np.concatenate([values[:, length % 2 + 1 :: 2], more[name]], axis=1)
            for name, values in run.variables.items()
        }
        run = replace(run, variables=joined)
