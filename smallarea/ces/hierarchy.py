"""CES's industries and places together, and the domains that hold a report or an event."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from smallarea.ces.industries import INDUSTRIES
from smallarea.ces.places import PLACES, Places, listed
from smallarea.core.arrays import Ints
from smallarea.core.names import DOMAIN_KEYS
from smallarea.tables.hierarchy import Tree


@dataclass(frozen=True)
class Hierarchy:
    """BLS's industries and places, with an office's own rows laid over them."""

    industries: Tree = INDUSTRIES
    places: Places = PLACES

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Hierarchy":
        rows = rows.dropna(subset="code").astype({"crosses_states": bool})
        return cls(
            INDUSTRIES.with_rows(rows[rows["list"] == "industry"]),
            PLACES.with_rows(rows[rows["list"] == "area"]),
        )

    def holders(self, rows: pd.DataFrame, domains: pd.Index) -> tuple[Ints, Ints]:
        """Return the positions of each pair of a row and a domain that holds it, row by row."""
        position = {key: place for place, key in enumerate(domains)}
        among = listed({key[:2] for key in position})
        industries = sorted({key[2] for key in position})

        @cache
        def holding(industry: str) -> list[str]:
            return [code for code in industries if self.industries.holds(code, industry)]

        cells = rows.groupby(DOMAIN_KEYS["ces"], sort=False, observed=True, dropna=False)
        found = [
            [
                position[*place, code]
                for place in self.places.holders((str(state), str(area)), among)
                for code in holding(str(industry))
                if (*place, code) in position
            ]
            for state, area, industry in cells.size().index
        ]
        counts = np.array([len(each) for each in found], dtype=np.int64)
        flat = np.array([place for each in found for place in each], dtype=np.int64)
        cell = cells.ngroup().to_numpy()
        row = np.repeat(np.arange(len(rows)), counts[cell])
        within = np.arange(len(row)) - (np.cumsum(counts[cell]) - counts[cell])[row]
        return row, flat[(np.cumsum(counts) - counts)[cell[row]] + within]


BLS_HIERARCHY = Hierarchy()
