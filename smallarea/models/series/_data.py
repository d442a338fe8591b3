"""The trailing months of a time-series model, smoothed, standardised and laid side by side."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smallarea.core.arrays import Bools, Floats
from smallarea.models.area_data import AreaData, Scale, independent_columns
from smallarea.models.variance_function import smoothed_variances

MONTHS = 12
_VARIANCES_FOR_OWN_FUNCTION = 6
_DOMAINS_TO_SEE_A_SHOCK = 10
_MEDIAN_CHI_SQUARE = 0.4549
# A variance found from the median of n squares has a relative standard error of 2.33 / sqrt(n).
_TWO_ERRORS_OF_MEDIAN = 4.66
_REWEIGHTINGS = 20
# In units of the mean sampling variance, and then in multiples of the usual effect variance.
_LEAST_USUAL_EXCESS, _ORDINARY_RANGE = 0.2, 3.0


@dataclass(frozen=True)
class Series:
    """Estimates and known variances as (months, domains), the reference month last.

    `estimate` is NaN at a gap. `covariates` is (covariates, months, domains).
    """

    estimate: Floats
    variance: Floats
    covariates: Floats
    clusters: int | None = None

    @property
    def sampled(self) -> Bools:
        return np.isfinite(self.estimate)


def standardise(data: AreaData) -> tuple[Series, Scale]:
    """Return the series, and the scale that restores its reference month.

    Each month is centred on its own mean, so that the priors do not resist a shock to all domains.
    Ordinary months share one divisor, so that an effect has one size throughout.
    """
    months = [*data.history, data][-MONTHS:]
    while not months[0].sampled.any():
        months.pop(0)
    estimate = np.stack([month.estimate for month in months])
    sampled = np.isfinite(estimate)
    variance = _smoothed(months)
    spread = float(np.sqrt(variance[sampled].mean()))
    centres = _monthly_means(estimate, sampled)
    covariates = np.stack([month.covariates.T for month in months], axis=1)
    estimate, covariates = estimate - centres, _centred(covariates, sampled)
    spreads = spread * _shock_factors(estimate / spread, variance / spread**2, covariates)[:, None]
    series = Series(estimate / spreads, variance / spreads**2, covariates / spreads, data.clusters)
    return series, Scale(float(centres[-1, 0]), float(spreads[-1, 0]))


def _shock_factors(estimate: Floats, variance: Floats, covariates: Floats) -> Floats:
    """Return how many times their usual size each month's effects are, and 1 in most months.

    With one size for all months, a shock's real effects would be shrunk away as wild errors.
    """
    excess, chance = np.full((2, len(estimate)), np.nan)
    for t, sampled in enumerate(np.isfinite(estimate)):
        if sampled.sum() >= len(covariates) + _DOMAINS_TO_SEE_A_SHOCK:
            v = variance[t, sampled]
            residual = _median_residuals(estimate[t, sampled], covariates[:, t, sampled].T, v)
            # The effect variance at which half of the residuals lie in the middle half of theirs.
            excess[t] = np.median(residual**2 / _MEDIAN_CHI_SQUARE - v)
            chance[t] = _TWO_ERRORS_OF_MEDIAN * np.median(v) / np.sqrt(len(v))
    if np.isnan(excess).all():
        return np.ones(len(estimate))
    usual = max(float(np.nanmedian(excess)), _LEAST_USUAL_EXCESS)
    return np.asarray(np.sqrt(np.fmax((excess - chance) / usual - _ORDINARY_RANGE, 0) + 1))


def _median_residuals(y: Floats, x: Floats, variance: Floats) -> Floats:
    """Regress by least absolute deviations, since one wild estimate must not pass for a shock."""
    design, residual = np.column_stack([np.ones(len(y)), x]), y - np.median(y)
    for _ in range(_REWEIGHTINGS):
        root_weight = (residual**2 + 0.01 * variance) ** -0.25
        residual = y - design @ np.linalg.lstsq(design * root_weight[:, None], y * root_weight)[0]
    return residual


def _smoothed(months: list[AreaData]) -> Floats:
    """Smooth each month's variances. A month with too few takes the function of all months."""
    enough = [month.variance_observed.sum() >= _VARIANCES_FOR_OWN_FUNCTION for month in months]
    variance = np.empty((len(months), len(months[0].estimate)))
    if not all(enough):
        fields = ("estimate", "variance", "variance_covariates")
        stacked: dict[str, Any] = {
            name: np.concatenate([getattr(m, name) for m in months]) for name in fields
        }
        variance = smoothed_variances(replace(months[-1], **stacked)).reshape(variance.shape)
    for t in np.flatnonzero(enough):
        variance[t] = smoothed_variances(months[t])
    if months[-1].variances_known:
        observed = [month.variance_observed for month in months]
        return np.where(observed, [month.variance for month in months], variance)
    return variance


def _monthly_means(values: Floats, sampled: Bools) -> Floats:
    total = np.where(sampled, values, 0).sum(axis=-1, keepdims=True)
    return np.asarray(total / np.maximum(sampled.sum(axis=-1, keepdims=True), 1))


def _centred(covariates: Floats, sampled: Bools) -> Floats:
    """Centre within each month, and drop a covariate that adds nothing in any month."""
    centred = covariates - _monthly_means(covariates, sampled)
    # A constant centres to rounding error, which must not be taken for variation.
    centred[np.abs(centred) <= 1e-12 * np.abs(covariates)] = 0
    columns = centred.reshape(len(centred), sampled.size).T
    return independent_columns(columns, sampled.ravel()).T.reshape(-1, *sampled.shape)
