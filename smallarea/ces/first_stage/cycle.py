"""Reading the survey's months since the benchmark, the one being estimated last."""

from dataclasses import dataclass

import numpy as np

from smallarea.ces.first_stage.groups import effect_scales, outlier_factor, robust_means
from smallarea.ces.first_stage.outlook import Outlook, shock_responses
from smallarea.core.arrays import Bools, Floats


@dataclass(frozen=True)
class Reading:
    """An outlook and the survey's `estimates`, with the variances that each month added to it.

    A `shock` is real, and `noise` is the survey's. `seen` is the usual variance of what the survey
    can see of the last month's change.
    """

    outlook: Outlook
    estimates: Floats
    shock: Floats
    noise: Floats
    seen: Floats


@dataclass(frozen=True)
class IndustryMonths:
    """An industry's mean estimate in each month, its variance, and the scale of its effects."""

    mean: Floats
    variance: Floats
    scale: Floats


def shock_loadings(outlook: Outlook, shock: Floats) -> Floats:
    """Return the outlook's loadings on standard normal shocks with these variances."""
    own = np.hstack(list(shock_responses(shock.shape[1]))) * np.tile(np.sqrt(shock), 2)[:, None]
    return np.concatenate([own, (1 - outlook.missed)[:, None, None] * own], axis=1)


def added_error(scale: Floats, learned: Bools) -> Floats:
    """Return the share by which a shock raises the survey's noise, and what it cannot see, each.

    A learned variance grows as the scale of the effects does. A supplied one has grown already.
    """
    return np.asarray(learned * (np.maximum(scale, 1) - 1) / 2)


def read_industry(
    outlook: Outlook, estimates: Floats, learned: Bools
) -> tuple[Reading, IndustryMonths]:
    """Find each month's mean, scale and outliers, from that month and those before it."""
    state, one = _Filter(outlook), np.zeros(len(estimates), dtype=np.int64)
    mean, mean_variance, scale = np.ones((3, estimates.shape[1]))
    for month in range(estimates.shape[1]):
        gap, variance, seen = (each[:, None] for each in state.surprise(estimates, month))
        rest = np.maximum(variance - seen, variance / 10)
        for _ in range(2):
            centre, spread = robust_means(gap, rest + scale[month] ** 2 * seen, one)
            scale[month] = effect_scales(gap - centre, seen, rest, one).item()
        mean[month], mean_variance[month] = centre.item(), spread.item()
        residual, shock = (gap - centre)[:, 0], max(scale[month] ** 2 - 1, 0) * seen[:, 0]
        noise = outlook.error_variance[:, month] * added_error(scale[month], learned)
        total = variance[:, 0] + shock + noise
        state.update(
            month, residual, shock, noise + total * (outlier_factor(residual**2 / total) - 1)
        )
    reading = Reading(outlook, estimates - mean, state.shock, state.noise, seen[:, 0])
    return reading, IndustryMonths(mean, mean_variance, scale)


def read_nation(outlook: Outlook, means: Floats, noise: Floats, counted: Bools) -> Reading:
    """Read the industries' means. A large surprise is a shock, and one to most is one to each."""
    state, last = _Filter(outlook), means.shape[1] - 1
    for month in range(last + 1):
        gap, variance, seen = state.surprise(means, month)
        variance = variance + noise[:, month]
        factor = np.fmax((3 + gap**2 / variance) / 4, 1)
        # In the last month that would tell an industry of its own estimates.
        if month < last:
            factor = np.maximum(factor, np.median(factor[counted]))
        state.update(month, gap, (factor - 1) * variance, noise[:, month])
    return Reading(outlook, means, state.shock, state.noise, seen)


class _Filter:
    """An outlook that takes in one month after another."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, self.months = outlook, outlook.error_variance.shape[1]
        self.mean, self.covariance = outlook.mean.copy(), outlook.covariance.copy()
        self.shock, self.noise = np.zeros((2, *outlook.error_variance.shape))
        unit = shock_loadings(outlook, np.ones(self.shock.shape))
        self.responses = unit.reshape(*self.mean.shape, 2, self.months)

    def surprise(self, estimates: Floats, month: int) -> tuple[Floats, Floats, Floats]:
        """Return the gap from the forecast, its variance, and the part of that which is real."""
        at = self.months + month
        seen = np.maximum(self.covariance[:, month, at], 0.3 * self.outlook.volatility)
        return estimates[:, month] - self.mean[:, at], self.covariance[:, at, at].copy(), seen

    def update(self, month: int, gap: Floats, shock: Floats, noise: Floats) -> None:
        self.shock[:, month], self.noise[:, month] = shock, noise
        at, response = self.months + month, self.responses[..., month]
        if shock.any():
            self.covariance += shock[:, None, None] * response @ response.transpose(0, 2, 1)
        with_estimate = self.covariance[:, at].copy()
        gain = with_estimate * (np.isfinite(gap) / (with_estimate[:, at] + noise))[:, None]
        self.mean += gain * np.nan_to_num(gap)[:, None]
        self.covariance -= gain[:, :, None] * with_estimate[:, None]
