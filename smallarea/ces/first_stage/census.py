"""How each domain and industry moves in the census: its seasons, its volatility and its shocks.

A month in which an industry's noise is many times its usual size counts for that much less, which
is how a shock is found and set aside with no date given. Arrays are (series, months), oldest first.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from smallarea.ces.first_stage.groups import (
    effect_scales,
    medians,
    outlier_factor,
    robust_means,
    size_curve,
    totals,
)
from smallarea.ces.first_stage.parts import CHANGE, Parts, between
from smallarea.core.arrays import Floats, Ints

# Of the settled seasonal pattern. What changes faster is one of the parts.
_PATTERN_KEPT_A_YEAR = 0.985
# How many months the size of a domain counts for, beside its own record.
_PRIOR_MONTHS = 8.0
_SEASONAL_FREEDOM, _SEASONAL_STEPS, _PRIOR_DOMAINS = 2.0, 6, 1.0
# A missing month is one with this many times the usual variance.
UNSEEN = 1e8


@dataclass(frozen=True)
class Movements:
    """Series of changes, with the variances of a usual month and of each calendar month's pattern.

    A month's effects are `scale` times their usual size. A lone outlier has a `wild` variance too.
    """

    change: Floats
    volatility: Floats
    seasonal: Floats
    scale: Floats
    wild: Floats


def movements(change: Floats, industry: Ints, employment: Floats) -> tuple[Movements, Movements]:
    """Split the changes into each domain's own and its industry's."""
    own = change - medians(change, industry)[industry]
    yearly = _row_quantile((own[:, 12:] - own[:, :-12]) ** 2, 0.6)
    counted = np.isfinite(change).sum(axis=1)
    # One job is the least that a level can be wrong by.
    volatility = _toward_size(yearly / 1.4 + employment**-2.0, counted / 3, industry, employment)
    shock = _shocks_at_a_glance(change, volatility, industry)
    calendar, wild = np.arange(change.shape[1]) % 12, np.ones(change.shape)
    for _ in range(3):
        usual = np.broadcast_to(volatility[:, None], change.shape)
        noise = wild * usual * shock[industry]
        seasonal = _seasonal_variances(own, noise, industry, employment)
        common, _ = robust_means(change, seasonal[:, calendar] + usual * shock[industry], industry)
        own = change - common[industry]
        residual, variance = _left_out(own, noise - usual, seasonal, volatility)
        scale = effect_scales(residual, usual, variance - noise, industry)
        shock = np.maximum(scale**2, 1)
        squares = residual**2 / (variance - noise + usual * shock[industry])
        wild = outlier_factor(squares)
        ordinary = (shock[industry] < 2) & np.isfinite(own)
        months = ordinary.sum(axis=1)
        ratio = np.sum(np.minimum(squares, 9), axis=1, where=ordinary) / np.maximum(months, 1)
        volatility = _toward_size(
            volatility * ratio + employment**-2.0, months, industry, employment
        )
    extra = (wild - 1) * volatility[:, None] * shock[industry]
    return Movements(own, volatility, seasonal, scale[industry], extra), _common(common, shock)


def pattern_correlation(months: Ints) -> Floats:
    lag = np.abs(months[:, None] - months)
    return np.asarray((lag % 12 == 0) * _PATTERN_KEPT_A_YEAR ** (lag / 12))


def _left_out(
    values: Floats, excess: Floats, seasonal: Floats, volatility: Floats
) -> tuple[Floats, Floats]:
    """Return each month's residual given all the others, and its variance."""
    months = np.arange(values.shape[1])
    season = pattern_correlation(months)
    rest = np.tensordot(Parts.prior(0).whole[:, CHANGE, CHANGE], between(len(months)), 1)
    seen = np.isfinite(values)
    added = np.where(seen, excess, UNSEEN * (seasonal.max(axis=1) + volatility)[:, None])
    given, pattern = np.where(seen, values, 0), seasonal[:, months % 12, None]
    weighted, precision = np.empty(values.shape), np.empty(values.shape)
    for row in range(len(values)):
        covariance = pattern[row] * season + volatility[row] * rest
        covariance[months, months] += added[row]
        # Only the inverse's diagonal is needed, and this is a third of the work of inverting.
        root = lapack.dpotrf(covariance.T, overwrite_a=True)[0]
        root = lapack.dtrtri(root, overwrite_c=True)[0]
        precision[row] = np.einsum("st,st->s", root, root)
        weighted[row] = root @ (given[row] @ root)
    return np.where(seen, weighted / precision, np.nan), 1 / precision


def _common(common: Floats, shock: Floats) -> Movements:
    """Describe the industries' own changes. A shock to most industries is a shock to each."""
    yearly = _row_quantile((common[:, 12:] - common[:, :-12]) ** 2, 0.5) / 0.91
    typical = np.nanmedian(yearly) + 1e-8
    volatility = np.sqrt((np.nan_to_num(yearly, nan=typical) + 1e-8) * typical)
    shock = np.maximum(shock, np.median(shock, axis=0))
    pattern, pattern_noise = _pattern(common, volatility[:, None] * shock**2)
    usual = np.nansum(pattern**2, axis=1) / 12 + volatility
    seasonal = _with_long_tails(pattern, pattern_noise, usual[:, None])
    factor = shock
    for _ in range(4):
        excess = volatility[:, None] * (factor - 1)
        residual, variance = _left_out(common, excess, seasonal, volatility)
        factor = np.fmax((3 + factor * residual**2 / variance) / 4, shock)
    return Movements(common, volatility, seasonal, np.sqrt(factor), np.zeros(common.shape))


def _shocks_at_a_glance(change: Floats, volatility: Floats, industry: Ints) -> Floats:
    """Start from each month's size against the calmest of the same calendar month."""
    energy = medians(change**2 / volatility[:, None], industry)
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
    log_own = np.log(np.nan_to_num(own, nan=1.0))
    expected = np.exp(size_curve(log_own, months, industry, employment, slope=-0.5))
    return np.asarray(
        (_PRIOR_MONTHS * expected + months * np.nan_to_num(own)) / (_PRIOR_MONTHS + months)
    )


def _row_quantile(values: Floats, share: float) -> Floats:
    """Return NaN, and no warning, for a row with no value."""
    found, some = np.full(len(values), np.nan), np.isfinite(values).any(axis=1)
    found[some] = np.nanquantile(values[some], share, axis=1)
    return found
