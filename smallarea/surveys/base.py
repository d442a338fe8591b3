"""What the flow needs from a survey.

A survey is a module in this package that defines `SURVEY`, and is listed in `names.py`. Beside
it go its settings (`Settings.<name>`), input kinds, models, suites, and a migration with the tables
`<name>_estimates` and `<name>_direct_used` and the views `current_<name>_estimates` and
`current_<name>_direct`. No flow, task or command names a survey.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import pandas as pd
from sqlalchemy import Connection

from smallarea.fitting import FitJob, FitResult
from smallarea.request import Request
from smallarea.store.releases import Release
from smallarea.validation.findings import Finding

InputsT = TypeVar("InputsT")


@dataclass(frozen=True)
class Reading(Generic[InputsT]):
    """A survey's inputs, the stored rows they came from, and the release they build on."""

    inputs: InputsT
    sources: Sequence[pd.DataFrame] = field(repr=False)
    based_on: int | None = None
    has_reports: bool = False


@dataclass(frozen=True)
class Survey(Generic[InputsT]):
    """The steps of a run. `derive` makes direct estimates, in a month that has reports.

    `key` orders a month's rows, and names a domain in exports.
    """

    name: str
    key: tuple[str, ...]
    read: Callable[[Connection, Request], Reading[InputsT]]
    validate_reports: Callable[[InputsT], list[Finding]]
    derive: Callable[[InputsT, Request], InputsT]
    validate: Callable[[InputsT, Request], list[Finding]]
    plan: Callable[[InputsT, Request], list[FitJob]]
    assemble: Callable[[Reading[InputsT], Sequence[FitResult], Request], Release]
