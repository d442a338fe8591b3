"""Small sets of counts with a known truth."""

import numpy as np

from smallarea.models.counts._data import CountData


def make_counts(states=24, seed=0, scale=2000.0, thin=False):
    """Return data and true levels. `thin` adds no sample, a zero, one respondent, a small count."""
    rng = np.random.default_rng(seed)
    employment = 25 * scale * rng.lognormal(0, 0.7, states)
    synthetic = 0.04 * employment * rng.lognormal(0, 0.3, states)
    truth = synthetic * rng.lognormal(0.1, 0.25, states)
    n = rng.integers(3, 40, states).astype(float)
    phi2 = np.log1p(1.2 / n)
    y = 1.0 * rng.poisson(truth * rng.lognormal(-phi2 / 2, np.sqrt(phi2)))
    v = y**2 * (1.2 / n + 1 / truth) * rng.chisquare(n - 1) / (n - 1)
    member = np.vstack([np.arange(2)[:, None] == np.arange(states) % 2, np.ones(states)])
    y, v, n, truth = (np.r_[each, member @ each] for each in (y, v, n, truth))
    if thin:
        y[[0, 1, 3]], v[:4], n[[0, 2]] = (np.nan, 0, 7.5), (np.nan, 0, np.nan, 30), (0, 1)
    return CountData(y, v, n, employment, synthetic, member), truth
