"""Employment levels: chained from the benchmark."""

import numpy as np
from scipy.special import ndtri

from smallarea.core.arrays import Floats

# A sample's errors in adjacent months correlate at about -0.1. Half of that is taken, since part of
# a model's error is not the sample's.
ERROR_CORRELATION = -0.05


def chain(
    previous: Floats, previous_se: Floats, ratio: Floats, ratio_se: Floats, last_ratio_se: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and standard error of a level times a ratio. The error never shrinks."""
    added = np.maximum(
        ratio_se * (ratio_se + 2 * ERROR_CORRELATION * last_ratio_se), ratio_se**2 / 2
    )
    variance = previous**2 * added + previous_se**2 * (ratio**2 + ratio_se**2)
    return previous * ratio, np.sqrt(variance)


def level_interval(employment: Floats, se: Floats, level: float) -> tuple[Floats, Floats]:
    """Return an interval that is symmetric on the log scale, as suits a product of ratios."""
    factor = np.exp(ndtri(0.5 + level / 2) * np.sqrt(np.log1p((se / employment) ** 2)))
    return employment / factor, employment * factor
