"""What the errors of separate fits have in common: across industries, and with last month's.

A state that lies above its synthetic value in one industry tends to in the others. Each fit shrinks
that effect away, so their errors share a sign, which independent draws cannot show. So the
interval of a sum of industries is widened.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats, Ints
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

    residual, weight, shrunk = found = np.zeros((3, len(sums.cells)))
    for key, cells, states in _own_fits(sums, tables):
        found[:, cells] = _shrinkage(data[key])[:, states]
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


def lag_correlation(
    sums: Sums, tables: Tables, data: Mapping[tuple[str, str], CountData], cell_draws: Floats
) -> Floats:
    """Return the correlation of each published domain's error with its error of last month.

    Only the first stage of `pooled` estimates it. Elsewhere it is 0, which overstates the
    uncertainty of a change.
    """
    correlations, variance = np.zeros((2, len(sums.cells))), cell_draws.var(axis=1)
    for key, cells, states in _own_fits(sums, tables):
        if (forecast := data[key].forecast) is not None:
            correlations[0, cells] = forecast.lag_correlation[states]
            correlations[1, cells] = forecast.persistence
    of_effects, of_errors = (sums.matrix @ (correlations * variance).T).T / (sums.matrix @ variance)
    # Over many states the effects cancel, and leave the sampling error of their intercept.
    is_state = sums.published.get_level_values("state").isin(sums.cells["state"])
    return np.asarray(np.where(is_state, of_effects, np.minimum(of_effects, of_errors)))


def _own_fits(sums: Sums, tables: Tables) -> Iterator[tuple[tuple[str, str], Ints, Ints]]:
    """Yield each fit with its cells, and their places among its states. A balance is in none."""
    for (industry, element), rows in sums.cells.query("~balance").groupby(["industry", "element"]):
        key = str(industry), str(element)
        states = tables[key].index.get_indexer(pd.Index(rows["state"]))
        yield key, rows.index.to_numpy(), np.asarray(states)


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
