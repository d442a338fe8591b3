"""Weight smoothing (Beaumont 2008): a weight is replaced by its mean given the report's values."""

import numpy as np

from smallarea.ces.from_reports.replication import Ratios, replicate_variance
from smallarea.core.arrays import Floats, Ints

_FEWEST_REPORTS = 100
_KNOT_QUANTILES = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
# A slight pull towards no effect, so that a knot with few reports near it stays tame.
_RIDGE = 1e-3
_MOST_STEPS = 30


def smoothed_contributions(weight: Floats, current: Floats, previous: Floats, cell: Ints) -> Floats:
    """Return what replaces `weight * current` in the ratio: w r previous + smoothed w residual.

    The weights are fitted on the residual `current - r previous`, so they are unbiased for its sum
    alone, and the rest keeps the design weights. A second pass takes outliers out of `r`.
    """
    top, bottom = weight * current, weight * previous
    for _ in range(2):
        ratio = (np.bincount(cell, top) / np.bincount(cell, bottom))[cell]
        residual = current - ratio * previous
        top = ratio * bottom + smoothed_weights(weight, residual, cell) * residual
    return top


def smoothed_weights(weight: Floats, residual: Floats, cell: Ints) -> Floats:
    """Return one industry's weights fitted on the residual, with each cell's total weight kept.

    Certainty units, and small industries, keep their weights.
    """
    smoothed, sampled = weight.copy(), np.flatnonzero(weight > 1)
    if len(sampled) >= _FEWEST_REPORTS:
        basis = _spline(np.arcsinh(residual[sampled]))
        cells = np.unique(cell[sampled], return_inverse=True)[1]
        smoothed[sampled] = np.maximum(_log_linear_fit(weight[sampled], basis, cells), 1.0)
    return smoothed


def beaumont_variance(smoothed: Ratios, design: Ratios) -> Floats:
    """Return the smoothed ratio's variance plus its squared bias, at most the design variance."""
    noise_in_difference = replicate_variance(smoothed.departures - design.departures)
    squared_bias = np.maximum((smoothed.ratio - design.ratio) ** 2 - noise_in_difference, 0)
    return np.asarray(np.minimum(design.variance, smoothed.variance + squared_bias))


def _spline(values: Floats) -> Floats:
    """Return a linear spline's basis, a row to a knot.

    It is flat past the outer knots, so no report fits itself.
    """
    knots = np.unique(np.quantile(values, _KNOT_QUANTILES))
    return np.array([np.interp(values, knots, peak) for peak in np.eye(len(knots))])


def _log_linear_fit(weight: Floats, basis: Floats, cell: Ints) -> Floats:
    """Fit E[weight] = c_cell exp(basis b) by Poisson scoring, with c_cell profiled out."""
    totals, penalty = np.bincount(cell, weight), _RIDGE * weight.mean()

    def fitted(coefficients: Floats) -> tuple[Floats, float]:
        relative = np.exp(coefficients @ basis)
        mean = relative * (totals / np.bincount(cell, relative))[cell]
        return mean, float(weight @ np.log(mean) - penalty * coefficients @ coefficients / 2)

    coefficients = np.zeros(len(basis))
    mean, objective = fitted(coefficients)
    for _ in range(_MOST_STEPS):
        weighted = basis * mean
        by_cell = np.array([np.bincount(cell, row) for row in weighted])
        information = weighted @ basis.T - (by_cell / totals) @ by_cell.T
        score = basis @ (weight - mean) - penalty * coefficients
        step = np.linalg.solve(information + penalty * np.eye(len(score)), score)
        if score @ step < 1e-8 * totals.sum():
            break
        step /= max(1.0, np.abs(step).max() / 3)
        while (trial := fitted(coefficients + step))[1] < objective and np.abs(step).max() > 1e-9:
            step /= 2
        coefficients, (mean, objective) = coefficients + step, trial
    return mean
