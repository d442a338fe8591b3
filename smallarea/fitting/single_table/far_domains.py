"""The domains of a table whose estimate or covariates are wildly far from the rest."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Bools, Floats
from smallarea.fitting.screening import far_out
from smallarea.inputs.estimates_table import EstimatesTable
from smallarea.inputs.far_values import far_note, isolated
from smallarea.inputs.roles import given
from smallarea.models.area_data import AreaData, independent_columns
from smallarea.models.transforms import Transform

_REWEIGHTINGS = 30
_ROWS_PER_COEFFICIENT = 3


def far_domains(
    table: EstimatesTable, data: AreaData, transform: Transform, limit: float
) -> tuple[Bools, list[str]]:
    """Mark them, and return a warning for each column. No model is asked, so none can be fooled."""
    roles, rows = table.roles, table.rows
    # A transform is asked for because the estimates are skewed, and their errors with them.
    scaled = rows.assign(
        **{roles.estimate: transform.forward(rows[roles.estimate].to_numpy(float))}
    )
    far = pd.DataFrame(
        {
            name: isolated(scaled[name].to_numpy(float), limit)
            for name in given([roles.estimate, roles.spread, *roles.predictors])
        }
    )
    # Among large standard errors, one that is tiny does no harm.
    far[roles.spread] &= (rows[roles.spread] > rows[roles.spread].median()) & (not transform.name)
    ordinary = data.sampled & ~far.loc[table.latest].any(axis=1).to_numpy()
    gap = np.where(ordinary, _robust_residuals(data, ordinary), np.nan)
    far.loc[table.latest[far_out(gap, data.variance, limit)], roles.estimate] = True
    warnings = [
        far_note(str(name), rows[str(name)].set_axis(table.lines)[marks.to_numpy()])
        + ". One such value can switch off all shrinkage: check it"
        for name, marks in far.items()
        if marks.any()
    ]
    marked = table.keys[far.any(axis=1)]
    return table.keys[table.latest].isin(marked).to_numpy(), warnings


def _robust_residuals(data: AreaData, rows: Bools) -> Floats:
    """Regress with Huber's weights, which a few wild estimates hardly move."""
    if not rows.any():
        return data.estimate
    x = np.column_stack([np.ones(len(rows)), independent_columns(data.covariates, rows)])
    if rows.sum() < _ROWS_PER_COEFFICIENT * x.shape[1]:
        return data.estimate
    residual = data.estimate - np.median(data.estimate[rows])
    for _ in range(_REWEIGHTINGS):
        size = np.abs(residual[rows])
        if not (bend := 2 * np.median(size)) > 0:
            break
        root = np.sqrt(bend / np.maximum(size, bend))
        beta = np.linalg.lstsq(x[rows] * root[:, None], data.estimate[rows] * root)[0]
        residual = data.estimate - x @ beta
    return np.asarray(residual)
