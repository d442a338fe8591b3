"""Which domains an analyst should look at."""

import numpy as np
from scipy.special import ndtri

from smallarea.core.arrays import Bools, Floats
from smallarea.core.settings.review import Screening
from smallarea.models.base import Posterior

_FEWEST_FOR_A_SPREAD = 5


def screen(posterior: Posterior, screening: Screening) -> tuple[Floats, Bools]:
    """Return each domain's p-value (NaN with no sample) and whether it is flagged."""
    if screening.rule == "leave_one_out":
        p_value = 2 * _nearer_tail(posterior.left_out_tail)
        return p_value, benjamini_hochberg(p_value, screening.q)
    p_value = _nearer_tail(posterior.tail)
    return p_value, cumulative_mean_rule(p_value, screening.q)


def far_out(gap: Floats, variance: Floats, limit: float) -> Bools:
    """Mark gaps from a prediction that lie over `limit` robust standard errors from their median.

    A precise, wild estimate widens its model's effect variance until the rules accept it.
    """
    known = np.isfinite(gap)
    if known.sum() < _FEWEST_FOR_A_SPREAD:
        return np.zeros(len(gap), dtype=bool)
    spread = np.median(np.abs(gap[known] - np.median(gap[known]))) / ndtri(0.75)
    own = np.where(variance > 0, variance, np.nanmax(np.r_[0, variance[known]]))
    return np.asarray(np.abs(gap - np.median(gap[known])) > limit * np.sqrt(spread**2 + own))


def cumulative_mean_rule(p_value: Floats, q: float) -> Bools:
    """Flag the longest run of smallest p-values whose mean is at most `q`."""
    ordered = np.sort(p_value[np.isfinite(p_value)])
    count = int(np.sum(np.cumsum(ordered) / np.arange(1, len(ordered) + 1) <= q))
    return _smallest(p_value, count)


def benjamini_hochberg(p_value: Floats, q: float) -> Bools:
    """Flag up to the last rank k whose p-value is at most q k / n."""
    ordered = np.sort(p_value[np.isfinite(p_value)])
    passing = np.flatnonzero(ordered * len(ordered) <= q * np.arange(1, len(ordered) + 1))
    return _smallest(p_value, int(passing[-1]) + 1 if len(passing) else 0)


def _nearer_tail(tail: Floats) -> Floats:
    return np.clip(np.minimum(tail, 1 - tail), 0, None)


def _smallest(p_value: Floats, count: int) -> Bools:
    flagged = np.zeros(len(p_value), dtype=bool)
    flagged[np.argsort(p_value, kind="stable")[:count]] = True
    return flagged
