"""Next month's change in each domain and industry, from its own earlier months.

A series is a seasonal pattern that slowly changes, a drift that persists, and noise. A month in
which an industry's noise is many times its usual size counts for that much less, which is how a
shock is found and set aside with no date given. Arrays are (series, months), oldest first.
"""

from dataclasses import dataclass

import numpy as np

from smallarea.ces.first_stage.groups import effect_scales, medians, robust_means, totals
from smallarea.core.arrays import Floats, Ints

# These were chosen on the cycles of 2018, 2021 and 2022, with simulated sampling error.
_SEASON_KEPT_A_YEAR = 0.97
_DRIFT_SHARE, _DRIFT_KEPT_A_MONTH = 0.15, 0.93
# An error in one month's level comes back as a change of the other sign.
_REVERSAL = 0.1
# How many months the size of a domain counts for, beside its own record.
_PRIOR_MONTHS = 8.0
_SEASONAL_FREEDOM, _SEASONAL_STEPS, _PRIOR_DOMAINS = 2.0, 6, 1.0
_UNSEEN, _SERIES_AT_ONCE = 1e8, 500


@dataclass(frozen=True)
class Forecast:
    """A domain's change is its industry's `common` one plus its `own`, each with a variance.

    `last_scale` is how many times their usual size an industry's effects were last month.
    """

    own: Floats
    own_variance: Floats
    common: Floats
    common_variance: Floats
    last_scale: Floats


def forecast(change: Floats, noise: Floats, industry: Ints, employment: Floats) -> Forecast:
    """Forecast the month after `change`, whose sampling variances are `noise`: 0 in a census."""
    own = change - medians(change, industry)[industry]
    yearly = _row_quantile(
        np.where(noise[:, 12:] == 0, (own[:, 12:] - own[:, :-12]) ** 2, np.nan), 0.6
    )
    counted = np.sum(np.isfinite(change) & (noise == 0), axis=1)
    # One job is the least that a level can be wrong by.
    volatility = _toward_size(yearly / 1.4 + employment**-2.0, counted / 3, industry, employment)
    shock = _shocks_at_a_glance(change, volatility, noise, industry)
    calendar = np.arange(change.shape[1]) % 12
    wild, sampled = np.ones(change.shape), totals(noise, industry) > 0
    for _ in range(3):
        extra = volatility[:, None] * (shock[industry] - 1)
        excess = wild * (volatility[:, None] + extra + noise) - volatility[:, None]
        seasonal = _seasonal_variances(own, excess + volatility[:, None], industry, employment)
        spread = volatility[:, None] + seasonal[:, calendar] + extra + noise
        common, common_noise = robust_means(change, spread, industry)
        own = change - common[industry]
        found = _Filtered.of(own, excess, seasonal, volatility)
        known = found.variance - excess - volatility[:, None]
        usual = np.broadcast_to(volatility[:, None], own.shape)
        scale = effect_scales(found.residual, usual, known + noise, industry)
        shock = np.maximum(scale**2, 1)
        squares = found.residual**2 / (known + noise + usual * shock[industry])
        wild = np.fmax((4 + squares) / 5, 1)
        ordinary = (shock[industry] < 2) & (noise == 0) & np.isfinite(own)
        months = ordinary.sum(axis=1)
        ratio = np.sum(np.minimum(squares, 9), axis=1, where=ordinary) / np.maximum(months, 1)
        volatility = _toward_size(
            volatility * ratio + employment**-2.0, months, industry, employment
        )
    mean, variance = _common(common, np.where(sampled, common_noise, 0), shock)
    return Forecast(found.mean, found.next_variance, mean, variance, scale[:, -1])


@dataclass(frozen=True)
class _Filtered:
    """Each month's `residual` given all the others, with its variance, and the next month."""

    residual: Floats
    variance: Floats
    mean: Floats
    next_variance: Floats

    @classmethod
    def of(
        cls, values: Floats, excess: Floats, seasonal: Floats, volatility: Floats
    ) -> "_Filtered":
        months = np.arange(values.shape[1] + 1)
        lag = np.abs(months[:, None] - months)
        season = (lag % 12 == 0) * _SEASON_KEPT_A_YEAR ** (lag / 12)
        rest = (lag == 0) + _DRIFT_SHARE * _DRIFT_KEPT_A_MONTH**lag - _REVERSAL * (lag == 1)
        # The next month is one more that is unseen, so one inverse gives everything.
        unseen = _UNSEEN * (seasonal.max(axis=1) + volatility)[:, None]
        added = np.column_stack([np.where(np.isfinite(values), excess, unseen), 0 * volatility])
        given = np.column_stack([np.nan_to_num(values), 0 * volatility])
        residual, variance = np.empty(given.shape), np.empty(given.shape)
        for start in range(0, len(values), _SERIES_AT_ONCE):
            rows = slice(start, start + _SERIES_AT_ONCE)
            covariance = (
                seasonal[rows][:, months % 12, None] * season + volatility[rows, None, None] * rest
            )
            covariance[:, months, months] += added[rows]
            precision = np.linalg.inv(covariance)
            variance[rows] = 1 / precision[:, months, months]
            residual[rows] = np.einsum("dst,dt->ds", precision, given[rows]) * variance[rows]
        seen = np.where(np.isfinite(values), residual[:, :-1], np.nan)
        return cls(seen, variance[:, :-1], -residual[:, -1], variance[:, -1])


def _common(common: Floats, noise: Floats, shock: Floats) -> tuple[Floats, Floats]:
    """Forecast the industries' own changes. A shock to most industries is a shock to each."""
    yearly = _row_quantile((common[:, 12:] - common[:, :-12]) ** 2, 0.5) / 0.91
    typical = np.nanmedian(yearly) + 1e-8
    volatility = np.sqrt((np.nan_to_num(yearly, nan=typical) + 1e-8) * typical)
    shock = np.maximum(shock, np.median(shock, axis=0))
    pattern, pattern_noise = _pattern(common, volatility[:, None] * shock**2)
    usual = np.nansum(pattern**2, axis=1) / 12 + volatility
    seasonal = _with_long_tails(pattern, pattern_noise, usual[:, None])
    factor = shock
    for _ in range(4):
        found = _Filtered.of(
            common, volatility[:, None] * (factor - 1) + noise, seasonal, volatility
        )
        factor = np.fmax((3 + factor * found.residual**2 / found.variance) / 4, shock)
    return found.mean, found.next_variance


def _shocks_at_a_glance(
    change: Floats, volatility: Floats, noise: Floats, industry: Ints
) -> Floats:
    """Start from each month's size against the calmest of the same calendar month."""
    energy = medians(change**2 / (volatility[:, None] + noise), industry)
    shock = np.ones(energy.shape)
    for month in range(12):
        same = energy[:, month::12]
        calmest = np.fmin.reduce(same, axis=1, initial=np.inf, keepdims=True)
        shock[:, month::12] = np.fmax(same / np.maximum(calmest, 1) / 3, 1)
    return shock


def _seasonal_variances(
    own: Floats, variance: Floats, industry: Ints, employment: Floats
) -> Floats:
    """Return a variance for each domain and calendar month: by domain, by month, then its own."""
    pattern, noise = _pattern(own, variance)
    months = np.isfinite(pattern).sum(axis=1)
    mean_square = np.nansum(pattern**2, axis=1) / np.maximum(months, 1) + employment**-2.0
    usual = _toward_size(mean_square, months, industry, employment)[:, None]
    by_month = np.ones((industry.max() + 1, 12))
    for _ in range(_SEASONAL_STEPS):
        prior = usual * by_month[industry]
        found = _with_long_tails(pattern, noise, prior) / usual
        by_month = (totals(found, industry) + _PRIOR_DOMAINS) / (
            np.bincount(industry)[:, None] + _PRIOR_DOMAINS
        )
    return _with_long_tails(pattern, noise, usual * by_month[industry])


def _pattern(values: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return each series' mean in each calendar month, and the variance of that."""
    weight = np.where(np.isfinite(values), 1 / variance, 0)
    calendar = np.arange(values.shape[1]) % 12
    information = totals(weight.T, calendar).T
    noise = 1 / np.where(information > 0, information, np.nan)
    return totals((weight * values).T, calendar).T * noise, noise


def _with_long_tails(pattern: Floats, noise: Floats, prior: Floats) -> Floats:
    """Return the variance that a Student t prior gives each value, so a large one is not shrunk."""
    variance = prior + pattern**2
    for _ in range(3):
        kept = variance / (variance + noise)
        variance = (_SEASONAL_FREEDOM * prior + (kept * pattern) ** 2 + kept * noise) / (
            _SEASONAL_FREEDOM + 1
        )
    return np.where(np.isfinite(variance), variance, prior)


def _toward_size(own: Floats, months: Floats | Ints, industry: Ints, employment: Floats) -> Floats:
    """Shrink each domain's variance toward a power of its size, with a factor for its industry."""
    months = np.where(np.isfinite(own), months, 0)
    weight, log_own = np.minimum(months, 12.0) + 1e-9, np.log(np.nan_to_num(own, nan=1.0))

    def within(values: Floats) -> tuple[Floats, Floats]:
        overall = np.average(values, weights=weight)
        mean = (totals(weight * values, industry) + overall) / (totals(weight, industry) + 1)
        return mean[industry], values - mean[industry]

    (level, gap), (_, size) = within(log_own), within(np.log(employment))
    slope = (weight @ (size * gap) - 10) / (weight @ size**2 + 20)
    expected = np.exp(level + slope * size)
    return np.asarray(
        (_PRIOR_MONTHS * expected + months * np.nan_to_num(own)) / (_PRIOR_MONTHS + months)
    )


def _row_quantile(values: Floats, share: float) -> Floats:
    """Return NaN, and no warning, for a row with no value."""
    found, some = np.full(len(values), np.nan), np.isfinite(values).any(axis=1)
    found[some] = np.nanquantile(values[some], share, axis=1)
    return found
