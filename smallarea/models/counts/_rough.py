"""Moment estimates of a month's parameters, which place the sampler's coordinates and starts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from smallarea.core.arrays import Floats
from smallarea.models.counts._data import CountData

_TYPICAL_TAU = 0.3
_SLOPE_PRIOR_PRECISION = 4.0


def log_count(count: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of the log rate that a count implies. Zero has none."""
    shape = np.maximum(count, 0.5)
    return digamma(shape), np.asarray(polygamma(1, shape))


def seen_dispersion(estimate: Floats, relative_variance: Floats) -> tuple[Floats, Floats]:
    """Return the phi^2 that a variance estimate shows, and how far it bears on phi, from 0 to 1."""
    excess = np.fmax(relative_variance - 1 / np.maximum(estimate, 0.5), relative_variance / 10)
    return np.log1p(excess), np.nan_to_num(excess / relative_variance) ** 2


def dispersion_of_zero(expected: Floats) -> Floats:
    """Return the phi^2 that puts a zero one standard deviation below its expected count."""
    return np.asarray(np.maximum(np.sqrt(1 + 2 * np.log1p(expected)) - 1, 0.7) ** 2)


@dataclass(frozen=True)
class Rough:
    """The intercept, slope, log tau, log gamma and log a, with their precisions.

    `centre` is the mean log synthetic rate, weighted to keep intercept and slope uncorrelated.
    """

    values: Floats
    precision: Floats
    centre: float

    @classmethod
    def of(cls, data: CountData) -> "Rough":
        states = slice(data.states)
        y, n = np.nan_to_num(data.estimate[states]), data.size[states]
        log_gamma, log_a, gamma_precision = _dispersion(y, data.relative_variance[states], n)
        log_y, poisson = log_count(y)
        phi2 = np.log1p(np.exp(2 * log_gamma) / n)
        # The small constant leaves a month with no sample a mean to centre on.
        weight = (y > 0) / (_TYPICAL_TAU**2 + phi2 + poisson) + 1e-9
        log_rate = np.log(data.synthetic / data.employment)
        centre = float(np.average(log_rate, weights=weight))
        x, gap = log_rate - centre, log_y + phi2 / 2 - np.log(data.synthetic)
        precision = np.array([weight.sum() + 1, weight @ x**2 + _SLOPE_PRIOR_PRECISION])
        intercept, tilt = np.array([weight @ gap, weight @ (x * gap)]) / precision
        excess = (gap - intercept - tilt * x) ** 2 - phi2 - poisson
        tau2 = np.clip(np.average(excess, weights=weight**2), 0.2**2, 1)
        tau_precision = 2 * np.sum((y > 0) * (tau2 / (tau2 + phi2 + poisson)) ** 2) + 4
        a_precision = np.sum(data.variance_observed[states]) / 4 + 1
        return cls(
            np.array([intercept, 1 + tilt, np.log(tau2) / 2, log_gamma, log_a]),
            np.array([*precision, tau_precision, gamma_precision, a_precision]),
            centre,
        )


def _dispersion(y: Floats, relative_variance: Floats, n: Floats) -> tuple[float, float, float]:
    """Return log gamma, log a, and the precision of log gamma."""
    observed = np.isfinite(relative_variance)
    if not observed.any():
        return 0.0, 0.0, 1.0
    seen, bearing = seen_dispersion(y[observed], relative_variance[observed])
    n, seen = n[observed], np.expm1(seen)
    gamma2 = np.mean(n * seen)
    ratio = n * seen / gamma2
    a = 1 / np.clip(np.mean(n * (ratio - 1 - np.log(ratio))), 0.3, 20)
    precision = 1 + np.sum(1 / (0.2**2 + 1 / (2 * a * n * bearing)))
    return float(np.log(gamma2) / 2), float(np.log(a)), float(precision)
