"""Simulation results with their Monte Carlo errors, beside a paper's."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.evaluation.study import Study
from smallarea.models import get_model
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior


def fit_ungated(model: str, data: AreaData, study: Study, seed: int) -> Posterior:
    """Fit with no gate, so that no retry or fallback changes which model is scored."""
    with threadpool_limits(limits=1):
        return get_model("ces", model).fit(data, study.sampling, seed)


def averaged(
    scores: pd.DataFrame,
    keys: Sequence[str],
    measure: str,
    paper: Mapping[tuple[object, ...], float],
) -> pd.DataFrame:
    """Average one measure over replicates, which are the rows of `scores` that share `keys`."""
    replicates = scores.dropna(subset=measure).groupby(list(keys), sort=False)[measure]
    table = pd.DataFrame({"ours": replicates.mean(), "mc_error": replicates.sem()}).reset_index()
    rows = table[list(keys)].itertuples(index=False, name=None)
    return table.assign(paper=[paper.get(row, np.nan) for row in rows])
