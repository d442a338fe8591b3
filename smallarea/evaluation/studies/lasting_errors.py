"""JOLTS's models on simulated years, with sampling errors that last and that do not."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from smallarea.core.seeds import derive_seed
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.evaluation.studies._jolts_month import scored_month
from smallarea.evaluation.study import Study, Tables

_REPLICATES, _PERSISTENCE = 8, (0.0, 0.7)


def run(study: Study) -> Tables:
    """Return errors and coverage over the states, in the last month of each year."""
    cases = list(product(_PERSISTENCE, range(study.replicates or _REPLICATES)))
    rows = pd.concat(study.map(partial(score_year, study), cases), ignore_index=True)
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
    """Return each model's estimates of the states, for a persistence and a replicate."""
    persistence, seed = case[0], derive_seed(study.seed, case[1])
    simulated = simulate_jolts(50, 6, 12, seed=seed, persistence=persistence)
    rows = scored_month(study, simulated, seed)
    return rows[rows["method"] != "aggregate"].assign(persistence=persistence)
