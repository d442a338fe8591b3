"""The last month of a simulated JOLTS, as each model would publish it."""

from dataclasses import replace

import pandas as pd

from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.jolts_scoring import summed_industries, with_truth
from smallarea.evaluation.simulators.jolts import SimulatedJolts
from smallarea.evaluation.study import Study
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from smallarea.jolts.codes import NATION
from smallarea.jolts.estimates import estimate_month
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.jobs import plan_fits

_MODELS = ("cs", "pooled")


def scored_month(study: Study, simulated: SimulatedJolts, seed: int) -> pd.DataFrame:
    """Return openings, hires and quits, with the true `level` and whether it is `covered`."""
    direct = simulated.direct.query("element in ('JO', 'HI', 'QU')")
    regions = pd.DataFrame({"state": sorted(set(direct["state"]) - {NATION}), "region": "ALL"})
    inputs = JoltsInputs(direct["month"].max(), direct, regions)
    settings = Settings(seed=seed)
    jobs, found = plan_fits(inputs, Request("jolts", inputs.month, "final", settings)), []
    for model in study.models or _MODELS:
        fits = [run_fit(replace(job, model=model, sampling=study.sampling)) for job in jobs]
        rows = estimate_month(inputs, fits, settings).assign(month=inputs.month, model=model)
        rows["summed"] = summed_industries(rows, inputs.industries)
        found.append(with_truth(rows, simulated.truth))
    rows = pd.concat(found, ignore_index=True)
    return rows.assign(covered=rows["level"].between(rows["lower"], rows["upper"]))
