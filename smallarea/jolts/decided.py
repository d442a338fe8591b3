"""Putting a direct estimate in place of the model's, in every draw."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.jolts.codes import SEPARATIONS
from smallarea.jolts.sums import Sums


def with_direct(cell_draws: Floats, sums: Sums, chosen: pd.DataFrame) -> Floats:
    """Centre the chosen domains' draws on `direct`, lognormal with their `fitted_variance`.

    Total separations are met by scaling those of their parts that were not themselves chosen.
    """
    draws, fixed = cell_draws.copy(), np.zeros(len(cell_draws), dtype=bool)
    totals_last = np.argsort(chosen.index.get_level_values("element") == SEPARATIONS, kind="stable")
    for position in totals_last:
        row, domain = chosen.iloc[position], chosen.index[position]
        cells = sums.matrix[sums.published.get_indexer(chosen.index[[position]])].indices
        rng = np.random.default_rng(derive_seed(0, *domain))
        spread = np.sqrt(np.log1p(row["fitted_variance"] / max(row["direct"], 1.0) ** 2))
        noise = rng.lognormal(0, spread, draws.shape[1])
        free = cells[~fixed[cells]]
        rest = max(row["direct"] - draws[cells[fixed[cells]]].mean(axis=1).sum(), 0)
        if len(free):
            draws[free] *= rest * noise / noise.mean() / draws[free].sum(axis=0)
        fixed[cells] = True
    return draws
