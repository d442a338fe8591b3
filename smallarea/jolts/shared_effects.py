"""How much wider the interval of a sum of industries must be than its separate fits imply.

A state that lies above its synthetic value in one industry tends to in the others. Each fit shrinks
that effect away, so their errors share a sign, which independent draws cannot show.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.jolts.sums import Sums
from smallarea.jolts.tables import Tables
from smallarea.models.counts._data import CountData
from smallarea.models.counts.gamma_poisson import Pooled


def widening(
    sums: Sums, tables: Tables, data: Mapping[tuple[str, str], CountData], cell_draws: Floats
) -> Floats:
    """Return a factor, at least 1, for the standard error of each published domain."""
    place = tuple(pd.factorize(sums.cells[name])[0] for name in ("state", "industry", "element"))

    def spread_out(values: Floats) -> Floats:
        """Lay cells' values out by state, industry and element, with 0 where there is no cell."""
        table = np.zeros([codes.max() + 1 for codes in place])
        table[place] = values
        return table

    # A balance has no fit of its own, and keeps zeros.
    residual, weight, shrunk = found = np.zeros((3, len(sums.cells)))
    for (industry, element), rows in sums.cells.query("~balance").groupby(["industry", "element"]):
        key = str(industry), str(element)
        states = tables[key].index.get_indexer(pd.Index(rows["state"]))
        found[:, rows.index.to_numpy()] = _shrinkage(data[key])[:, states]
    weights = spread_out(weight)
    covariance = _across_industries(spread_out(weight * residual)) / np.maximum(
        _across_industries(weights), 1e-12
    )
    share_of_intercept = weights / np.maximum(weights.sum(axis=0), 1e-12)
    error_per_effect = shrunk * cell_draws.mean(axis=1)
    factors = np.ones(len(sums.published))
    for row, inside in enumerate(np.split(sums.matrix.indices, sums.matrix.indptr[1:-1])):
        if np.ptp(place[1][inside]) == 0:
            continue
        loading = np.zeros(weights.shape)
        loading[tuple(codes[inside] for codes in place)] = error_per_effect[inside]
        # A fit's intercept takes up the part of the effects that all its states share.
        loading -= share_of_intercept * loading.sum(axis=0)
        missed = np.sum(covariance * _across_industries(loading))
        factors[row] = np.sqrt(1 + max(missed, 0) / cell_draws[inside].sum(axis=0).var())
    return factors


def _shrinkage(data: CountData) -> Floats:
    """Return rows of the states' relative residuals, their weights, and the share shrunk away."""
    pooled, states = Pooled.of(data), slice(data.states)
    events = np.where(data.sampled, pooled.events, 0)[states]
    residual = np.nan_to_num(data.estimate[states] / (pooled.ratio * data.synthetic) - 1)
    shrunk = 1 / (1 + events * pooled.between)
    weight = events * shrunk
    if data.forecast is not None:
        # The first stage has already found a part of what the industries share.
        signal, left = data.forecast.mean, data.forecast.variance
        shrunk = np.sqrt(left / (left + signal.var())) / (1 + events * left)
    return np.array([residual, weight, shrunk])


def _across_industries(values: Floats) -> Floats:
    """For each pair of elements, sum products over states and pairs of different industries."""
    totals = values.sum(axis=1)
    return np.asarray(totals.T @ totals - np.einsum("sie,sif->ef", values, values))
