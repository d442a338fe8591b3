"""Templates, their filters, and the reports that need no server."""

from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from smallarea.core.states import STATES
from smallarea.publishing.html import figures, plots
from smallarea.publishing.html.sorting import unsorted

_STATUSES = {
    "open": "Open",
    "reopened": "Reopened",
    "kept_model": "Model kept",
    "used_direct": "Direct used",
    "set_aside": "Report set aside",
}


def prepare(environment: Environment) -> None:
    """Give an environment what the templates use."""
    environment.filters |= {
        "number": figures.number,
        "change": figures.change,
        "estimate": figures.estimate,
        "cell": figures.cell,
        "records": lambda rows: rows.to_dict("records"),
    }
    environment.tests["given"] = pd.notna
    environment.globals |= {"plots": plots, "STATES": STATES, "STATUSES": _STATUSES}
    environment.globals["sorter"] = unsorted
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
