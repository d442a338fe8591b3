"""The reports behind an industry's direct estimates, for the unit-level models."""

from dataclasses import dataclass

from smallarea.core.arrays import Floats, Ints


@dataclass(frozen=True, repr=False)
class UnitReports:
    """Matched reports, with the row of each one's domain. It has no repr: they are confidential.

    The other arrays have a value for each domain: its state's number, its census ratio a year
    earlier, its `usual` one, the `offset` that turns a matched-sample ratio into the
    modelled one, and last month's `level`.
    """

    domain: Ints
    weight: Floats
    employment: Floats
    previous_employment: Floats
    state: Ints
    last_year: Floats
    usual: Floats
    offset: Floats
    level: Floats
