"""Fits as rows, the same for every survey."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from smallarea.core.settings import Settings
from smallarea.fitting.gains import surprise_chance
from smallarea.fitting.jobs import FitResult
from smallarea.fitting.screening import far_out, screen


def domain_rows(result: FitResult, settings: Settings) -> pd.DataFrame:
    """Return a fit's estimates, screened, with the model that made them on every row."""
    posterior = result.posterior
    lower, upper = posterior.interval(settings.level)
    p_value, flagged = screen(posterior, settings.screening)
    wild = far_out(*result.job.data.departures, settings.screening.far_out) & np.isfinite(p_value)
    reason = pd.Series(np.select([flagged, wild], ["screening", "far_out"], ""))
    weighed = {}
    # A single table has no month, and no jobs for `listed_by_gain` to weigh.
    if settings.screening.list_by == "jobs" and result.job.month:
        reason = reason.mask(wild, "far_out")
        chance = surprise_chance(posterior.left_out_tail, *result.job.data.departures)
        weighed = {"surprise_chance": chance}
    return pd.DataFrame(
        {
            "estimate": posterior.mean,
            "se": posterior.sd,
            "lower": lower,
            "upper": upper,
            "fitted_variance": posterior.fitted_variance,
            "p_value": p_value,
            "flagged": flagged | wild,
            "flag_reason": reason.mask(reason == ""),
            "model": result.model,
            "fallback": result.fallback,
            "fallback_reason": result.fallback_reason,
            "approximate": posterior.approximate,
            **weighed,
        }
    )


def thin_data(
    estimate: "pd.Series[float]", variance: "pd.Series[float]", respondents: "pd.Series[float]"
) -> "pd.Series[str]":
    """Label the domains whose direct inputs fall short, with the first label that applies."""
    cases = {
        "no_sample": estimate.isna(),
        "one_respondent": respondents == 1,
        "missing_variance": variance.isna(),
        "zero_variance": variance == 0,
    }
    labels = np.select([case.to_numpy() for case in cases.values()], list(cases), "")
    return pd.Series(labels, index=estimate.index).mask(labels == "")


def fit_rows(results: Sequence[FitResult]) -> pd.DataFrame:
    """Return a row of diagnostics for each fit."""
    return pd.DataFrame([_fit_row(result) for result in results])


def _fit_row(result: FitResult) -> dict[str, object]:
    accepted = result.attempts[-1]
    return {
        "industry": result.job.industry,
        "element": result.job.element,
        "requested_model": result.job.model,
        "model": result.model,
        "engine": result.posterior.engine,
        "seed": accepted.seed,
        "domains": len(result.posterior.mean),
        "seconds": result.seconds,
        "max_rhat": accepted.diagnostics.max_rhat,
        "min_ess": accepted.diagnostics.min_ess,
        "median_ess": accepted.diagnostics.median_ess,
        "divergences": accepted.diagnostics.divergences,
        "fallback": result.fallback,
        "fallback_reason": result.fallback_reason,
        "approximate": result.posterior.approximate,
        "attempts": [asdict(attempt) for attempt in result.attempts],
        "details": result.posterior.details,
    }
