"""Gershunskaya and Savitsky's simulation of domains that leave the regression line: Tables 3 to 8.

It adds what the paper leaves out: the second screening rule, the share of flags that are false,
and data with no shifted domain, for which `fhs` is the right model and every flag is false.
"""

from collections.abc import Iterator
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from smallarea.core.arrays import Bools, Floats
from smallarea.core.names import ScreeningRule
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.review import Screening
from smallarea.evaluation.studies._monte_carlo import averaged, fit_ungated
from smallarea.evaluation.studies._screening_paper import FIGURES, SCENARIOS, THRESHOLDS
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting.screening import screen
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior

_REPLICATES = 100
_MODELS = ("fh", "fh_gvf", "fhs", "fhsc")
_DOMAINS = 100
_SHIFTED = 5
_LEVEL = 0.95
# Only at lambda = 1 are the true variances InvGamma(2, b), as the models assume.
_RIGHT_MODEL = tuple(scenario for scenario in SCENARIOS if scenario[1] == 1)
_KEYS = ("b", "lambda", "estimator", "rule", "q")

_Row = dict[str, object]


def simulate(
    rng: np.random.Generator, b: float, lam: float, shifted: Bools
) -> tuple[AreaData, Floats]:
    """Return data and true values. The true variances have mean `b`."""
    domains = len(shifted)
    x = rng.uniform(5, 10, domains)
    theta = rng.normal(3 * shifted + x)
    s2 = lam * b / rng.gamma(lam + 1, size=domains)
    data = AreaData(
        estimate=rng.normal(theta, np.sqrt(s2)),
        variance=s2 * rng.gamma(3, 1 / 3, domains),
        respondents=np.full(domains, np.nan),
        covariates=x[:, None],
        variance_covariates=np.zeros((domains, 0)),
    )
    return data, theta


def run(study: Study) -> Tables:
    """Return a table for each measure. Rule `none` is an estimator with no review."""
    replicates = range(study.replicates or _REPLICATES)
    cases = [(*scenario, _SHIFTED, n) for scenario in SCENARIOS for n in replicates]
    cases += [(*scenario, 0, n) for scenario in _RIGHT_MODEL for n in replicates]
    scores = pd.concat(study.map(partial(_replicate, study), cases))
    papers, right_model = scores[scores["shifted"] > 0], scores[scores["shifted"] == 0]
    tables = {name: averaged(papers, _KEYS, name, figures) for name, figures in FIGURES.items()}
    return tables | {
        "false_discovery_rate": averaged(papers, _KEYS, "false_share", {}).drop(columns="paper"),
        "false_flags": _false_flags(papers),
        "false_flags_right_model": _false_flags(right_model),
    }


def _false_flags(scores: pd.DataFrame) -> pd.DataFrame:
    """Pool the scenarios. A list with no flag has a false share of 0, as the rate is defined."""
    lists = scores[scores["rule"] != "none"].groupby(list(_KEYS[2:]), sort=False)
    return pd.DataFrame(
        {
            "flags_per_fit": lists["flags"].mean(),
            "share_of_all_flags": lists["false_flags"].sum() / lists["flags"].sum(),
            "false_discovery_rate": lists["false_share"].mean(),
            "mc_error": lists["false_share"].sem(),
        }
    ).reset_index()


def _replicate(study: Study, case: tuple[float, int, int, int]) -> pd.DataFrame:
    b, lam, count, _ = case
    seed = derive_seed(study.seed, "screening", *case)
    shifted = np.arange(_DOMAINS) >= _DOMAINS - count
    data, theta = simulate(np.random.default_rng(seed), b, lam, shifted)
    direct_error = (data.estimate - theta) ** 2
    rows: list[_Row] = [
        {
            "estimator": "direct",
            "rule": "none",
            "q": 0.0,
            "shifted_mse": _mean(direct_error, shifted),
            "unshifted_direct_mse": _mean(direct_error, ~shifted),
        }
    ]
    for model in study.models or _MODELS:
        posterior = fit_ungated(model, data, study, derive_seed(seed, model))
        scored = [
            _unreviewed(posterior, theta, shifted),
            *_reviewed(posterior, theta, shifted, direct_error),
        ]
        rows += [{"estimator": model} | row for row in scored]
    return pd.DataFrame(rows).assign(**{"b": b, "lambda": lam, "shifted": count})


def _unreviewed(posterior: Posterior, theta: Floats, shifted: Bools) -> _Row:
    lower, upper = posterior.interval(_LEVEL)
    covered = (lower <= theta) & (theta <= upper)
    return {
        "rule": "none",
        "q": 0.0,
        "unshifted_coverage": _mean(covered, ~shifted),
        "unshifted_length": _mean(upper - lower, ~shifted),
        "shifted_coverage": _mean(covered, shifted),
        "shifted_length": _mean(upper - lower, shifted),
        "shifted_mse": _mean((posterior.mean - theta) ** 2, shifted),
    }


def _reviewed(
    posterior: Posterior, theta: Floats, shifted: Bools, direct_error: Floats
) -> Iterator[_Row]:
    """Score an analyst who is never wrong.

    A flagged domain takes its direct estimate if it is shifted, and the model's if it is not.
    """
    model_error = (posterior.mean - theta) ** 2
    for rule in get_args(ScreeningRule):
        for q in THRESHOLDS:
            _, flagged = screen(posterior, Screening(rule=rule, q=q))
            false_flags = int(np.sum(flagged & ~shifted))
            after_review = np.where(flagged == shifted, direct_error, model_error)
            yield {
                "rule": rule,
                "q": q,
                "shifted_mse": _mean(after_review, shifted),
                "unshifted_direct_mse": _mean(after_review, ~shifted),
                "shifted_flagged": _mean(flagged, shifted),
                "unshifted_flagged": _mean(flagged, ~shifted),
                "flags": int(flagged.sum()),
                "false_flags": false_flags,
                "false_share": false_flags / max(int(flagged.sum()), 1),
            }


def _mean(values: Floats | Bools, among: Bools) -> float:
    return float(values[among].mean()) if among.any() else np.nan
