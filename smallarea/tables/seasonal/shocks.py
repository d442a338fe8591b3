"""A first look for shocks, such as 2020's, from the series alone."""

import numpy as np

from smallarea.core.arrays import Floats, Ints

_FAR_OUT = 4.0
# X-13 has room for 80 regressors, and each takes one month's change out of the fit.
_MOST_SHOCKS, _LARGEST_SHARE = 24, 0.25


def shocks(values: Floats) -> Ints:
    """Return the months whose change is far from that of the same month in every other year.

    What has happened twice may be the calendar's doing, and is left for X-13 to judge.
    """
    change = np.diff(values, prepend=np.nan)
    yearly, steps = np.abs(change[12:] - change[:-12]), np.abs(change[np.abs(change) > 0])
    if not np.isfinite(yearly).any() or not len(steps):
        return np.array([], dtype=np.int64)
    # A rounded series that barely moves is not shocked by each step of its rounding.
    scale = max(float(np.nanmedian(yearly)), steps.min() / 2)
    years = by_year(change)
    nearest = np.nan_to_num(np.sort(np.abs(years[:, None] - years), axis=1)[:, 1])
    # Two years of each calendar month must be left to say what is usual in it.
    rank = np.argsort(np.argsort(-nearest, axis=0), axis=0)
    gap = (nearest * (rank < np.isfinite(years).sum(axis=0) - 2)).ravel()
    most = min(_MOST_SHOCKS, int(_LARGEST_SHARE * len(values)))
    largest = np.argsort(-gap, kind="stable")[:most]
    return np.sort(largest[gap[largest] > _FAR_OUT * scale])


def by_year(values: Floats) -> Floats:
    """Return a row for each twelve months, with NaN to fill the last."""
    return np.append(values, np.full(-len(values) % 12, np.nan)).reshape(-1, 12)
