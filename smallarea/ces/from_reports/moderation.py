"""The variances that models are given, when estimates are made from reports.

Most of a ratio's error comes from rare large moves, and a small sample usually holds none. Its
replicate variance is then far too small, so it is blended with what the industry's reports show.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.from_reports.estimator import MatchedSample
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.core.arrays import Floats

_FEWEST_REPORTS = 30
# A report's square beyond five standard deviations stays with its own domain, so that one
# keying error does not widen the whole industry's intervals.
_MOST_SHARED = 25.0
_MOST_STEPS, _TOLERANCE = 100, 1e-6


def with_moderated_variances(inputs: CesInputs) -> CesInputs:
    """Moderate the variances of the month's estimates that were made from reports."""
    if (sample := inputs.sample) is None:
        return inputs
    direct = inputs.direct
    position = sample.domains.get_indexer(pd.MultiIndex.from_frame(direct[DOMAIN]))
    rows = np.flatnonzero((direct["month"] == inputs.window.month).to_numpy() & (position >= 0))
    variance = direct["variance"].to_numpy(dtype=float, copy=True)
    expected, trust = (each[position[rows]] for each in expected_variances(sample))
    own = variance[rows]
    blend = np.where(np.isnan(own), expected, trust * own + (1 - trust) * expected)
    variance[rows] = np.where(expected > 0, blend, own)
    return replace(inputs, direct=direct.assign(variance=variance))


def expected_variances(sample: MatchedSample) -> tuple[Floats, Floats]:
    """Return the variance that each domain's reports should give, and the weight due to its own.

    The weight is n / (n + kurtosis), since a mean of n squares is as noisy as they are heavy.
    Both are 0 in an industry with too few reports to tell.
    """
    count, domain = len(sample.domains), sample.rows["domain"].to_numpy()
    weight, current, previous = (
        sample.rows[name].to_numpy(dtype=float)
        for name in ("weight", "employment", "previous_employment")
    )
    state, industry = (
        pd.factorize(sample.domains.get_level_values(name))[0] for name in ("state", "industry")
    )
    cell = (state * (industry.max(initial=0) + 1) + industry)[domain]
    top, bottom = weight * current, weight * previous
    ratio = np.bincount(cell, top)[cell] / np.bincount(cell, bottom)[cell]
    # Where all reports move alike, rounding must not pass for a tiny variance.
    squares = np.where(np.abs(top / bottom - ratio) < 1e-13, 0.0, (top - ratio * bottom) ** 2)
    shares, kurtosis = np.zeros(len(domain)), np.full(count, np.inf)
    random = np.flatnonzero(weight > 1)
    for code, members in pd.Series(random).groupby(industry[domain[random]]):
        rows = members.to_numpy()
        if np.count_nonzero(squares[rows]) >= _FEWEST_REPORTS:
            usual = _usual_squares(squares[rows], np.log(bottom[rows]))
            shared = np.minimum(squares[rows], _MOST_SHARED * usual)
            shares[rows] = usual + squares[rows] - shared
            kurtosis[industry == code] = np.mean((shared / usual) ** 2)
    reports, total = np.bincount(domain, minlength=count), np.bincount(domain, bottom, count)
    expected = np.bincount(domain, shares, count) / np.where(total > 0, total, np.inf) ** 2
    return expected, reports / (reports + kurtosis)


def _usual_squares(squares: Floats, log_size: Floats) -> Floats:
    """Fit the capped squares' mean as a power of size, by the scoring steps of gamma regression."""
    z = (log_size - log_size.mean()) / (log_size.std() if np.ptp(log_size) > 0 else np.inf)
    usual = np.full(len(z), np.median(squares[squares > 0]))
    for _ in range(_MOST_STEPS):
        relative = np.minimum(squares / usual, _MOST_SHARED)
        mean = relative.mean()
        # Half steps, since skewed sizes make whole ones overshoot.
        level, slope = np.log(mean), np.mean(relative * z) / mean / 2
        usual = usual * np.exp(level + slope * z)
        if max(abs(level), abs(slope)) < _TOLERANCE:
            break
    return usual
