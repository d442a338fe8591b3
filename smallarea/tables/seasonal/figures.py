"""From the factors of the finest cells to the adjusted figures of every published row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from smallarea.core.arrays import Bools, Floats
from smallarea.tables.seasonal.cycle import Series


@dataclass(frozen=True)
class Cells:
    """`matrix` has a row for each published row, with 1 for each of the `domains` that it sums.

    A cell is `hidden` if it is in a suppressed row and is not released by itself.
    """

    domains: list[tuple[str, ...]]
    matrix: csr_array
    hidden: Bools

    @classmethod
    def of(cls, domains: pd.Index, matrix: csr_array, suppressed: Bools) -> "Cells":
        alone = matrix.sum(axis=1) == 1
        in_suppressed, released = (rows @ matrix > 0 for rows in (suppressed, alone & ~suppressed))
        return cls(domains.tolist(), matrix, in_suppressed & ~released)


def seasonal_parts(series: Sequence[Series], values: Floats, month: str, hidden: Bools) -> Floats:
    """Return how much of each cell's value is the season's: nothing, where it is not adjusted.

    A hidden cell's part is sized by its past. Sized by its value, an adjusted total would be a
    second equation in the suppressed cells, which the unadjusted total would then give away.
    """
    factors = np.array([each.factor(month) for each in series])
    additive = np.array([each.found.additive for each in series], dtype=bool)
    parts = np.where(additive, factors, values - values / np.where(additive, 1.0, factors))
    for cell in np.flatnonzero(hidden & ~additive & np.isfinite(factors)).tolist():
        parts[cell] = series[cell].typical_level() * (factors[cell] - 1)
    return np.nan_to_num(parts)


def labels(series: Sequence[Series], matrix: csr_array) -> "pd.Series[str]":
    """Say how each row is adjusted. A `partial` one holds some cells that could not be."""
    status = np.array([each.found.status for each in series])
    adjusted, steady, short, failed = (
        matrix @ (status == name).astype(float) > 0
        for name in ("adjusted", "not_seasonal", "too_short", "failed")
    )
    chosen = np.select(
        [(short | failed) & (adjusted | steady), failed, short, adjusted],
        ["partial", "failed", "too_short", "adjusted"],
        "not_seasonal",
    )
    return pd.Series(chosen, dtype="str")


def level_columns(rows: pd.DataFrame, level: str, adjusted: Floats) -> dict[str, Floats]:
    """Return the adjusted level, with the unadjusted one's error and interval scaled to it."""
    before, se, lower, upper = (
        rows[name].to_numpy(float) for name in (level, "se", "lower", "upper")
    )
    adjusted = np.maximum(adjusted, 0.0)
    # An additive factor can lift a count from nothing, which is no reason to stretch its error.
    scale = np.clip(np.divide(adjusted, before, out=np.ones(len(rows)), where=before > 0), 0.2, 5)
    return {
        f"adjusted_{level}": adjusted,
        "adjusted_se": se * scale,
        "adjusted_lower": np.maximum(adjusted - (before - lower) * scale, 0.0),
        "adjusted_upper": adjusted + (upper - before) * scale,
    }


def wide(rows: pd.DataFrame, column: str, domains: pd.Index, months: Sequence[str]) -> Floats:
    """Return a column with a row for each domain and a column for each month, NaN where absent."""
    table = np.full((len(domains), len(months)), np.nan)
    if len(rows) and len(domains):
        row = domains.get_indexer(pd.MultiIndex.from_frame(rows[list(domains.names)]))
        place = pd.Index(list(months), dtype="str").get_indexer(pd.Index(rows["month"]))
        known = (row >= 0) & (place >= 0)
        table[row[known], place[known]] = rows[column].to_numpy(float, na_value=np.nan)[known]
    return np.where(np.isinf(table), np.nan, table)
