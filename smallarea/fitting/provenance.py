"""What a run records about the code that made it."""

import hashlib
import json
import platform
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from smallarea.core.settings.fitting import Sampling
from smallarea.fitting.jobs import FitJob
from smallarea.fitting.request import Request
from smallarea.models import fallback_chain
from smallarea.sampling.engines import cmdstan_engine, load_program

_PACKAGES = (
    "smallarea",
    "arviz-stats",
    "cmdstanpy",
    "great-expectations",
    "numba",
    "numpy",
    "pandas",
    "prefect",
    "scipy",
    "stanli",
)
_NUMERICAL = ("arviz-stats", "cmdstan", "numba", "numpy", "scipy", "stanli")
_FITTING = (
    "core/seeds",
    "core/settings/fitting",
    "fitting/gate",
    "fitting/jobs",
    "models",
    "sampling",
)
_OUTSIDE = ("app/", "flows/", "tasks/", "sql/", "stan/")


def program_names(request: Request) -> list[str]:
    """List every Stan program that the run may use, fallbacks included."""
    settings = request.settings.survey(request.survey)
    chains = (
        fallback_chain(request.survey, name) for name in {settings.model, *settings.models.values()}
    )
    return sorted({program for chain in chains for model in chain for program in model.programs})


def program_hashes(request: Request) -> dict[str, str]:
    """Return the SHA-256 of each program's source, includes and all."""
    return {name: load_program(name).sha256 for name in program_names(request)}


def versions(sampling: Sampling) -> dict[str, str]:
    """Return the versions of everything that can move a number."""
    found = _library_versions() | {"source": source_hash()}
    if sampling.engine == "cmdstan":
        found["cmdstan"] = cmdstan_engine.version()
    return found


@cache
def source_hash(fits_only: bool = False) -> str:
    """Return a hash of the Stan programs and the library, or only of the part that fits."""
    library, digest = Path(__file__).parents[1], hashlib.sha256()
    paths = {path.relative_to(library).as_posix(): path for path in library.rglob("*.py")}
    own = [name for name in paths if not name.startswith(_OUTSIDE)]
    sources = [paths[name] for name in own if not fits_only or name.startswith(_FITTING)]
    for path in sorted(sources) + sorted(Path(str(files("smallarea.stan"))).rglob("*.stan")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def run_fingerprint(request: Request) -> str:
    """Return a hash of all that a run depends on, its inputs aside."""
    method = request.settings.of_method(request.survey)
    return _digest([method, versions(request.settings.sampling)])


def fitting_code(sampling: Sampling) -> str:
    """Return a hash of the code and the libraries that a fit depends on."""
    found = versions(sampling)
    return _digest([source_hash(fits_only=True), [found.get(name) for name in _NUMERICAL]])


def fit_fingerprint(job: FitJob) -> str:
    """Return a hash of a fit's inputs, settings and code."""
    return _digest([job, fitting_code(job.sampling)])


@cache
def _library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain, sort_keys=True).encode()).hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        # One NaN must hash as any other, whatever its sign bit.
        values = np.where(np.isnan(value), np.nan, value)
        return [value.shape, hashlib.sha256(values.tobytes()).hexdigest()]
    if isinstance(value, BaseModel):
        return value.model_dump()
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value) if field.compare}
    raise TypeError(f"cannot fingerprint a {type(value).__name__}")
