"""What a run records about the code that made it."""

import platform
from importlib.metadata import version

from smallarea.engines import cmdstan_engine, load_program
from smallarea.models import fallback_chain
from smallarea.options import Sampling
from smallarea.request import Request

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
    found = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    if sampling.engine == "cmdstan":
        found["cmdstan"] = cmdstan_engine.version()
    return found
