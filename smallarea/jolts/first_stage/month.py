"""Months of tables as the arrays that the first stage of `pooled` takes."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.core.arrays import Floats
from smallarea.jolts.codes import counted_in_total, overlap
from smallarea.jolts.first_stage.effects import state_effects
from smallarea.jolts.tables import Tables

# A respondent's relative variance, worth one degree of freedom until the data say otherwise.
_USUAL_RESPONDENT = 2.0


def first_stage(
    months: Sequence[Tables], industries: Collection[str]
) -> dict[tuple[str, str], tuple[Floats, Floats]]:
    """Return the mean and variance of the states' effects, for each fit of these industries."""
    latest, found = months[-1], {}
    tables = {
        (*key, month): table for month, each in enumerate(months) for key, table in each.items()
    }
    rows = pd.concat(tables, names=["industry", "element", "month"]).query("is_state")
    rows = rows[(rows["estimate"] > 0) & ~rows["no_synthetic"]]
    noise = np.log1p(_relative_variance(rows) + 1 / rows["estimate"].clip(lower=1))
    values = pd.DataFrame(
        {"log_ratio": np.log(rows["estimate"] / rows["synthetic"]) + noise / 2, "noise": noise}
    ).reorder_levels(["element", "state", "industry", "month"])
    everywhere = sorted(
        {state for table in latest.values() for state in table.query("is_state").index}
    )
    for industry, element in (key for key in latest if key[0] in industries):
        # An industry that holds this one, or lies inside it, shares its respondents.
        apart = {code for code, name in latest if name == element and not overlap(code, industry)}
        codes = [industry, *sorted(counted_in_total(apart))]
        cells = pd.MultiIndex.from_product([[element], everywhere, codes, range(len(months))])
        arrays = values.reindex(cells).to_numpy().T.reshape(2, len(everywhere), len(codes), -1)
        with threadpool_limits(limits=1):
            mean, variance = state_effects(arrays[0], np.nan_to_num(arrays[1], nan=1.0), industry=0)
        own = pd.Index(everywhere).get_indexer(latest[industry, element].query("is_state").index)
        found[industry, element] = mean[own], variance[own]
    return found


def _relative_variance(rows: pd.DataFrame) -> "pd.Series[float]":
    """Return c / n, with c averaged over the states of the same month and fit."""
    size = rows["respondents"].clip(lower=1)
    freedom = (size - 1).clip(lower=1).where(rows["variance"] > 0, 0)
    unit = (size * rows["variance"] / rows["estimate"] ** 2).fillna(0)
    weighted, total = (
        each.groupby(["industry", "element", "month"]).transform("sum")
        for each in (freedom * unit, freedom)
    )
    return (weighted + _USUAL_RESPONDENT) / (total + 1) / size
