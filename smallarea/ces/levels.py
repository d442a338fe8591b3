"""Employment levels: chained from the benchmark."""

import numpy as np
from scipy.special import ndtri

from smallarea.core.arrays import Floats

# For want of a benchmarked past. A sample's errors in adjacent months correlate at about -0.1. Half
# of that is taken, since part of a model's error is not the sample's.
ERROR_CORRELATION = -0.05


def chain(
    previous: Floats,
    previous_se: Floats,
    ratio: Floats,
    ratio_se: Floats,
    last_ratio_se: Floats | float = 0.0,
    carry: Floats | float = np.nan,
) -> tuple[Floats, Floats]:
    """Return the mean and standard error of a level times a ratio. The error never shrinks.

    `carry` is the correlation of the two errors. Where it is unknown, only last month's ratio,
    whose error is `last_ratio_se`, is taken to correlate with this one.
    """
    adjacent = np.maximum(2 * ERROR_CORRELATION * last_ratio_se, -ratio_se / 2)
    carried = np.where(np.isnan(carry), adjacent, 2 * carry * ratio * previous_se / previous)
    added = ratio_se * np.maximum(ratio_se + carried, 0)
    variance = previous**2 * added + previous_se**2 * (ratio**2 + ratio_se**2)
    return previous * ratio, np.sqrt(variance)


def level_interval(employment: Floats, se: Floats, level: float) -> tuple[Floats, Floats]:
    """Return an interval that is symmetric on the log scale, as suits a product of ratios."""
    factor = np.exp(ndtri(0.5 + level / 2) * np.sqrt(np.log1p((se / employment) ** 2)))
    return employment / factor, employment * factor
