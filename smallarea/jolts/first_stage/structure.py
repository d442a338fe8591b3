"""How a state's log ratios to its synthetic values vary together, estimated from the survey.

An effect has a part that all the state's industries share and a part for each industry. Each part
is one that lasts and one for the month. Sampling errors last too, since the panel stays for years.
The two are told apart by size: what lasts of an error scales with its sampling variance, and an
effect does not. Arrays are (states, industries, months).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from smallarea.core.arrays import Floats

_KEPT_A_MONTH = 0.93
# Until the data say otherwise: the variances that are shared and lasting, shared, own and lasting,
# and own, then the correlation of one month's sampling error with the next.
USUAL_VARIANCES = np.array([0.05, 0.05, 0.1, 0.25]) ** 2
_USUAL = np.r_[USUAL_VARIANCES, 0.3]
_PRIOR_WEIGHTS = np.array([1000, 1000, 1000, 1000, 20.0])
_LEAST = np.array([0, 0, 0, 0.08**2, 0])
# The share of that correlation which each further month keeps is the best of these.
_DECAYS = (0.7, 0.8, 0.6, 0.9, 0.5, 0.97, 0.3)


@dataclass(frozen=True)
class Structure:
    """Over pairs of months: the covariances of both effects, and the correlation of errors."""

    shared: Floats
    own: Floats
    errors: Floats


def estimate_structure(residual: Floats, weight: Floats, noise: Floats) -> Structure:
    """Regress products of a state's residuals on what each part would add to them.

    `noise` holds the sampling variances, and `weight` is 0 where there is no residual.
    """

    def within(values: Floats) -> Floats:
        """Sum products within a state and industry, for each pair of months."""
        rows = values.reshape(-1, values.shape[-1])
        return rows.T @ rows

    def across(values: Floats) -> Floats:
        """The same, between different industries of a state."""
        return within(values.sum(axis=1)) - within(values)

    months, scaled = np.arange(residual.shape[-1]), weight * np.sqrt(noise)
    lag = np.abs(months[:, None] - months)
    lasting, now = _KEPT_A_MONTH**lag, np.eye(len(months))
    parts = np.array([[lasting, now, 0 * now, 0 * now], [lasting, now, lasting, now]])
    products = [across(weight * residual), within(weight * residual) - now * within(scaled)]
    information, evidence = np.diag(_PRIOR_WEIGHTS), _PRIOR_WEIGHTS * _USUAL
    information[:4, :4] += np.einsum(
        "katu,kbtu,ktu->ab", parts, parts, np.array([across(weight), within(weight)])
    )
    evidence[:4] += np.einsum("katu,ktu->a", parts, np.array(products))

    with_effects, with_itself = parts[1] * within(scaled), within(weight * noise)
    with_products, found = within(scaled * residual), []
    for decay in _DECAYS:
        shape, matrix, vector = (1 - now) * decay ** (lag - 1), information.copy(), evidence.copy()
        matrix[4, :4] = matrix[:4, 4] = np.sum(shape * with_effects, axis=(1, 2))
        matrix[4, 4] += np.sum(shape**2 * with_itself)
        vector[4] += np.sum(shape * with_products)
        root = np.linalg.cholesky(matrix)
        values = _LEAST + nnls(root.T, np.linalg.solve(root, vector - matrix @ _LEAST))[0]
        # A larger one might not be a correlation matrix.
        values[4] = min(values[4], decay)
        found.append((values @ (matrix @ values - 2 * vector), values, shape))
    _, (shared, brief, own, own_brief, correlation), shape = min(found, key=lambda each: each[0])
    return Structure(
        shared * lasting + brief * now, own * lasting + own_brief * now, now + correlation * shape
    )
