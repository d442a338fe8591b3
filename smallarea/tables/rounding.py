"""Controlled rounding: each figure goes up or down to a whole number, and the sums still hold."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import hstack

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.tables.reconciling import Sum, balances

# A table of three dimensions may have no rounding to neighbours. A further step costs this much.
_FURTHER_STEP = 10.0


def rounded_to_add_up(values: Floats, sums: Sequence[Sum]) -> Floats:
    """Return whole numbers near `values` that meet each sum whose figures are all known."""
    known = np.isfinite(values)
    sums = [each for each in sums if known[each.whole] and known[list(each.parts)].all()]
    rounded = np.round(values)
    if not sums:
        return rounded
    matrix = balances(sums, len(values))
    tied = np.unique(matrix.indices)
    matrix, floor = matrix[:, tied], np.floor(values[tied])
    least, ones = -(matrix @ floor), np.ones(len(tied))
    most = np.where([each.exact for each in sums], least, np.inf)
    # Each figure is its floor, plus 0 or 1, plus further steps up, less further steps down.
    found = milp(
        np.r_[1 - 2 * (values[tied] - floor), _FURTHER_STEP * ones, _FURTHER_STEP * ones],
        integrality=np.ones(3 * len(tied), dtype=int),
        bounds=Bounds(0, np.r_[values[tied] > floor, np.inf * ones, floor]),
        constraints=LinearConstraint(hstack([matrix, matrix, -matrix]), least, most),
        options={"mip_rel_gap": 0.05},
    )
    if found.x is None:
        raise FitError(f"The table could not be rounded so that it adds up: {found.message}")
    near, up, down = np.round(found.x).reshape(3, -1)
    rounded[tied] = floor + near + up - down
    return rounded
