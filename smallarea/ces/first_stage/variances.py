"""The supplied sampling variances, pooled over months."""

import numpy as np

from smallarea.ces.first_stage.groups import totals
from smallarea.core.arrays import Floats, Ints
from smallarea.models.plausible import shrunk_variance

# An unknown count is taken from employment, to weigh its variance and for nothing else.
_SAMPLE_GROWS_AS, _TYPICAL_SAMPLE = 0.75, 10.0
# A sample that leaves out less than this share of a domain's jobs has that much less error.
_NEAR_CENSUS = 0.2


def pooled_variances(
    variance: Floats, respondents: Floats, industry: Ints, coverage: Floats | float = 0.0
) -> Floats:
    """Return c / n for each domain and month, with a domain's c averaged over the months.

    A domain whose variance moves more than chance allows, as in a shock, keeps more of its own.
    So does one whose c is too small to be chance, or whose sample has that `coverage` of its jobs.
    """
    size = np.maximum(respondents, 1)
    freedom = np.where(variance > 0, np.maximum(size - 1, 1), 0)
    unit = np.where(variance > 0, variance * size, 0)
    own, total = np.sum(unit * freedom, axis=1), freedom.sum(axis=1)
    if not total.any():
        return np.full(variance.shape, np.nan)
    usual = (totals(own, industry) + own.sum() / total.sum()) / (totals(total, industry) + 1)
    expected = usual[industry] * np.clip((1 - coverage) / _NEAR_CENSUS, 1e-4, 1)
    pooled = shrunk_variance(own / np.maximum(total, 1), total, expected)
    # Chance alone puts a month's ratio under this bound all but once in a thousand times.
    bound = 1 + 4 * np.sqrt(2 / np.maximum(freedom, 1)) + 8 / np.maximum(freedom, 1)
    return np.asarray(np.maximum(pooled[:, None], unit / bound) / size)


def sampling_variances(
    variance: Floats, respondents: Floats, industry: Ints, employment: Floats, coverage: Floats
) -> Floats:
    """Pool each year back from the last month. A year with no variance takes the others' mean."""
    expected = np.broadcast_to(employment[:, None] ** _SAMPLE_GROWS_AS, variance.shape)
    known = respondents > 0
    per_job = (
        np.median(respondents[known] / expected[known])
        if known.any()
        else _TYPICAL_SAMPLE / np.median(expected)
    )
    size = np.where(np.isnan(respondents), per_job * expected, respondents)
    pooled = np.empty(variance.shape)
    for end in range(variance.shape[1], 0, -12):
        year = slice(max(end - 12, 0), end)
        pooled[:, year] = pooled_variances(variance[:, year], size[:, year], industry, coverage)
    usable = np.isfinite(pooled) & (size > 0)
    if not usable.any():
        return pooled
    months = usable.sum(axis=1, keepdims=True)
    mean = np.sum(pooled, axis=1, where=usable, keepdims=True) / np.maximum(months, 1)
    return np.where(usable, pooled, np.where(months > 0, mean, np.nanmax(pooled, 1, keepdims=True)))
