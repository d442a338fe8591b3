"""Sorting a table by a column, with no script: each heading is a link."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Sorter:
    """`chosen` is a column, after a `-` if it descends. A report has no `address` to link to."""

    chosen: str = ""
    address: Callable[[str], str] | None = None

    @property
    def column(self) -> str:
        return self.chosen.removeprefix("-")

    @property
    def descends(self) -> bool:
        return self.chosen.startswith("-")

    def link(self, column: str, is_number: bool) -> str | None:
        """Numbers start with the largest. A second click turns the order round."""
        descends = not self.descends if column == self.column else is_number
        return self.address("-" * descends + column) if self.address else None

    def rows(self, rows: pd.DataFrame) -> list[dict[Any, Any]]:
        """Sort a table that is on the page whole. Blanks go last."""
        if self.column in rows:
            rows = rows.sort_values(self.column, ascending=not self.descends, kind="stable")
        return rows.to_dict("records")


def unsorted(_table: str) -> Sorter:
    return Sorter()
