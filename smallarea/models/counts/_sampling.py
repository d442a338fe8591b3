"""How the count models' chains start and step."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from smallarea.core.errors import FitError
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.sampling import engines


def sample_one_month(problem: engines.Problem, sampling: Sampling, seed: int) -> engines.Draws:
    """Sample `cs` or `pooled` by our own sampler, or by Stan's if that is named or ours sticks."""
    if sampling.algorithm == "auto":
        # Numba is slow to import, and only a worker that samples needs it.
        from smallarea.models.counts.sampler import chain

        with suppress(FitError):
            if chain.has_mixed(draws := chain.sample(problem.data, sampling, seed)):
                return draws
    return sample(problem, sampling, seed)


def sample(problem: engines.Problem, sampling: Sampling, seed: int) -> engines.Draws:
    """Sample with half the iterations asked for, and with the target acceptance squared.

    These posteriors are near standard normal, so a draw is worth more than an independent one, and
    about 0.65 is the most efficient acceptance: 7 steps a draw instead of 15. The default 0.8
    becomes 0.64, and a retry's 0.95 a cautious 0.90.
    """
    effort = {
        "warmup": max(sampling.warmup // 2, 1),
        "draws": max(sampling.draws // 2, 4),
        "target_acceptance": sampling.target_acceptance**2,
    }
    return engines.sample(problem, sampling.model_copy(update=effort), seed)


def starting_values(
    data: Mapping[str, Any],
    guessed: Sequence[str],
    scores: Mapping[str, int | tuple[int, ...]],
    chains: int,
    seed: int,
) -> tuple[dict[str, Any], ...]:
    """Scatter each chain's start about the rough estimates, and its scores about zero."""
    rng = np.random.default_rng(derive_seed(seed, "start"))
    starts = []
    for _ in range(chains):
        values = data["guess"] + data["guess_spread"] * rng.uniform(-2, 2, len(data["guess"]))
        start: dict[str, Any] = dict(zip(guessed, map(float, values), strict=False))
        starts.append(start | {name: rng.uniform(-1, 1, size) for name, size in scores.items()})
    return tuple(starts)
