"""Checking a month's inputs in a process of their own, and planning its fits only once."""

import operator
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smallarea.fitting.jobs import FitJob
from smallarea.fitting.request import Request
from smallarea.fitting.workers import Workers
from smallarea.inputs.validation.findings import Finding
from smallarea.monthly.survey import get_survey

# A limit that suits small fits must not cut short the checks of a whole month.
_LEAST_SECONDS_TO_VALIDATE = 1800.0


@dataclass(frozen=True)
class Plan:
    """A month's jobs, and all that they were made from."""

    request: Request
    inputs: Any
    jobs: list[FitJob]


def validate(checker: Workers, request: Request, inputs: Any) -> list[Finding]:
    """Run the survey's suites in `checker`, which imported Great Expectations while we started."""
    return _run_in(checker, request, partial(get_survey(request.survey).validate, inputs, request))


def validate_reports(checker: Workers, request: Request, inputs: Any) -> list[Finding]:
    return _run_in(checker, request, partial(get_survey(request.survey).validate_reports, inputs))


def plan(request: Request, inputs: Any, earlier: Plan | None = None) -> Plan:
    """Plan a month's fits, unless `earlier` was made for the same request from the same rows."""
    survey = get_survey(request.survey)
    inputs = survey.unchained(inputs)
    if earlier is not None and earlier.request == request and _same(earlier.inputs, inputs):
        return earlier
    return Plan(request, inputs, survey.plan(inputs, request))


@contextmanager
def arithmetic_warnings_held() -> Iterator[None]:
    """Give NumPy's warnings only if the block succeeds. Broken rows have an error of their own."""
    faults = set[str]()
    with np.errstate(divide="call", invalid="call", call=lambda fault, _: faults.add(fault)):
        yield
    for fault in sorted(faults):
        warnings.warn(f"{fault} encountered in planning the fits", RuntimeWarning, stacklevel=3)


def _run_in(
    checker: Workers, request: Request, checks: Callable[[], list[Finding]]
) -> list[Finding]:
    limit = max(request.settings.fit_timeout, _LEAST_SECONDS_TO_VALIDATE)
    return checker.call(operator.call, checks, f"Validating {request.label}", limit)


def _same(one: Any, other: Any) -> bool:
    """What cannot be compared counts as different."""
    if type(one) is not type(other):
        return False
    if isinstance(one, pd.DataFrame | pd.Series | pd.Index):
        return one.equals(other)
    if is_dataclass(one):
        return all(
            _same(getattr(one, each.name), getattr(other, each.name)) for each in fields(one)
        )
    try:
        return (one == other) is True
    except ValueError:
        return False
