"""The models, found by file name, so that adding one changes no other file."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

from smallarea.core.errors import InputError
from smallarea.models.base import Model

_FAMILIES = {"ces": ("area", "mixtures", "series", "units"), "jolts": ("counts",)}


def model_names(survey: str) -> list[str]:
    """List a survey's models."""
    return sorted(_modules(survey))


def model_module(survey: str, name: str) -> ModuleType:
    """Return the module that defines a model."""
    if name not in _modules(survey):
        raise InputError(f"Unknown model {name!r}. Choose from: {', '.join(model_names(survey))}.")
    return importlib.import_module(_modules(survey)[name])


def get_model(survey: str, name: str) -> Model[Any]:
    """Return a model's definition."""
    model: Model[Any] = model_module(survey, name).MODEL
    return model


def fallback_chain(survey: str, name: str) -> list[Model[Any]]:
    """Return a model and then each simpler one that may stand in for it."""
    chain = [get_model(survey, name)]
    while (simpler := chain[-1].fallback) is not None:
        chain.append(get_model(survey, simpler))
    return chain


@cache
def _modules(survey: str) -> dict[str, str]:
    """A family's shared parts are its sampler, and the modules that start with an underscore."""
    families = (importlib.import_module(f"{__name__}.{family}") for family in _FAMILIES[survey])
    return {
        module.name: f"{family.__name__}.{module.name}"
        for family in families
        for module in pkgutil.iter_modules(family.__path__)
        if not module.ispkg and not module.name.startswith("_")
    }
