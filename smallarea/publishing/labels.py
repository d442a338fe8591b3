"""Codes as people read them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from smallarea.ces import industries as ces
from smallarea.core.states import STATES
from smallarea.jolts import codes as jolts
from smallarea.store.codes import loaded_names

_BUILT_IN = {
    **{("industry", code): name for code, name in (ces.NAMES | jolts.NAMES).items()},
    **{("state", code): state.name for code, state in STATES.items()},
    **{("state", "00"): "United States", ("state", "NE"): "Northeast", ("state", "MW"): "Midwest"},
    **{("state", "SO"): "South", ("state", "WE"): "West"},
    **{("element", "JO"): "Job openings", ("element", "HI"): "Hires", ("element", "QU"): "Quits"},
    **{("element", "LD"): "Layoffs", ("element", "OS"): "Other separations"},
    ("element", "TS"): "Total separations",
}
# Unless a row says that it is whole, ours is only the sum of the estimated industries.
_TOTALS = {("industry", code): "All estimated industries" for code in ("00000000", "000000")}


@dataclass(frozen=True)
class Labels:
    names: dict[tuple[str, str], str]

    @classmethod
    def of(cls, connection: Connection) -> "Labels":
        return cls(_BUILT_IN | loaded_names(connection) | _TOTALS)

    def name(self, listed: str, code: str) -> str:
        return self.names.get((listed, code), code)

    def options(self, listed: str, codes: Iterable[str]) -> list[tuple[str, str]]:
        return [(code, self.name(listed, code)) for code in codes]

    def industry(self, row: Mapping[Any, Any]) -> str:
        """Return the name of a row's industry, which says so if the row is only a part of it."""
        code, partial = row["industry"], str(row.get("partial"))
        if ("industry", code) in _TOTALS:
            return "Total nonfarm" if partial == "False" else self.name("industry", code)
        return self.name("industry", code) + " (part)" * (partial == "True")

    def domain(self, row: Mapping[Any, Any]) -> str:
        """Return, for instance, `Alabama, Construction`."""
        parts = [self.name("state", row["state"]), self.industry(row)]
        if (area := row.get("area")) and area != "00000":
            parts[0] = self.names.get(("area", area), f"{parts[0]}, area {area}")
        if element := row.get("element"):
            parts.append(self.name("element", element))
        return ", ".join(parts)

    def named(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add each row's `name`."""
        codes = rows[rows.columns.intersection(["state", "area", "element", "industry", "partial"])]
        names = [self.domain(row) for row in codes.to_dict("records")]
        return rows.assign(name=pd.Series(names, index=rows.index, dtype="str"))

    def codes_matching(self, word: str) -> dict[str, list[str]]:
        """Return, by list, the codes whose name holds a word."""
        found: dict[str, list[str]] = {"state": [], "area": [], "industry": [], "element": []}
        for (listed, code), name in self.names.items():
            if listed in found and word.lower() in name.lower():
                found[listed].append(code)
        return found
