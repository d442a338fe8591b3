"""What validation found. This module does not import Great Expectations, which is slow to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smallarea.core.errors import InputError

# A cause that starts so tells of an input that had no effect, which is a warning and no mere note.
NOT_APPLIED = "not applied"
_ROWS_SHOWN = 10


@dataclass(frozen=True)
class Finding:
    """One check's result. `cause` says what is wrong if it failed, and `rows` names where."""

    suite: str
    cause: str
    expectation: str
    fatal: bool
    success: bool
    rows: list[str]

    @property
    def headline(self) -> str:
        count = f" ({len(self.rows):,} row{'s' * (len(self.rows) > 1)})" if self.rows else ""
        return f"{self.suite}: {self.cause}{count}"

    def describe(self) -> str:
        """Return the headline and the first rows."""
        lines = [self.headline, *self.rows[:_ROWS_SHOWN]]
        if len(self.rows) > _ROWS_SHOWN:
            lines.append("... all are in the table validation_results")
        return "\n    ".join(lines)


def stop_if_broken(findings: Sequence[Finding], subject: str) -> None:
    """Raise if any fatal check failed."""
    if broken := [each for each in findings if each.fatal and not each.success]:
        details = "".join(f"\n  {finding.describe()}" for finding in broken)
        raise InputError(f"The inputs of {subject} are broken, so nothing was done.{details}")


def origin(row: Mapping[Any, Any]) -> str:
    """Return where an input row came from, in brackets, or nothing if that is not known."""
    if not pd.isna(row.get("source_row")):
        return f" ({row['file']}, row {row['source_row']})"
    return "" if pd.isna(row.get("row_id")) else f" (row_id {row['row_id']})"
