"""What each JOLTS fit is told by a state's past, and by its other industries this month.

A state's log ratio to its synthetic value has a part that all its industries share and a part for
each industry. Each part is one effect that persists and one that lasts a month. The four variances
are estimated from the survey itself. Arrays are (states, industries, months) of one element, with
this month last and NaN where there is no positive estimate.
"""

import numpy as np

from smallarea.core.arrays import Floats

_KEPT_A_MONTH = 0.93
# Until the data say otherwise: shared and lasting, shared, own and lasting, own.
_USUAL_VARIANCES = np.array([0.05, 0.05, 0.1, 0.25]) ** 2
_PRIOR_WEIGHT, _LEAST_OWN_VARIANCE = 1000.0, 0.08**2
_LARGEST_SCORE = 4.0


def state_effects(log_ratio: Floats, noise: Floats, industry: int) -> tuple[Floats, Floats]:
    """Return the mean and variance of each state's effect in one industry this month.

    That industry's estimates of this month are not looked at.
    """
    log_ratio = log_ratio.copy()
    log_ratio[:, industry, -1] = np.nan
    seen, rough = np.isfinite(log_ratio), noise + _USUAL_VARIANCES.sum()
    weight = np.where(seen, 1 / rough, 0)
    # Each fit has an intercept of its own.
    centre = np.sum(weight * np.nan_to_num(log_ratio), axis=0) / np.maximum(
        weight.sum(axis=0), 1e-9
    )
    limit = _LARGEST_SCORE * np.sqrt(rough)
    residual = np.where(seen, np.clip(log_ratio - centre, -limit, limit), 0)
    states, industries, months = residual.shape
    lasting = _KEPT_A_MONTH ** np.abs(np.arange(months)[:, None] - np.arange(months))
    shared, brief, own, own_brief = _variances(residual, weight, np.where(seen, noise, 0), lasting)
    covariance = np.kron(
        np.ones((industries, industries)), shared * lasting + brief * np.eye(months)
    )
    covariance += np.kron(np.eye(industries), own * lasting + own_brief * np.eye(months))
    observed = covariance + np.where(seen, noise, 1e8).reshape(states, -1, 1) * np.eye(
        len(covariance)
    )
    with_target = covariance[(industry + 1) * months - 1]
    gain = np.linalg.solve(
        observed, np.broadcast_to(with_target[:, None], (states, len(covariance), 1))
    )[..., 0]
    mean = np.sum(gain * residual.reshape(states, -1), axis=1)
    return mean, shared + brief + own + own_brief - gain @ with_target


def _variances(residual: Floats, weight: Floats, noise: Floats, lasting: Floats) -> Floats:
    """Regress products of a state's residuals on what each variance would add to them."""

    def products(values: Floats) -> tuple[Floats, Floats]:
        """Sum over pairs of months: of different industries, and of the same one."""
        same, whole = np.einsum("sit,siu->tu", values, values), values.sum(axis=1)
        return whole.T @ whole - same, same

    (across, within), (across_weight, within_weight) = products(weight * residual), products(weight)
    now = np.eye(len(lasting))
    within = within - now * np.sum(weight**2 * noise, axis=(0, 1))
    parts = np.array([[lasting, now, 0 * now, 0 * now], [lasting, now, lasting, now]])
    weights = np.array([across_weight, within_weight])
    information = np.einsum("katu,kbtu,ktu->ab", parts, parts, weights) + _PRIOR_WEIGHT * np.eye(4)
    evidence = (
        np.einsum("katu,ktu->a", parts, np.array([across, within]))
        + _PRIOR_WEIGHT * _USUAL_VARIANCES
    )
    return np.maximum(np.linalg.solve(information, evidence), [0, 0, 0, _LEAST_OWN_VARIANCE])
