"""The Kalman filter that integrates a domain's effects out.

A month's residual is u + sigma e, where the effect u and the unit error e are independent Markov
chains. Arrays are (months, domains), so that loops over domains vectorise. `observed` is 1 or 0.
"""

import math

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.sampling.compilation import compiled

# The means of u and e, the variance of u, their covariance, and the variance of e.
Moments = tuple[float, float, float, float, float]


@compiled
def predict(before: Moments, carry: float, noise: float, lag: float) -> Moments:
    """Step one month on. `lag` is the errors' correlation with the month before."""
    u, e, uu, ue, ee = before
    return carry * u, lag * e, carry**2 * uu + noise, carry * lag * ue, 1 + lag**2 * (ee - 1)


@compiled
def surprise(prior: Moments, residual: float, sigma: float) -> tuple[float, float]:
    """Return the residual less its prediction, and the variance of that."""
    u, e, uu, ue, ee = prior
    return residual - u - sigma * e, uu + sigma * (2 * ue + sigma * ee)


@compiled
def update(prior: Moments, residual: float, sigma: float, observed: float) -> Moments:
    """Condition on the month's residual, if there is one."""
    u, e, uu, ue, ee = prior
    error, variance = surprise(prior, residual, sigma)
    with_u, with_e, weight = uu + sigma * ue, ue + sigma * ee, observed / variance
    gain_u, gain_e = weight * with_u, weight * with_e
    return (
        u + gain_u * error,
        e + gain_e * error,
        uu - gain_u * with_u,
        ue - gain_u * with_e,
        ee - gain_e * with_e,
    )


@compiled
def log_densities(
    residual: Floats, sigma: Floats, observed: Floats, carry: Floats, noise: Floats, lag: Floats
) -> Floats:
    """Return each domain's log density, up to a constant."""
    months, n = residual.shape
    u, e, uu, ue, ee = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    total, determinant = np.zeros(n), np.ones(n)
    for t in range(months):
        own_lag = lag[t]
        for i in range(n):
            value, scale, seen = residual[t, i], sigma[t, i], observed[t, i]
            prior = predict((u[i], e[i], uu[i], ue[i], ee[i]), carry[t, i], noise[t, i], own_lag)
            error, variance = surprise(prior, value, scale)
            u[i], e[i], uu[i], ue[i], ee[i] = update(prior, value, scale, seen)
            total[i] += seen / variance * error**2
            determinant[i] *= variance if seen else 1.0
    for i in range(n):
        total[i] = -0.5 * (total[i] + math.log(determinant[i]))
    return total


@compiled
def precisions(
    sigma: Floats, observed: Floats, carry: Floats, noise: Floats, lag: Floats
) -> Floats:
    """Return each domain's inverse covariance, (months, months, domains), zero at its gaps.

    A smoothing recursion gives it in months^2 steps, where inversion would take months^3.
    """
    months, n = sigma.shape
    gain_u, gain_e, weight = np.empty((months, n)), np.empty((months, n)), np.empty((months, n))
    uu, ue, ee = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(months):
        for i in range(n):
            prior = predict((0.0, 0.0, uu[i], ue[i], ee[i]), carry[t, i], noise[t, i], lag[t])
            weight[t, i] = observed[t, i] / surprise(prior, 0.0, sigma[t, i])[1]
            after = update(prior, 1.0, sigma[t, i], observed[t, i])
            gain_u[t, i], gain_e[t, i], uu[i], ue[i], ee[i] = after

    result = np.empty((months, months, n))
    # What the later months say about (u, e), as a precision.
    uu, ue, ee = np.zeros(n), np.zeros(n), np.zeros(n)
    pull_u, pull_e = np.empty(n), np.empty(n)
    for s in range(months - 1, -1, -1):
        for i in range(n):
            scale, a, b = sigma[s, i], carry[s, i], lag[s]
            known_u = uu[i] * gain_u[s, i] + ue[i] * gain_e[s, i]
            known_e = ue[i] * gain_u[s, i] + ee[i] * gain_e[s, i]
            own = weight[s, i] + gain_u[s, i] * known_u + gain_e[s, i] * known_e
            result[s, s, i] = own
            pull_u[i], pull_e[i] = a * (own - known_u), b * (scale * own - known_e)
            uu[i] = a * a * (uu[i] + own - 2 * known_u)
            ue[i] = a * b * (ue[i] + scale * (own - known_u) - known_e)
            ee[i] = b * b * (ee[i] + scale * (scale * own - 2 * known_e))
        for t in range(s - 1, -1, -1):
            upper, lower, b = result[t, s], result[s, t], lag[t]
            for i in range(n):
                entry = -gain_u[t, i] * pull_u[i] - gain_e[t, i] * pull_e[i]
                upper[i] = lower[i] = entry
                pull_u[i] = carry[t, i] * (pull_u[i] + entry)
                pull_e[i] = b * (pull_e[i] + sigma[t, i] * entry)
    return result
