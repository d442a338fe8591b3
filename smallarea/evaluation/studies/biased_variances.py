"""Gershunskaya and Savitsky's (2019) simulation of biased variance estimates: Tables 3 to 5."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.evaluation.studies._monte_carlo import averaged, fit_ungated
from smallarea.evaluation.study import Study, Tables
from smallarea.models.area_data import AreaData
from smallarea.models.variance_function import smoothed_variances

_REPLICATES = 100
_MODELS = ("fh", "fh_gvf", "fh_bayes_gvf", "fhs", "cfhg")
_LAMBDAS = (8, 4, 1)
_LEVEL = 0.95
_BIASES = (2, 0.3, 1)

# The paper's figures for each lambda. `direct` is the estimate with its observed variance.
_PAPER: dict[str, dict[str, tuple[float, float, float]]] = {
    "mse": {
        "direct": (0.998, 0.999, 1.013),
        "fh": (0.606, 0.586, 0.502),
        "fh_gvf": (0.563, 0.562, 0.566),
        "fhs": (0.573, 0.562, 0.516),
        "cfhg": (0.537, 0.522, 0.475),
    },
    "variance_mse": {
        "direct": (1.840, 2.192, 10.003),
        "fh_gvf": (0.382, 0.586, 7.246),
        "fhs": (0.907, 0.938, 1.999),
        "cfhg": (0.523, 0.608, 3.509),
    },
    "direct_coverage": {
        "true_variance": (0.950, 0.950, 0.951),
        "direct": (0.897, 0.896, 0.898),
        "fh_gvf": (0.979, 0.976, 0.971),
        "fhs": (0.976, 0.978, 0.979),
        "cfhg": (0.948, 0.957, 0.976),
    },
    "direct_length": {
        "true_variance": (3.857, 3.798, 3.483),
        "direct": (4.290, 4.228, 3.869),
        "fh_gvf": (4.753, 4.768, 4.790),
        "fhs": (4.887, 4.850, 4.592),
        "cfhg": (4.263, 4.298, 4.332),
    },
    # The models' own credible intervals, which the paper does not report.
    "model_coverage": {},
    "model_length": {},
    # The estimated bias of the variances, in the domains whose true bias is named.
    **{f"bias_where_{bias}": {} for bias in _BIASES},
}


@dataclass(frozen=True)
class Simulated:
    """A data set, with the true values, sampling variances and their biases behind it."""

    data: AreaData
    theta: Floats
    s2: Floats
    bias: Floats


def simulate(rng: np.random.Generator, lam: float, domains: int = 300) -> Simulated:
    """Draw the paper's design. The larger `lam` is, the less the true variances differ."""
    position = (np.arange(domains) + 0.5) / domains
    group, shifted = np.digitize(position, [0.6, 0.8]), position > 0.95
    x, z = rng.uniform(-2, 2, domains), rng.normal(size=domains)
    theta = rng.normal(2 * shifted + x)
    s2 = lam * np.exp(0.1 * z - 0.5 * 0.1**2) / rng.gamma(lam + 1, size=domains)
    bias = np.array(_BIASES)[group]
    data = AreaData(
        estimate=rng.normal(theta, np.sqrt(s2)),
        variance=bias * s2 * rng.gamma(3, 1 / 3, domains),
        respondents=np.full(domains, np.nan),
        covariates=x[:, None],
        variance_covariates=z[:, None],
        cluster_covariates=rng.normal(2 * np.column_stack([shifted, group]), 0.5),
        clusters=6,
    )
    return Simulated(data, theta, s2, bias)


def run(study: Study) -> Tables:
    """Return a table for each measure, with a row for each lambda and estimator."""
    cases = [(lam, n) for lam in _LAMBDAS for n in range(study.replicates or _REPLICATES)]
    scores = pd.concat(study.map(partial(_replicate, study), cases))
    return {
        measure: averaged(scores, ["lambda", "estimator"], measure, _by_row(figures))
        for measure, figures in _PAPER.items()
        if measure in scores
    }


def _by_row(figures: Mapping[str, tuple[float, ...]]) -> dict[tuple[object, ...], float]:
    return {
        (lam, name): value
        for name, values in figures.items()
        for lam, value in zip(_LAMBDAS, values, strict=True)
    }


def _replicate(study: Study, case: tuple[int, int]) -> pd.DataFrame:
    seed = derive_seed(study.seed, "biased-variances", *case)
    truth = simulate(np.random.default_rng(seed), case[0])
    data = truth.data
    rows = {
        "true_variance": _score_direct_interval(truth, truth.s2),
        "direct": _score(truth, data.estimate, data.variance),
        "gvf_true_tau2": _with_true_effect_variance(truth),
    }
    for model in study.models or _MODELS:
        posterior = fit_ungated(model, data, study, derive_seed(seed, model))
        lower, upper = posterior.interval(_LEVEL)
        rows[model] = _score(truth, posterior.mean, posterior.fitted_variance) | {
            "model_coverage": float(np.mean((lower <= truth.theta) & (truth.theta <= upper))),
            "model_length": float(np.mean(upper - lower)),
        }
        if (found := posterior.columns.get("variance_bias")) is not None:
            rows[model] |= {f"bias_where_{b}": found[truth.bias == b].mean() for b in _BIASES}
    return pd.DataFrame({"lambda": case[0], "estimator": name} | row for name, row in rows.items())


def _with_true_effect_variance(truth: Simulated) -> dict[str, float]:
    """Score `fh_gvf` as if told the effects' variance, which inflated variances hide."""
    data = truth.data
    x, variance = data.covariates[:, 0], smoothed_variances(data)
    tau2 = np.var(truth.theta - x)
    line = np.polyval(np.polyfit(x, data.estimate, 1), x)
    estimate = line + tau2 / (tau2 + variance) * (data.estimate - line)
    return {"mse": float(np.mean((estimate - truth.theta) ** 2))}


def _score(truth: Simulated, estimate: Floats, variance: Floats) -> dict[str, float]:
    return _score_direct_interval(truth, variance) | {
        "mse": float(np.mean((estimate - truth.theta) ** 2)),
        "variance_mse": float(np.mean((variance - truth.s2) ** 2)),
    }


def _score_direct_interval(truth: Simulated, variance: Floats) -> dict[str, float]:
    half_width = ndtri(0.5 + _LEVEL / 2) * np.sqrt(variance)
    return {
        "direct_coverage": float(np.mean(np.abs(truth.data.estimate - truth.theta) <= half_width)),
        "direct_length": float(np.mean(2 * half_width)),
    }
