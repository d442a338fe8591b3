"""What one JOLTS month is estimated from."""

from dataclasses import dataclass, field

import pandas as pd

from smallarea.core.months import add_months
from smallarea.core.settings.jolts import JoltsSettings
from smallarea.jolts.codes import INDUSTRIES
from smallarea.models import fallback_chain
from smallarea.tables.hierarchy import Tree

_MONTHS_REMEMBERED = 12


def first_modelled(month: str, settings: JoltsSettings) -> str:
    """Return the earliest month whose direct estimates enter a fit."""
    names = {settings.model, *settings.models.values()}
    months = max(model.months for name in names for model in fallback_chain("jolts", name))
    return add_months(month, 1 - months)


def first_read(month: str, settings: JoltsSettings) -> str:
    """Return the earliest month to read. Past months also show which states an industry has."""
    return min(first_modelled(month, settings), add_months(month, 1 - _MONTHS_REMEMBERED))


@dataclass(frozen=True)
class JoltsInputs:
    """The rows of each input table that a month may see.

    `ces` holds the statewide levels of the month's current CES release, whose id is
    `ces_release`. `official` is None unless estimates are to be scaled to official totals.
    `reports` is None if the month has none. `frame` holds the establishments of a year before,
    and `donors` the earlier reports that the hot deck is to use, if any. `set_aside` names units.
    """

    month: str
    direct: pd.DataFrame
    regions: pd.DataFrame
    crosswalk: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["industry", "ces_industries"])
    )
    ces: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["state", "industry", "employment"])
    )
    ces_release: int | None = None
    official: pd.DataFrame | None = None
    reports: pd.DataFrame | None = field(default=None, repr=False)
    frame: pd.DataFrame | None = field(default=None, repr=False)
    donors: pd.DataFrame | None = field(default=None, repr=False)
    set_aside: frozenset[str] = field(default=frozenset(), repr=False)
    # The releases that changes are measured from.
    earlier: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    industries: Tree = field(default=INDUSTRIES, repr=False)

    def direct_in(self, month: str) -> pd.DataFrame:
        return self.direct[self.direct["month"] == month]
