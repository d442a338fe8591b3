"""Sums within groups of rows, and the scale of a group's effects. NaN marks a missing value."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats, Ints

_LOG_SCALES = np.r_[np.arange(-0.6, 1, 0.1), np.arange(1, 5, 0.25)]
_TAIL_FREEDOM, _PRIOR_SPREAD = 6.0, 0.2


def totals(values: Floats, group: Ints) -> Floats:
    """Return a row for each group, which are numbered from 0 with no gap."""
    sums = pd.DataFrame(values.reshape(len(values), -1)).groupby(group).sum().to_numpy()
    return np.asarray(sums.reshape(-1, *values.shape[1:]), dtype=float)


def medians(values: Floats, group: Ints) -> Floats:
    return np.asarray(pd.DataFrame(values).groupby(group).median(), dtype=float)


def robust_means(values: Floats, variance: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Return each group's mean in each column under Student t errors, and the variance of that."""
    mean = medians(values, group)
    for _ in range(3):
        weight = 5 / (4 * variance + (values - mean[group]) ** 2)
        information = totals(weight, group)
        information = np.where(information > 0, information, np.nan)
        mean = totals(weight * values, group) / information
    return mean, 1 / information


def effect_scales(residual: Floats, effect: Floats, other: Floats, group: Ints) -> Floats:
    """Return each group's k in each column, where a residual's variance is k^2 effect + other.

    Its prior holds k near 1 and has long tails, so only a real shock moves it far.
    """
    freedom, log_density = _TAIL_FREEDOM, []
    for log_scale in _LOG_SCALES:
        variance = (np.exp(2 * log_scale) * effect + other) * (freedom - 2)
        terms = np.log(variance) + (freedom + 1) * np.log1p(residual**2 / variance)
        prior = -2 * np.log1p((log_scale / _PRIOR_SPREAD) ** 2 / 3)
        log_density.append(prior - totals(terms, group) / 2)
    weight = np.exp(log_density - np.max(log_density, axis=0)).T * np.gradient(_LOG_SCALES)
    return np.asarray(np.exp(weight @ _LOG_SCALES / weight.sum(axis=-1)).T)
