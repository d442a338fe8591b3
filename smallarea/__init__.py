"""Small-area labour statistics. The names in `__all__` are the public Python interface."""

import importlib
from typing import TYPE_CHECKING

from smallarea.core.errors import FitError, InputError, ServiceError, SmallAreaError

if TYPE_CHECKING:
    from smallarea.core.settings.fitting import Gate, Sampling
    from smallarea.core.settings.review import Screening
    from smallarea.fitting.single_table import fit
    from smallarea.publishing.fit_report import fit_report

__all__ = [
    "FitError",
    "Gate",
    "InputError",
    "Sampling",
    "Screening",
    "ServiceError",
    "SmallAreaError",
    "fit",
    "fit_report",
]

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "fit": "fitting.single_table",
    "fit_report": "publishing.fit_report",
    "Gate": "core.settings.fitting",
    "Sampling": "core.settings.fitting",
    "Screening": "core.settings.review",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
