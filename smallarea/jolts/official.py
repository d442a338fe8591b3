"""Scaling draws to agree with official totals."""

import numpy as np
import pandas as pd

from smallarea.arrays import Bools, Floats, Ints
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.sums import Sums

_TOLERANCE = 1e-11
_MOST_SWEEPS = 2000


def positions(sums: Sums, official: pd.DataFrame) -> Ints:
    """Return each official total's place among the published domains, or -1 if it has none."""
    return np.asarray(sums.published.get_indexer(pd.MultiIndex.from_frame(official[DOMAIN])))


def scale_to_totals(draws: Floats, sums: Sums, official: pd.DataFrame) -> tuple[Floats, Bools]:
    """Return draws of shape (cells, draws) scaled to the totals, and which totals were missed.

    Totals may overlap, as a region's does the nation's, so each is met in turn until all hold:
    iterative proportional fitting. Totals that contradict each other are never all met.
    """
    matrix, totals = sums.matrix[positions(sums, official)], official["total"].to_numpy(dtype=float)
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
