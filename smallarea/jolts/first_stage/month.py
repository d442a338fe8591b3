"""Months of tables as the arrays that the first stage of `pooled` takes."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.jolts.first_stage.effects import forecast_states
from smallarea.jolts.tables import Tables
from smallarea.models.counts._data import Forecast
from smallarea.tables.hierarchy import Tree

# A respondent's relative variance, worth one degree of freedom until the data say otherwise.
_USUAL_RESPONDENT = 2.0


def first_stage(
    months: Sequence[Tables], industries: Collection[str], tree: Tree
) -> dict[tuple[str, str], Forecast]:
    """Return a forecast of the states for each fit of these industries."""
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
    everywhere = pd.Index(sorted({state for table in latest.values() for state in _states(table)}))
    codes, elements = (pd.Index(sorted(set(each))) for each in zip(*latest, strict=True))
    axes = [elements, everywhere, codes, pd.RangeIndex(len(months))]
    arrays = values.reindex(pd.MultiIndex.from_product(axes)).to_numpy().T
    arrays = arrays.reshape(2, *map(len, axes))
    with threadpool_limits(limits=1):
        for industry, element in (key for key in latest if key[0] in industries):
            # An industry that holds this one, or lies inside it, shares its respondents.
            apart = {
                code
                for code, name in latest
                if name == element and not tree.overlap(code, industry)
            }
            others = codes.get_indexer(pd.Index([industry, *sorted(tree.outermost(apart))]))
            states = everywhere.get_indexer(_states(latest[industry, element]))
            log_ratio, variance = arrays[:, elements.get_loc(element), states[:, None], others]
            found[industry, element] = forecast_states(log_ratio, np.nan_to_num(variance, nan=1.0))
    return found


def _states(table: pd.DataFrame) -> "pd.Index[str]":
    return table.index[table["is_state"]]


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
