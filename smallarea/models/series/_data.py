"""The trailing months of a time-series model, smoothed, standardised and laid side by side."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smallarea.core.arrays import Bools, Floats
from smallarea.models.area_data import AreaData, Scale, independent_columns
from smallarea.models.series._shocks import shock_factors
from smallarea.models.variance_function import smoothed_variances

MONTHS = 12
_VARIANCES_FOR_OWN_FUNCTION = 6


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
    spreads = spread * shock_factors(estimate / spread, variance / spread**2, covariates)[:, None]
    series = Series(estimate / spreads, variance / spreads**2, covariates / spreads, data.clusters)
    return series, Scale(float(centres[-1, 0]), float(spreads[-1, 0]))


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
