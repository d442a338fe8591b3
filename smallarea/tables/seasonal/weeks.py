"""Regressors for the four or five weeks between one reference week and the next."""

from datetime import date
from functools import cache

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.months import add_months

# BLS's coding. About three intervals in eight have five weeks, so it averages to nearly nothing.
_FIVE_WEEKS, _FOUR_WEEKS = 1.0, -0.6
_FEWEST_OF_A_KIND = 2


@cache
def weeks_before(month: str) -> int:
    """Count the weeks since last month's reference week: Sunday to Saturday, with the 12th."""
    before, this = (
        date(int(each[:4]), int(each[5:]), 12).toordinal() // 7
        for each in (add_months(month, -1), month)
    )
    return this - before


@cache
def regressors(first: str, length: int, names: tuple[str, ...]) -> Floats:
    """Return a row for each month, and a column for each of `names`, such as `weeks04`."""
    months = [add_months(first, count) for count in range(length)]
    coded = np.array([_FIVE_WEEKS if weeks_before(each) == 5 else _FOUR_WEEKS for each in months])
    own = np.array([[f"weeks{month[5:]}" == name for name in names] for month in months])
    return np.where(own, coded[:, None], 0.0)


@cache
def estimable(first: str, length: int) -> tuple[str, ...]:
    """Name the regressors of the calendar months that a series has seen with both intervals."""
    names = tuple(f"weeks{month:02d}" for month in range(1, 13))
    coded = regressors(first, length, names)
    rarer = np.minimum((coded > 0).sum(axis=0), (coded < 0).sum(axis=0))
    return tuple(
        name for name, count in zip(names, rarer, strict=True) if count >= _FEWEST_OF_A_KIND
    )
