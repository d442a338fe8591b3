"""Templates, their filters, and the reports that need no server."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from smallarea.core.states import STATES
from smallarea.publishing.html import plots

_STATUSES = {
    "open": "Open",
    "reopened": "Reopened",
    "kept_model": "Model kept",
    "used_direct": "Direct used",
    "set_aside": "Report set aside",
}


def number(value: Any, form: str = ",.0f") -> str:
    """Format a figure. A missing or suppressed one is blank."""
    return "" if pd.isna(value) else format(value, form)


def _estimate(value: Any, survey: str) -> str:
    return number(value - 1, "+.2%") if survey == "ces" and pd.notna(value) else number(value)


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return number(value, ",.0f" if abs(float(value)) >= 1000 else ".4g")
    return "" if pd.isna(value) else str(value)


def prepare(environment: Environment) -> None:
    """Give an environment what the templates use."""
    environment.filters |= {
        "number": number,
        "estimate": _estimate,
        "cell": _cell,
        "records": lambda rows: rows.to_dict("records"),
    }
    environment.tests["given"] = pd.notna
    environment.globals |= {"plots": plots, "STATES": STATES, "STATUSES": _STATUSES}
    environment.trim_blocks = environment.lstrip_blocks = True


def render(template: str, **values: Any) -> str:
    """Return a self-contained page."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> Environment:
    loader = PackageLoader("smallarea.publishing.html")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    prepare(environment)
    return environment
