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
_FEW = 60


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
    share, lowest = values[tied] - floor, -(matrix @ floor)
    highest = np.where([each.exact for each in sums], lowest, np.inf)
    # Each figure is its floor, plus 0 or 1, plus further steps up, less further steps down.
    cost = np.r_[1 - 2 * share, np.full(2 * len(tied), _FURTHER_STEP)]
    most = np.r_[share > 0, np.full(len(tied), np.inf), floor]
    rules = LinearConstraint(hstack([matrix, matrix, -matrix]), lowest, highest)
    near, up, down = _whole_solution(cost, most, rules).reshape(3, -1)
    rounded[tied] = floor + near + up - down
    return rounded


def _whole_solution(cost: Floats, most: Floats, rules: LinearConstraint) -> Floats:
    """Solve without whole numbers, settle the figures that are nearest to one, and solve again.

    Most tables need one pass. A search for the very best takes minutes on three dimensions.
    """
    least, most, figures = np.zeros(len(cost)), most.copy(), len(cost) // 3
    while True:
        # Once few are left, a search among them is quick.
        few = np.sum(least[:figures] < most[:figures]) <= _FEW
        integrality = np.full(len(cost), int(few))
        found = milp(cost, integrality=integrality, bounds=Bounds(least, most), constraints=rules)
        if found.x is None:
            raise FitError(f"The table could not be rounded so that it adds up: {found.message}")
        whole = np.round(found.x)
        if (distance := np.abs(found.x - whole)).max() < 1e-6:
            return np.asarray(whole)
        unsettled = np.flatnonzero(least[:figures] < most[:figures])
        nearest = unsettled[np.argsort(distance[unsettled], kind="stable")[: len(unsettled) // 2]]
        least[nearest] = most[nearest] = whole[nearest]
