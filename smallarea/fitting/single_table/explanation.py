"""A fit's coefficients, shrinkage and predictive accuracy, in the units that it was given."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp, ndtr, ndtri

from smallarea.core.arrays import Bools, Floats
from smallarea.models.area_data import AreaData, Scale, independent_columns
from smallarea.models.base import Posterior
from smallarea.models.workings import Drawn, Explained, Solved

# Past this Pareto shape, importance weights cannot be trusted (Vehtari and others, 2024).
_LARGEST_SHAPE = 0.7


@dataclass(frozen=True)
class Explanation:
    """`regression` is each domain's fitted value, whose errors have the `loadings`.

    What a model cannot give is empty, or NaN.
    """

    own_weight: Floats
    regression: Floats
    left_out_log_density: Floats
    loadings: Floats
    coefficients: list[dict[str, Any]] = field(default_factory=list)
    parameters: list[dict[str, Any]] = field(default_factory=list)
    criteria: dict[str, float] = field(default_factory=dict)

    @property
    def shared(self) -> Floats:
        """The loadings of the estimates' errors on the regression's."""
        return (1 - self.own_weight[:, None]) * self.loadings


def explain(
    posterior: Posterior, data: AreaData, predictors: pd.DataFrame, level: float
) -> Explanation:
    """Return the workings of a fit, with coefficients for `predictors` as they were given."""
    workings, sampled = (
        posterior.workings if isinstance(posterior, Explained) else None,
        data.sampled,
    )
    if workings is None:
        # Under normal errors, this ratio is how far an estimate moves with its direct one.
        weight = np.where(sampled, np.fmin(posterior.sd**2 / posterior.fitted_variance, 1), 0)
        unknown = np.full(len(sampled), np.nan)
        return Explanation(weight, unknown, unknown, np.empty((len(sampled), 0)))
    scale, design = _scale(posterior, workings, data), _Design(predictors, sampled)
    if isinstance(workings, Solved):
        return _solved(workings, scale, design, level)
    return _drawn(workings, scale, design, level)


class _Design:
    """The predictors that add something to those before them, after an intercept."""

    def __init__(self, predictors: pd.DataFrame, sampled: Bools) -> None:
        x, kept = predictors.to_numpy(dtype=float), list[int]()
        for column in range(x.shape[1]):
            if independent_columns(x[:, [*kept, column]], sampled).shape[1] > len(kept):
                kept.append(column)
        self.sampled, self.terms = sampled, ["intercept", *predictors.columns[kept]]
        self.x = np.column_stack([np.ones(len(x)), x[:, kept]])

    def coefficients(self, fitted: Floats) -> Floats:
        """Return the coefficients that give these fitted values, along their last axis."""
        size = np.linalg.norm(self.x[self.sampled], axis=0)
        inverse = np.linalg.pinv(self.x[self.sampled] / size)
        return np.asarray(fitted[..., self.sampled] @ inverse.T / size)


def _scale(posterior: Posterior, workings: Solved | Drawn, data: AreaData) -> Scale:
    """Recover how the model standardised the estimates."""
    given, used = data.estimate[data.sampled], workings.estimate[data.sampled]
    spread = given.std() / used.std() if np.ptp(given) else posterior.fitted_variance.mean() ** 0.5
    return Scale(float(given.mean() - spread * used.mean()), float(spread))


def _unit(name: str, scale: Scale) -> float:
    return scale.spread**2 if name.endswith("variance") else 1.0


def _solved(fit: Solved, scale: Scale, design: _Design, level: float) -> Explanation:
    regression = scale.centre + scale.spread * fit.regression
    beta = design.coefficients(regression)
    se = scale.spread * np.linalg.norm(design.coefficients(fit.loadings.T), axis=0)
    half, sampled = ndtri(0.5 + level / 2) * se, int(design.sampled.sum())
    coefficients = pd.DataFrame(
        {
            "term": design.terms,
            "estimate": beta,
            "se": se,
            "lower": beta - half,
            "upper": beta + half,
        }
    ).assign(p_value=2 * ndtr(-np.abs(beta / se)))
    log_likelihood = float(fit.log_likelihood - sampled * np.log(scale.spread))
    free = len(beta) + len(fit.parameters)
    return Explanation(
        fit.own_weight,
        regression,
        fit.left_out_log_density - np.log(scale.spread),
        scale.spread * fit.loadings,
        _records(coefficients),
        [
            {
                "term": name,
                "estimate": float(_unit(name, scale) * value),
                "se": float(_unit(name, scale) * error),
            }
            for name, (value, error) in fit.parameters.items()
        ],
        {
            "log_likelihood": log_likelihood,
            "aic": 2 * free - 2 * log_likelihood,
            "bic": float(np.log(sampled)) * free - 2 * log_likelihood,
        },
    )


def _drawn(fit: Drawn, scale: Scale, design: _Design, level: float) -> Explanation:
    sampled, shape = design.sampled, np.broadcast(fit.prior_mean, fit.estimate).shape
    total = np.broadcast_to(fit.prior_variance + fit.sampling_variance, shape)
    regression = np.broadcast_to(scale.centre + scale.spread * fit.regression, shape)
    beta = design.coefficients(regression.reshape(-1, len(sampled)))
    lower, upper = np.quantile(beta, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    coefficients = pd.DataFrame(
        {"term": design.terms, "estimate": beta.mean(axis=0), "se": beta.std(axis=0)}
    ).assign(lower=lower, upper=upper)
    log_density = -(np.log(2 * np.pi * total) + (fit.estimate - fit.prior_mean) ** 2 / total) / 2
    log_density = log_density.reshape(-1, len(sampled)).T[sampled] - np.log(scale.spread)
    log_weights, pareto_shape = array_stats.psislw(log_density)
    left_out = np.full(len(sampled), np.nan)
    left_out[sampled] = logsumexp(log_weights + log_density, axis=1)
    return Explanation(
        np.where(sampled, (fit.prior_variance / total).mean(axis=(0, 1)), 0),
        design.x @ beta.mean(axis=0),
        left_out,
        design.x @ np.linalg.qr(beta - beta.mean(axis=0)).R.T / np.sqrt(len(beta)),
        _records(coefficients),
        [
            {
                "term": name,
                "estimate": _unit(name, scale) * float(draws.mean()),
                "se": _unit(name, scale) * float(draws.std()),
            }
            for name, draws in fit.parameters.items()
        ],
        {"unreliable": int(np.sum(pareto_shape > _LARGEST_SHAPE))},
    )


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(name): value for name, value in row.items()} for row in rows.to_dict("records")]
