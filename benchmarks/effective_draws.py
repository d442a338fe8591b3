"""The measure of speed: the worst domain's effective draws per CPU second."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.clock import cpu_seconds
from smallarea.sampling.convergence import rhat_and_ess
from smallarea.sampling.engines import Program
from smallarea.sampling.engines.programs import expand_includes

# Returns the domain values' draws, of shape (chains, draws, domains).
Sampler = Callable[[Sampling], Floats | None]


@dataclass(frozen=True)
class Speed:
    """One timed fit. Its time includes warm-up."""

    cpu_seconds: float
    min_ess: float
    max_rhat: float

    @property
    def ess_per_second(self) -> float:
        return self.min_ess / self.cpu_seconds


def measure(sampler: Sampler, sampling: Sampling) -> Speed:
    """Time a sampler on one thread, after an untimed short call that compiles it."""
    with threadpool_limits(limits=1):
        sampler(sampling.model_copy(update={"chains": 2, "warmup": 1, "draws": 4}))
        started = cpu_seconds()
        draws = sampler(sampling)
        seconds = cpu_seconds() - started
    if draws is None:
        raise ValueError("a closed-form fit has no effective draws")
    rhat, ess = rhat_and_ess(draws)
    return Speed(seconds, float(np.min(ess)), float(np.max(rhat)))


def compare(model: str, speeds: dict[str, Speed], baseline: str = "as written") -> pd.DataFrame:
    """Return a row for each sampler, with its speed as a multiple of the baseline's."""
    return pd.DataFrame(
        {
            "model": model,
            "sampler": name,
            **vars(speed),
            "ess_per_second": speed.ess_per_second,
            "times_baseline": speed.ess_per_second / speeds[baseline].ess_per_second,
        }
        for name, speed in speeds.items()
    )


def as_written(model: str) -> Program:
    """Return the baseline `as_written/<model>.stan`, which follows the equations line by line."""
    path = Path(__file__).with_name("as_written") / f"{model}.stan"
    return Program(f"{model}_as_written", expand_includes(path.read_text(encoding="utf-8")))
