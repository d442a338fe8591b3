"""One fit, start to finish: sample, gate, retry, fall back."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from smallarea.core.errors import FitError
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Gate, Sampling
from smallarea.fitting.gate import Diagnostics, diagnose, failures
from smallarea.models import fallback_chain
from smallarea.models.base import Model, ModelData, Posterior
from smallarea.models.workings import Explained


@dataclass(frozen=True)
class FitJob:
    """Everything that one fit depends on. `element` is empty for CES."""

    survey: str
    model: str
    data: ModelData = field(repr=False)
    seed: int
    sampling: Sampling = field(default_factory=Sampling)
    gate: Gate = field(default_factory=Gate)
    industry: str = ""
    element: str = ""
    month: str = ""
    level: float = 0.9

    @property
    def label(self) -> str:
        return f"{self.industry} {self.element}".strip()


@dataclass(frozen=True)
class Attempt:
    """One try at one model. `problem` is None if it passed the gate."""

    model: str
    seed: int
    problem: str | None
    seconds: float = 0.0
    diagnostics: Diagnostics = field(default_factory=Diagnostics)


@dataclass(frozen=True)
class FitResult:
    """The accepted posterior, and every attempt that led to it."""

    job: FitJob
    posterior: Posterior
    attempts: tuple[Attempt, ...]

    @property
    def model(self) -> str:
        return self.attempts[-1].model

    @property
    def fallback(self) -> bool:
        return self.model != self.job.model

    @property
    def fallback_reason(self) -> str | None:
        """Why each model ahead of the accepted one was given up."""
        return _reasons([each for each in self.attempts if each.model != self.model]) or None

    @property
    def seconds(self) -> float:
        return sum(attempt.seconds for attempt in self.attempts)


def run_fit(job: FitJob) -> FitResult:
    """Return the first fit that passes the gate: the model, it again longer, then simpler ones."""
    attempts = []
    # One thread, so that sums add in the same order on any number of cores.
    with threadpool_limits(limits=1):
        for model in fallback_chain(job.survey, job.model):
            for attempt, posterior in _attempts(model, job):
                attempts.append(attempt)
                if posterior is not None and attempt.problem is None:
                    return FitResult(job, posterior, tuple(attempts))
    raise FitError(f"No model could fit {job.label or 'these data'}. {_reasons(attempts)}")


def finish(job: FitJob) -> FitResult:
    """Fit, and keep only what a release needs: draws are large, and only JOLTS adds them up."""
    result = run_fit(job)
    posterior = result.posterior
    if isinstance(posterior, Explained):
        posterior = replace(posterior, workings=None)
    lighter = replace(
        posterior,
        bounds=(job.level, *posterior.interval(job.level)),
        draws=posterior.draws if job.survey == "jolts" else None,
        variance_draws=None,
    )
    return replace(result, posterior=lighter)


def _attempts(model: Model[Any], job: FitJob) -> Iterator[tuple[Attempt, Posterior | None]]:
    if reason := model.unsuitable(job.data):
        yield Attempt(model.name, job.seed, reason), None
        return
    yield _attempt(model, job, job.sampling, job.seed)
    if model.programs:
        yield _attempt(model, job, job.sampling.longer(), derive_seed(job.seed, "retry"))


def _attempt(
    model: Model[Any], job: FitJob, sampling: Sampling, seed: int
) -> tuple[Attempt, Posterior | None]:
    started = time.perf_counter()
    try:
        posterior = model.fit(job.data, sampling, seed)
    except (FitError, np.linalg.LinAlgError) as error:
        return Attempt(model.name, seed, str(error), time.perf_counter() - started), None
    found = diagnose(posterior)
    problem = ", ".join(failures(posterior, found, job.gate)) or None
    return Attempt(model.name, seed, problem, time.perf_counter() - started, found), posterior


def _reasons(attempts: list[Attempt]) -> str:
    last = {attempt.model: attempt.problem for attempt in attempts}
    return "; ".join(f"{model}: {problem}" for model, problem in last.items())
