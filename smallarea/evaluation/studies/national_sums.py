"""JOLTS's sums over states and industries, where reports are not as the models take them."""

from functools import partial
from itertools import product

import pandas as pd

from smallarea.core.seeds import derive_seed
from smallarea.evaluation.simulators.jolts import simulate_jolts, with_zero_reports
from smallarea.evaluation.studies._jolts_month import scored_month
from smallarea.evaluation.study import Study, Tables
from smallarea.jolts.codes import NATION

_REPLICATES, _ZERO_SHARES = 100, (0.15, 0.7)
_STATES, _INDUSTRIES, _MONTHS = 50, 6, 4


def run(study: Study) -> Tables:
    """Return relative errors and coverage, for the nation's sum and for the cells that it holds."""
    cases = list(product(_ZERO_SHARES, range(study.replicates or _REPLICATES)))
    rows = pd.concat(study.map(partial(score_month, study), cases), ignore_index=True)
    error = rows["estimate"] / rows["level"] - 1
    rows = rows.assign(bias=error, relative_rmse=error**2, coverage_90=rows["covered"])
    is_sum = (rows["state"] == NATION) & (rows["summed"].map(len) > 1)
    tables = {}
    for name, kept in (("nation", is_sum), ("states", rows["method"] != "aggregate")):
        groups = rows[kept].groupby(["zero_share", "model"])
        table = groups[["bias", "relative_rmse", "coverage_90"]].mean()
        table["relative_rmse"] **= 0.5
        tables[name] = table.reset_index()
    return tables


def score_month(study: Study, case: tuple[float, int]) -> pd.DataFrame:
    """Return each model's estimates, for a share of reports that are zero and a replicate."""
    share, seed = case[0], derive_seed(study.seed, case[1])
    simulated = simulate_jolts(_STATES, _INDUSTRIES, _MONTHS, seed=seed)
    simulated = with_zero_reports(simulated, share, derive_seed(seed, "reports"))
    return scored_month(study, simulated, seed).assign(zero_share=share)
