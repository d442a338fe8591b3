"""Whether a fit agrees with its direct estimates, and how it compares with other fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from smallarea.core.arrays import Floats
from smallarea.fitting.single_table.explanation import Explanation

_CRITERIA = ("log_likelihood", "aic", "bic", "unreliable")


def brown_test(rows: pd.DataFrame, direct_variance: Floats) -> dict[str, float]:
    """Test that model and direct estimates agree (Brown, Chambers, Heady and Heasman, 2001)."""
    terms = (rows["direct"] - rows["estimate"]) ** 2 / (direct_variance + rows["se"] ** 2)
    statistic, domains = float(terms.sum()), int(terms.count())
    return {"statistic": statistic, "df": domains, "p_value": float(chdtrc(domains, statistic))}


def comparison(fits: Mapping[str, Explanation]) -> list[dict[str, Any]]:
    """Return a row for each fit, with its leave-one-out score and how far the best one's is above.

    A domain that some fit cannot predict from the others, such as a factor's only one, is left out.
    """
    scores = pd.DataFrame({name: fit.left_out_log_density for name, fit in fits.items()})
    scores = scores.dropna(axis=1, how="all").dropna()
    if scores.empty:
        return []
    gaps, root = scores.rsub(scores[scores.sum().idxmax()], axis=0), np.sqrt(len(scores))
    return [
        {
            "model": name,
            "elpd": float(scores[name].sum()),
            "elpd_se": float(root * scores[name].std()),
            "behind_best": float(gaps[name].sum()),
            "behind_best_se": float(root * gaps[name].std()),
            **{each: fits[name].criteria.get(each, np.nan) for each in _CRITERIA},
        }
        for name in scores.columns
    ]


def out_of_range(rows: pd.DataFrame) -> list[str]:
    """Warn of results beyond a bound that every direct estimate respects."""
    direct, warnings = rows["direct"].dropna(), []
    proportions = direct.between(0, 1).all()
    remedy = "logit or arcsine" if proportions else "log"
    beyond = {
        "below zero": (direct.min() >= 0, rows[["estimate", "lower"]] < 0),
        "above 1": (proportions, rows[["estimate", "upper"]] > 1),
    }
    for where, (respected, outside) in beyond.items():
        estimates, intervals = outside.sum()
        if respected and intervals:
            warnings.append(
                f"{intervals} of the intervals and {estimates} of the estimates reach {where}, "
                f"where no direct estimate is. A {remedy} transform keeps them in range"
            )
    return warnings
