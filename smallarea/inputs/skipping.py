"""Leaving out the rows of a download that no input has a place for."""

import numpy as np
import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs.sheet import Sheet


class NothingUsableError(InputError):
    """Every row of a download was skipped. Its zip or workbook may hold others that are not."""


def without(sheet: Sheet, rows: pd.DataFrame, skips: dict[str, "pd.Series[bool]"]) -> pd.DataFrame:
    """Drop rows, and count each under the first reason that applies."""
    kept = np.ones(len(rows), dtype=bool)
    for reason, skipped in skips.items():
        if count := int(skipped.to_numpy()[kept].sum()):
            sheet.notes.append(f"skipped {count:,} rows: {reason}")
        kept &= ~skipped.to_numpy()
    return rows[kept]


def noting_missing(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    if count := rows["employment"].isna().sum():
        sheet.notes.append(f"{count:,} suppressed or unavailable levels are stored as missing")
    return rows
