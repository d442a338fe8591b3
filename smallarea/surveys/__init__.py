"""What a run reads, checks, fits and publishes, one module for each survey."""

import importlib
from typing import Any

from smallarea.surveys.base import Survey


def get_survey(name: str) -> Survey[Any]:
    """Return the definition of one of the surveys in `smallarea.names`."""
    survey: Survey[Any] = importlib.import_module(f"{__name__}.{name}").SURVEY
    return survey
