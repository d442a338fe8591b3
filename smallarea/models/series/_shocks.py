"""Months whose domain effects are far larger than usual.

With one size for all months, a shock's real effects would be shrunk away as wild errors. A shock
often strikes a few domains hard and leaves most alone, so it is sought in all but the wildest one.
"""

import numpy as np

from smallarea.core.arrays import Floats

_DOMAINS_TO_SEE_A_SHOCK = 10
_REWEIGHTINGS = 20
# Effect variances, in units of the mean sampling variance. The first is the least usual one.
_GRID = np.geomspace(0.2, 1e6, 160)
# The gain in log likelihood that two standard errors give.
_EVIDENCE = 2.0
# A shock's effects have heavy tails, which the models would put down to sampling error. So the
# wildest but one is brought within this many standard deviations.
_REACH = 1.5


def shock_factors(estimate: Floats, variance: Floats, covariates: Floats) -> Floats:
    """Return how many times their usual size each month's effects are, and 1 in most months."""
    factors, likelihoods, wildest = np.ones(len(estimate)), {}, {}
    for t, sampled in enumerate(np.isfinite(estimate)):
        if sampled.sum() >= len(covariates) + _DOMAINS_TO_SEE_A_SHOCK:
            y, v = estimate[t, sampled], variance[t, sampled]
            design = np.column_stack([np.ones(len(y)), covariates[:, t, sampled].T])
            residual = _median_residuals(y, design, v)
            kept = np.argsort(residual**2 / v)[:-1]
            wildest[t] = np.max((residual**2 / _REACH**2 - v)[kept])
            likelihoods[t] = _log_likelihoods(y[kept], design[kept], v[kept])
    best = {t: int(np.argmax(each)) for t, each in likelihoods.items()}
    usual = int(np.median(list(best.values()))) if best else 0
    for t, each in likelihoods.items():
        if best[t] > usual and each[best[t]] - each[usual] > _EVIDENCE:
            factors[t] = np.sqrt(max(_GRID[best[t]], wildest[t]) / _GRID[usual])
    return factors


def _log_likelihoods(y: Floats, design: Floats, variance: Floats) -> Floats:
    """Return a month's Fay-Herriot likelihood at each effect variance of the grid."""
    root_weight = (_GRID[:, None] + variance) ** -0.5
    x, z = design * root_weight[..., None], (y * root_weight)[..., None]
    misfit = np.sum((z - x @ (np.linalg.pinv(x) @ z)) ** 2, axis=(1, 2))
    return np.asarray(np.log(root_weight).sum(axis=1) - misfit / 2)


def _median_residuals(y: Floats, design: Floats, variance: Floats) -> Floats:
    """Regress by least absolute deviations, so that a wild estimate keeps its whole residual."""
    residual = y - np.median(y)
    for _ in range(_REWEIGHTINGS):
        root_weight = (residual**2 + 0.01 * variance) ** -0.25
        residual = y - design @ np.linalg.lstsq(design * root_weight[:, None], y * root_weight)[0]
    return residual
