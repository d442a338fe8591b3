"""Scaling draws to agree with official totals."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Bools, Floats
from smallarea.jolts.codes import ALL_INDUSTRIES, INDUSTRIES
from smallarea.jolts.sums import Sums

_TOLERANCE = 1e-11
_MOST_SWEEPS = 2000
_BLS_ROUNDING = 500


def unused(sums: Sums, official: pd.DataFrame) -> "pd.Series[str]":
    """Say why each of BLS's published totals is passed over, if it is.

    A download holds every series, and its totals add up only to within their rounding. The largest
    are taken first, and one that those imply is left out if it agrees with them.
    """
    published = official.reindex(columns=["from_bls"])["from_bls"].fillna(False).to_numpy(bool)
    place, totals = sums.positions(official), official["total"].to_numpy(dtype=float)
    reasons = np.where(published & (place < 0), "no estimate is made for it", "").astype(object)
    if not INDUSTRIES.is_made_of(
        ALL_INDUSTRIES, {*sums.cells["industry"], *sums.wholes["industry"]}
    ):
        whole = published & (official["industry"] == ALL_INDUSTRIES).to_numpy()
        reasons[whole] = "our industries do not make up total nonfarm"
    order = [
        each for each in np.lexsort((-totals, published)) if place[each] >= 0 and not reasons[each]
    ]
    if published[order].any():
        rows = sums.matrix[place[order]]
        overlap, kept = (rows @ rows.T).toarray(), list[int]()
        for index, row in enumerate(order):
            weights = np.linalg.solve(overlap[np.ix_(kept, kept)], overlap[kept, index])
            if overlap[index, index] - weights @ overlap[kept, index] > 1e-6:
                kept.append(index)
            elif published[row]:
                gap = abs(weights @ totals[order][kept] - totals[row])
                if gap <= _BLS_ROUNDING * (1 + np.abs(weights).sum()):
                    reasons[row] = "the other totals imply it, to within rounding"
    return pd.Series(reasons, index=official.index, dtype="str").replace("", None)


def scale_to_totals(draws: Floats, sums: Sums, official: pd.DataFrame) -> tuple[Floats, Bools]:
    """Return draws of shape (cells, draws) scaled to the totals, and which totals were missed.

    Totals may overlap, as a region's does the nation's, so each is met in turn until all hold:
    iterative proportional fitting. Totals that contradict each other are never all met.
    """
    matrix, totals = sums.matrix[sums.positions(official)], official["total"].to_numpy(dtype=float)
    members = np.split(matrix.indices, matrix.indptr[1:-1])
    scaled, missed = draws.copy(), np.ones(len(totals), dtype=bool)
    for _ in range(_MOST_SWEEPS):
        # Only the totals that are off need scaling, which spares the rest of a slow sweep.
        for position in np.flatnonzero(missed):
            cells = members[position]
            scaled[cells] *= totals[position] / scaled[cells].sum(axis=0)
        error = np.abs(matrix @ scaled / totals[:, None] - 1).max(axis=1)
        missed = ~(error <= _TOLERANCE)
        if not missed.any():
            break
    return scaled, missed
