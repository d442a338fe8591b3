"""Sums within groups of rows, and the scale of a group's effects. NaN marks a missing value."""

import numpy as np
import pandas as pd
from scipy import sparse

from smallarea.core.arrays import Floats, Ints

_LOG_SCALES = np.r_[np.arange(-0.6, 1, 0.1), np.arange(1, 5, 0.25)]
_TAIL_FREEDOM, _PRIOR_SPREAD = 6.0, 0.2
_SCALE_PRIOR = np.log(np.gradient(_LOG_SCALES)) - 2 * np.log1p(
    (_LOG_SCALES / _PRIOR_SPREAD) ** 2 / 3
)


def totals(values: Floats, group: Ints, groups: int = 0) -> Floats:
    """Return a row for each group. They are numbered from 0, and there are at least `groups`."""
    flat = values.reshape(len(values), -1)
    flat = np.where(np.isnan(flat), 0.0, flat)
    groups = max(groups, int(group.max()) + 1)
    if groups == 1:
        return np.asarray(flat.sum(axis=0).reshape(1, *values.shape[1:]))
    members = sparse.csc_array(
        (np.ones(len(group)), group, np.arange(len(group) + 1)), shape=(groups, len(group))
    )
    return np.asarray(members @ flat).reshape(groups, *values.shape[1:])


def medians(values: Floats, group: Ints) -> Floats:
    if not group.any() and np.isfinite(values).any(axis=0).all():
        return np.asarray(np.nanmedian(values, axis=0, keepdims=True))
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


def outlier_factor(squared_score: Floats) -> Floats:
    """Return how many times its usual variance Student t errors give a value this far out."""
    return np.asarray(np.fmax((4 + squared_score) / 5, 1))


def effect_scales(residual: Floats, effect: Floats, other: Floats, group: Ints) -> Floats:
    """Return each group's k in each column, where a residual's variance is k^2 effect + other.

    Its prior holds k near 1 and has long tails, so only a real shock moves it far.
    """
    squares = np.exp(2 * _LOG_SCALES)
    scales = np.empty((group.max() + 1, residual.shape[1]))
    for each in range(len(scales)):
        gap, own, rest = (part[group == each, :, None] for part in (residual, effect, other))
        variance = (squares * own + rest) * (_TAIL_FREEDOM - 2)
        terms = np.log(variance) + (_TAIL_FREEDOM + 1) * np.log1p(gap**2 / variance)
        log_density = _SCALE_PRIOR - np.nansum(terms, axis=0) / 2
        weight = np.exp(log_density - log_density.max(axis=1, keepdims=True))
        scales[each] = np.exp(weight @ _LOG_SCALES / weight.sum(axis=1))
    return scales


def size_curve(
    log_variance: Floats, months: Floats | Ints, industry: Ints, employment: Floats, slope: float
) -> Floats:
    """Fit log variances by log employment, with a level for each industry.

    `slope` is what to expect where there are too few domains to tell.
    """
    weight = np.minimum(months, 12.0) + 1e-9

    def within(values: Floats) -> tuple[Floats, Floats]:
        overall = np.average(values, weights=weight)
        mean = (totals(weight * values, industry) + overall) / (totals(weight, industry) + 1)
        return mean[industry], values - mean[industry]

    (level, gap), (_, size) = within(log_variance), within(np.log(employment))
    fitted = (weight @ (size * gap) + 20 * slope) / (weight @ size**2 + 20)
    return np.asarray(level + fitted * size)
