"""Templates, their filters, and the reports that need no server."""

from datetime import date
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from smallarea.core.months import add_months
from smallarea.core.states import STATES
from smallarea.publishing.html import figures, plots
from smallarea.publishing.html.estimates import ELEMENTS
from smallarea.publishing.html.sorting import unsorted

_STATUSES = {
    "open": "Open",
    "reopened": "Reopened",
    "kept_model": "Model kept",
    "used_direct": "Direct used",
    "set_aside": "Report set aside",
}
_ADJUSTMENTS = {
    "adjusted": "Events are taken out before the factors are found.",
    "partial": "Some of its parts are not adjusted.",
    "not_seasonal": "It has no stable seasonality, so it is passed through.",
    "too_short": "Its history is too short to adjust.",
    "failed": "X-13 failed on it.",
}


def _said(month: str, form: str) -> str:
    return date.fromisoformat(f"{month}-01").strftime(form)


def prepare(environment: Environment) -> None:
    """Give an environment what the templates use."""
    environment.filters |= {
        "number": figures.number,
        "change": figures.change,
        "estimate": figures.estimate,
        "short_month": lambda month, later=0: _said(add_months(month, later), "%b\xa0%Y"),
        "month_name": lambda month: _said(month, "%B"),
        "cell": figures.cell,
        "records": lambda rows: rows.to_dict("records"),
    }
    environment.tests["given"] = pd.notna
    environment.globals |= {"plots": plots, "STATES": STATES, "STATUSES": _STATUSES}
    environment.globals |= {"ADJUSTMENTS": _ADJUSTMENTS, "ELEMENTS": ELEMENTS, "sorter": unsorted}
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
