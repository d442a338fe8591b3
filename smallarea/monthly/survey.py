"""What the flow needs from a survey.

A survey is a package whose module `survey` defines `SURVEY`, and is listed in `core/names.py`. It
also has settings (`Settings.<name>`), input kinds, models, and a migration with the tables
`<name>_estimates` and `<name>_direct_used` and the views `current_<name>_estimates` and
`current_<name>_direct`. No flow, task or command names a survey.
"""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import pandas as pd

from smallarea.fitting.jobs import FitJob, FitResult
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import Kind
from smallarea.inputs.validation.findings import Finding
from smallarea.monthly.decisions import Decisions
from smallarea.store.releases import Release
from smallarea.store.snapshot import Snapshot

InputsT = TypeVar("InputsT")


@dataclass(frozen=True)
class Reading(Generic[InputsT]):
    """A survey's inputs, the analysts' decisions, and the release that they build on.

    `set_aside` says which decisions on reports stand. Those reports are already set aside.
    """

    inputs: InputsT
    decisions: Decisions
    set_aside: "pd.Series[bool]"
    has_reports: bool
    based_on: int | None = None


@dataclass(frozen=True)
class Survey(Generic[InputsT]):
    """The steps of a run. `derive` makes direct estimates, in a month that has reports.

    A month has arrived when any of the inputs `sampled_in` has rows for it.
    """

    sampled_in: tuple[Kind, ...]
    read: Callable[[Snapshot, Request], Reading[InputsT]]
    validate_reports: Callable[[InputsT], list[Finding]]
    derive: Callable[[InputsT, Request], InputsT]
    validate: Callable[[InputsT, Request], list[Finding]]
    plan: Callable[[InputsT, Request], list[FitJob]]
    assemble: Callable[[Reading[InputsT], Sequence[FitResult], Request], Release]
    unchained: Callable[[InputsT], InputsT] = lambda inputs: inputs

    def read_ahead(self, snapshot: Snapshot, request: Request) -> Reading[InputsT] | None:
        """Read a month without the release before it, unless its fits would depend on that."""
        reading = self.read(snapshot, request)
        return (
            None if reading.has_reports else replace(reading, inputs=self.unchained(reading.inputs))
        )

    def derived(self, reading: Reading[InputsT], request: Request) -> Reading[InputsT]:
        if not reading.has_reports:
            return reading
        return replace(reading, inputs=self.derive(reading.inputs, request))


def get_survey(name: str) -> Survey[Any]:
    """Return the definition of one of the surveys in `core/names.py`."""
    survey: Survey[Any] = importlib.import_module(f"smallarea.{name}.survey").SURVEY
    return survey
