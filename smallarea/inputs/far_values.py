"""Values so far from the rest of their column that one of them can take over a fit."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Bools, Floats
from smallarea.inputs.problems import some_of

_FEWEST = 5
_MAD_TO_SD = 1.4826
_GAP = 4


def isolated(values: Floats, limit: float = 10) -> Bools:
    """Mark values over `limit` robust standard deviations out, with nothing else near them.

    The largest county of a skewed column is far from the median, but close to the next largest.
    """
    known = np.isfinite(values)
    if known.sum() < _FEWEST:
        return np.zeros(len(values), dtype=bool)
    distance = np.abs(values - np.median(values[known]))
    ordered = np.sort(distance[known])[::-1][: known.sum() // 2 + 1]
    farther, nearer = ordered[:-1], ordered[1:]
    beyond = farther > limit * _MAD_TO_SD * np.median(distance[known])
    gaps = np.flatnonzero(beyond & (nearer > 0) & (farther > _GAP * nearer))
    return np.asarray(distance >= (farther[gaps[-1]] if len(gaps) else np.inf))


def far_note(name: str, values: pd.Series) -> str:
    """Name the far values of a column, which is indexed by row."""
    listed = some_of((f"{value:g} on row {row}" for row, value in values.items()), 5)
    return f"{name} is far from the rest: {listed}"
