"""What each CES fit is told by earlier months, and by this month in the other industries.

Nothing that an industry is told depends on its own estimates of this month.
"""

import numpy as np

from smallarea.ces.first_stage.forecast import Forecast, forecast
from smallarea.ces.first_stage.groups import effect_scales, robust_means, totals
from smallarea.core.arrays import Floats, Ints
from smallarea.models.signals import Signals

# These were chosen on the cycles of 2018, 2021 and 2022, with simulated sampling error.
_STATE_LOADING, _STATE_SHARE_OF_A_SHOCK, _NATIONAL_LOADING = 0.4, 0.3, 0.7
_SCALE_KEPT_A_MONTH, _SCALE_SHARED, _SCALE_SPREAD = 0.6, 0.4, 0.15
_USUAL_LOG_SCALE = 0.1
_COMMON_SHARE, _LARGEST_SCORE = 0.5, 3.0
# An industry's typical sampling variance counts for this many degrees of freedom in each domain.
_PRIOR_FREEDOM = 4.0
_FEWEST_YEARLY_PAIRS = 3


def pooled_variances(variance: Floats, respondents: Floats, industry: Ints) -> Floats:
    """Return c / n for each domain and month, with a domain's c averaged over the months.

    A domain whose variance moves more than chance allows, as in a shock, keeps more of its own.
    """
    size = np.fmax(respondents, 1)
    freedom = np.where(variance > 0, np.maximum(size - 1, 1), 0)
    unit = np.where(variance > 0, variance * size, 0)
    own, total = np.sum(unit * freedom, axis=1), freedom.sum(axis=1)
    overall = own.sum() / total.sum()
    usual = (totals(own, industry) + overall) / (totals(total, industry) + 1)
    pooled = ((own + _PRIOR_FREEDOM * usual[industry]) / (total + _PRIOR_FREEDOM))[:, None]
    # Chance alone puts a month's ratio under this bound all but once in a thousand times.
    bound = 1 + 4 * np.sqrt(2 / np.maximum(freedom, 1)) + 8 / np.maximum(freedom, 1)
    return np.asarray(np.maximum(pooled, unit / bound) / size)


def signals(
    change: Floats, noise: Floats, industry: Ints, state: Ints, employment: Floats
) -> Signals | None:
    """Return every domain's signals, or None if the census is too short to give any.

    `change` is the ratio less 1, with this month last, and `noise` its sampling variance.
    """
    counted = np.isfinite(change) & (noise == 0)
    if np.sum(np.any(counted[:, 12:] & counted[:, :-12], axis=0)) < _FEWEST_YEARLY_PAIRS:
        return None
    ahead = forecast(change[:, :-1], noise[:, :-1], industry, employment)
    variance, usual = noise[:, -1:], ahead.own_variance[:, None]
    gap = change[:, -1:] - ahead.own[:, None]
    scale = np.ones((industry.max() + 1, 1))
    for _ in range(2):
        mean, mean_variance = robust_means(gap, scale[industry] ** 2 * usual + variance, industry)
        scale = effect_scales(gap - mean[industry], usual, variance, industry)
    residual, sampled = (gap - mean[industry])[:, 0], np.isfinite(mean[:, 0])
    common, common_variance = _national(ahead, mean[:, 0], mean_variance[:, 0])
    log_scale = _of_the_others(np.where(sampled, np.log(scale[:, 0]), np.nan), 0.0)
    shock = np.maximum(log_scale, 0)
    loading = np.sqrt(_STATE_LOADING**2 + _STATE_SHARE_OF_A_SHOCK * (1 - np.exp(-shock)))
    score, score_variance = np.empty(len(state)), np.empty(len(state))
    spread = scale[industry, 0] * np.sqrt(ahead.own_variance)
    for own, rho in enumerate(loading):
        rows = industry == own
        found = _state_scores(
            np.where(rows, np.nan, residual), spread, variance[:, 0], rho, state, industry
        )
        score[rows], score_variance[rows] = (each[state[rows]] for each in found)
    centre = (
        _USUAL_LOG_SCALE
        + _SCALE_KEPT_A_MONTH * np.log(ahead.last_scale)
        + _SCALE_SHARED * log_scale
    )
    rho = loading[industry]
    return Signals(
        expected=1 + common[industry] + ahead.own,
        usual=1 + ahead.common[industry] + ahead.own,
        own=ahead.own,
        common_sd=np.sqrt(common_variance[industry]),
        state_signal=np.sqrt(ahead.own_variance) * rho * score,
        effect_variance=ahead.own_variance * (1 - rho**2 * (1 - score_variance)),
        shared_variance=ahead.own_variance * rho**2 * score_variance,
        sampling_variance=variance[:, 0],
        log_scale=centre[industry],
        log_scale_spread=(_SCALE_SPREAD + np.abs(centre) / 2)[industry],
    )


def _national(ahead: Forecast, mean: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Move each industry's forecast by the surprise that the others share."""
    surprise = mean - ahead.common
    size = _of_the_others(surprise**2 / (ahead.common_variance + noise), 0.0) / 0.7
    common, variance = np.empty(len(mean)), np.empty(len(mean))
    for own in range(len(mean)):
        others = np.isfinite(surprise) & (np.arange(len(mean)) != own)
        whole = _COMMON_SHARE * max(size[own], 1) * ahead.common_variance
        loading, rest = _NATIONAL_LOADING * np.sqrt(whole), (1 - _NATIONAL_LOADING**2) * whole
        weight = (loading / (rest + noise))[others]
        left = 1 / (1 + weight @ loading[others])
        common[own] = ahead.common[own] + loading[own] * left * (weight @ surprise[others])
        variance[own] = rest[own] + loading[own] ** 2 * left
    return common, variance


def _state_scores(
    residual: Floats, spread: Floats, noise: Floats, rho: float, state: Ints, industry: Ints
) -> tuple[Floats, Floats]:
    """Return the mean and variance of each state's standard normal effect.

    A state's areas overlap with it, so together they count as their most precise one does.
    """
    loading, rest = rho * spread, (1 - rho**2) * spread**2 + noise
    limit = _LARGEST_SCORE * np.sqrt(spread**2 + noise)
    information = np.where(np.isfinite(residual), loading**2 / rest, 0)
    evidence = np.nan_to_num(loading * np.clip(residual, -limit, limit) / rest)
    cell = np.unique(state * (industry.max() + 1) + industry, return_inverse=True)[1]
    best = np.zeros(cell.max() + 1)
    np.maximum.at(best, cell, information)
    share = (best / np.maximum(np.bincount(cell, information), 1e-300))[cell]
    variance = 1 / (1 + np.bincount(state, share * information))
    return np.asarray(variance * np.bincount(state, share * evidence)), np.asarray(
        variance, dtype=float
    )


def _of_the_others(values: Floats, default: float) -> Floats:
    """Return for each value the median of the rest."""
    rests = (np.delete(values, own) for own in range(len(values)))
    return np.array([np.nanmedian(rest) if np.isfinite(rest).any() else default for rest in rests])
