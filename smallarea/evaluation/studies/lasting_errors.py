"""JOLTS's models on simulated years, with sampling errors that last and that do not."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from smallarea.core.seeds import derive_seed
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import STATES
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from smallarea.jolts.codes import DOMAIN, NATION
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.jobs import plan_fits

_REPLICATES, _MODELS, _PERSISTENCE = 8, ("cs", "pooled"), (0.0, 0.7)
_REGIONS = pd.DataFrame({"state": STATES[:50], "region": "ALL"})


def run(study: Study) -> Tables:
    """Return errors and coverage over the states, in the last month of each year."""
    cases = list(product(_PERSISTENCE, range(study.replicates or _REPLICATES)))
    rows = pd.concat(study.map(partial(score_year, study), cases))
    sampled = rows["direct"].notna()
    measures = {
        "rmse": ((rows["estimate"] - rows["level"]) ** 2).where(sampled),
        "log_rmse": np.log(rows["estimate"] / rows["level"]) ** 2,
        "coverage_90": rows["covered"],
        "unsampled_coverage_90": rows["covered"].where(~sampled).astype(float),
    }
    table = rows.assign(**measures).groupby(["persistence", "model"])[list(measures)].mean()
    table[["rmse", "log_rmse"]] **= 0.5
    return {"states": table.reset_index()}


def score_year(study: Study, case: tuple[float, int]) -> pd.DataFrame:
    """Return each model's openings, hires and quits, for a persistence and a replicate."""
    persistence, seed = case[0], derive_seed(study.seed, case[1])
    simulated = simulate_jolts(len(_REGIONS), 6, 12, seed=seed, persistence=persistence)
    direct = simulated.direct.query("element in ('JO', 'HI', 'QU')")
    month = direct["month"].max()
    truth = simulated.truth[
        (simulated.truth["month"] == month) & (simulated.truth["state"] != NATION)
    ]
    request = Request("jolts", month, "final", Settings(seed=seed))
    found, states = list[pd.DataFrame](), slice(len(_REGIONS))
    for job in plan_fits(JoltsInputs(month, direct, _REGIONS), request):
        rows = truth[(truth["industry"] == job.industry) & (truth["element"] == job.element)]
        rows = rows.merge(direct.rename(columns={"estimate": "direct"}), on=["month", *DOMAIN])
        for model in study.models or _MODELS:
            posterior = run_fit(replace(job, model=model, sampling=study.sampling)).posterior
            lower, upper = posterior.interval(0.9)
            covered = (lower[states] <= rows["level"]) & (rows["level"] <= upper[states])
            found.append(rows.assign(model=model, estimate=posterior.mean[states], covered=covered))
    return pd.concat(found, ignore_index=True).assign(persistence=persistence)
