"""stanli, which interprets Stan programs and so needs no compiler."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import stanli

from smallarea.core.errors import FitError
from smallarea.core.settings.fitting import Sampling
from smallarea.sampling.engines.programs import Draws, Problem, Program


@cache
def _parsed(source: str) -> str:
    return str(stanli.stan_to_mir(source))


def build(program: Program, data: Mapping[str, Any]) -> Any:
    """Return the `stanli.Model` of a program on its data."""
    return stanli.Model(mir=_parsed(program.source), data=dict(data))


def sample(problem: Problem, sampling: Sampling, seed: int) -> Draws:
    """Run NUTS."""
    try:
        model = build(problem.program, problem.data)
        inits = problem.inits and [model.unconstrain(dict(init)) for init in problem.inits]
        fit = model.sample(
            chains=sampling.chains,
            seed=seed,
            warmup=sampling.warmup,
            samples=sampling.draws,
            delta=sampling.target_acceptance,
            metric=problem.metric,
            inits=inits,
            parallel_chains=1,
            refresh=0,
        )
    except (RuntimeError, ValueError) as error:
        raise FitError(f"stanli failed on {problem.program.name}: {error}") from error
    variables = {name: np.asarray(fit.draws(name), dtype=float) for name in fit.variables}
    return Draws(variables, engine="stanli", divergences=int(fit.divergences.sum()))
