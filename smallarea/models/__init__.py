"""The models, found by file name, so that adding one changes no other file."""

import importlib
import pkgutil
from typing import Any

from smallarea.errors import InputError
from smallarea.models.base import Model


def model_names(survey: str) -> list[str]:
    """List a survey's models. Modules that start with an underscore hold shared parts."""
    package = importlib.import_module(f"{__name__}.{survey}")
    names = (module.name for module in pkgutil.iter_modules(package.__path__))
    return sorted(name for name in names if not name.startswith("_"))


def get_model(survey: str, name: str) -> Model[Any]:
    """Return a model's definition."""
    if name not in model_names(survey):
        raise InputError(f"Unknown model {name!r}. Choose from: {', '.join(model_names(survey))}.")
    model: Model[Any] = importlib.import_module(f"{__name__}.{survey}.{name}").MODEL
    return model


def fallback_chain(survey: str, name: str) -> list[Model[Any]]:
    """Return a model and then each simpler one that may stand in for it."""
    chain = [get_model(survey, name)]
    while (simpler := chain[-1].fallback) is not None:
        chain.append(get_model(survey, simpler))
    return chain
