"""The simulation of Savitsky, Gershunskaya and Crankshaw: count models against direct estimates."""

from functools import partial

import numpy as np
import pandas as pd

from smallarea.core.seeds import derive_seed
from smallarea.evaluation.simulators.count_population import DOMAIN_TYPE, survey_of_population
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.models import get_model

_REPLICATES = 200
_GROUPS = [*(f"type {kind + 1}" for kind in DOMAIN_TYPE), *["regions"] * 4, "nation"]
_ORDER = [*(f"type {kind}" for kind in range(1, 6)), "all states", "regions", "nation"]
# RMSE relative to direct, from the paper's Tables 1 to 3, in that order.
_PAPER = {
    "cs": [0.75, 0.67, 0.61, 0.47, 0.31, 0.68, 0.73, 0.89],
    "cs_fv": [0.81, 0.74, 0.79, 0.84, 0.84, 0.79, 0.81, 0.89],
}


def run(study: Study) -> Tables:
    """Return each model's errors by size of domain, and how its fits went.

    `mv` is also given the eleven months before. The paper has no table for it.
    """
    replicates = range(study.replicates or _REPLICATES)
    rows = pd.concat(study.map(partial(_replicate, study), replicates))
    fits = rows[rows["group"] == "nation"].groupby("model")
    states = rows[rows["group"].str.startswith("type")]
    groups = pd.concat([rows, states.assign(group="all states")]).groupby(["model", "group"])
    errors = [
        {"model": model, "domains": group, **_errors(groups.get_group((model, group)))}
        | {"paper": _PAPER[model][position] if model in _PAPER else np.nan}
        for model in rows["model"].unique()
        for position, group in enumerate(_ORDER)
    ]
    return {
        "errors": pd.DataFrame(errors),
        "fits": fits.agg(
            fits=("retried", "size"), retried=("retried", "sum"), fallbacks=("fallback", "sum")
        ).reset_index(),
    }


def _replicate(study: Study, number: int) -> pd.DataFrame:
    models, rng = study.models or _PAPER, np.random.default_rng(derive_seed(study.seed, number))
    months = get_model("jolts", "mv").months if "mv" in models else 1
    (data, truth), frames = survey_of_population(rng, months=months), []
    for model in models:
        seed = derive_seed(study.seed, number, model)
        result = run_fit(FitJob("jolts", model, data, seed, study.sampling))
        lower, upper = result.posterior.interval(0.9)
        columns = {
            "model": model,
            "replicate": number,
            "group": _GROUPS,
            "respondents": data.respondents,
            "direct_error": data.estimate - truth,
            "error": result.posterior.mean - truth,
            "covered": (lower <= truth) & (truth <= upper),
            "retried": len(result.attempts) > 1,
            "fallback": result.fallback,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def _errors(rows: pd.DataFrame) -> dict[str, float]:
    """Score errors where there is a sample, as the paper does, and coverage everywhere."""
    sampled = rows[rows["direct_error"].notna()]
    direct, model = (
        float(np.sqrt((sampled[name] ** 2).mean())) for name in ("direct_error", "error")
    )
    squares = (sampled[["direct_error", "error"]] ** 2).groupby(sampled["replicate"].to_numpy())
    shares = squares.sum() / squares.sum().mean()
    # By the delta method, over replicates: the log ratio is half the difference of log sums.
    relative_error = float((shares["error"] - shares["direct_error"]).to_numpy().std(ddof=1)) / 2
    return {
        "respondents": float(sampled["respondents"].mean()),
        "bias": float(sampled["error"].mean()),
        "direct_rmse": direct,
        "rmse": model,
        "coverage_90": float(rows["covered"].mean()),
        "unsampled_coverage_90": float(rows["covered"][rows["direct_error"].isna()].mean()),
        "rmse_ratio": model / direct,
        "mc_error": model / direct * relative_error / np.sqrt(len(shares)),
    }
