"""Putting a direct estimate in place of the model's, in every draw."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.jolts.sums import Sums


def with_direct(cell_draws: Floats, sums: Sums, chosen: pd.DataFrame) -> Floats:
    """Centre the chosen domains' draws on `direct`, lognormal with their `fitted_variance`.

    A sum, of separations or of industries, is met by scaling those of its parts that were not
    themselves chosen.
    """
    draws, fixed = cell_draws.copy(), np.zeros(len(cell_draws), dtype=bool)
    rows = sums.matrix[sums.published.get_indexer(chosen.index)]
    for position in np.argsort(np.diff(rows.indptr), kind="stable"):
        row, domain, cells = chosen.iloc[position], chosen.index[position], rows[[position]].indices
        rng = np.random.default_rng(derive_seed(0, *domain))
        spread = np.sqrt(np.log1p(row["fitted_variance"] / max(row["direct"], 1.0) ** 2))
        noise = rng.lognormal(0, spread, draws.shape[1])
        free = cells[~fixed[cells]]
        rest = max(row["direct"] - draws[cells[fixed[cells]]].mean(axis=1).sum(), 0)
        # Decisions on the parts of a sum may have left nothing to scale.
        if len(free) and draws[free].any():
            draws[free] *= rest * noise / noise.mean() / draws[free].sum(axis=0)
        fixed[cells] = True
    return draws
