"""What the review list finds, how long it is, and the error that a perfect review would leave.

A replicate is one month, estimated as simulated and again with surprises planted in it. The survey
is made up, or follows the last twelve months of the census in `--truth`.
"""

from functools import partial

import numpy as np
import pandas as pd

from smallarea.ces.estimates import estimate_month
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.core.errors import InputError
from smallarea.core.months import add_months
from smallarea.core.seeds import derive_seed
from smallarea.core.settings import parse_settings
from smallarea.evaluation.simulators.ces import noisy_direct, simulate_ces
from smallarea.evaluation.simulators.surprises import plant
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting.gains import listed_by_gain
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import CENSUS
from smallarea.inputs.reading import read_as

_STATES, _INDUSTRIES, _SHARE_PLANTED = 51, 6, 0.03
_REPLICATES, _LARGE, _PER_DOMAINS, _SHORTEST_CENSUS = 12, 4.0, 850, 25


def run(study: Study) -> Tables:
    census = None
    if study.truth is not None:
        census = read_as(study.truth, CENSUS)[["month", *DOMAIN, "employment"]]
        if census["month"].nunique() < _SHORTEST_CENSUS:
            raise InputError(f"{study.truth} needs at least {_SHORTEST_CENSUS} months of census.")
    cases = [
        (model, replicate, share)
        for model in study.models or ("pooled",)
        for replicate in range(study.replicates or _REPLICATES)
        for share in (0.0, _SHARE_PLANTED)
    ]
    rows = pd.concat(study.map(partial(_month, study=study, census=census), cases))
    return {"review": rows.groupby(["model", "list_by"]).apply(scores).reset_index()}


def scores(rows: pd.DataFrame) -> "pd.Series[float]":
    """A perfect review takes, for each listed domain, the estimate that is nearer the truth."""
    clean, planted = rows[~rows["planted"]], rows[rows["planted"]]
    large = planted[planted["standard_errors"] > _LARGE]
    left = planted["least_error"].where(planted["flagged"], planted["error"])
    return pd.Series(
        {
            "clean_items_per_850": _PER_DOMAINS * clean["flagged"].mean(),
            "planted_items_per_850": _PER_DOMAINS * planted["flagged"].mean(),
            "over_4_se": len(large),
            "share_found": large["flagged"].mean(),
            "clean_error": clean["error"].mean(),
            "planted_error": planted["error"].mean(),
            "error_after_review": left.mean(),
        }
    )


def _month(case: tuple[str, int, float], study: Study, census: pd.DataFrame | None) -> pd.DataFrame:
    model, replicate, share = case
    seed = derive_seed(study.seed, "review", replicate)
    rng = np.random.default_rng(seed)
    if census is None:
        survey = simulate_ces(_STATES, _INDUSTRIES, months=12, seed=seed)
        truth, direct = pd.concat([survey.census, survey.truth]), survey.direct
    else:
        truth, direct = census, noisy_direct(census, rng)
    benchmark = add_months(truth["month"].max(), -12)
    # Steps of five months go round the year, so that a few replicates meet every season.
    month = add_months(benchmark, 1 + 5 * replicate % 12)
    planted = plant(direct, truth, [month], share, rng)
    ces = {"model": model, "benchmark_month": int(benchmark[5:])}
    settings = parse_settings({"seed": seed, "sampling": study.sampling, "ces": ces})
    inputs = CesInputs.within(Window.of(month, settings.ces), planted.truth, planted.direct)
    results = [run_fit(job) for job in plan_fits(inputs, Request("ces", month, "final", settings))]
    levels = planted.truth.set_index(["month", *DOMAIN])["employment"]
    true_ratio = levels[month] / levels[add_months(month, -1)]
    lists = []
    for list_by in ("jobs", "p_value"):
        screening = settings.screening.model_copy(update={"list_by": list_by})
        own = settings.model_copy(update={"screening": screening})
        estimates = listed_by_gain(estimate_month(inputs, results, own), "ces", own)
        lists.append(_errors(estimates, true_ratio).assign(list_by=list_by))
    sizes = planted.surprises.set_index(DOMAIN)["standard_errors"]
    return pd.concat(lists).join(sizes).assign(model=model, planted=share > 0)


def _errors(estimates: pd.DataFrame, true_ratio: "pd.Series[float]") -> pd.DataFrame:
    """Return each domain's error in the month's change, in jobs, and the lesser of its two."""
    rows = estimates[estimates["method"].isin(["model", "direct"])].set_index(DOMAIN)
    both = rows[["model_ratio", "direct_ratio"]].sub(true_ratio.reindex(rows.index), axis=0)
    both = both.abs().mul(rows["previous_employment"], axis=0)
    error = both["direct_ratio"].where(rows["method"] == "direct", both["model_ratio"])
    return rows[["flagged"]].assign(error=error, least_error=both.min(axis=1))
