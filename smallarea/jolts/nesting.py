"""Bringing an industry's own fit and the fits of its parts to one set of draws."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.jolts.sums import Sums

# Each fit's draws, as a row for each state.
StateDraws = Mapping[tuple[str, str], pd.DataFrame]

# A balance has no sample of its own. This is its log spread about the rate of all states' balances,
# and that rate is at least the second figure times its parent's.
_BALANCE_SPREAD, _LEAST_RATE = 0.5, 0.1
# A parent and its parts come from the same respondents until their gaps say otherwise. Even then
# a tenth of their errors is their own, since they weight and shrink those respondents differently.
_MOST_SHARED, _PRIOR_WEIGHT, _LARGEST_SCORE = 0.9, 0.5, 3.0


def separate_draws(sums: Sums, fits: StateDraws) -> Floats:
    """Return draws of shape (cells, draws), each cell's from its own fit alone."""
    cells, draws = sums.cells, np.zeros((len(sums.cells), next(iter(fits.values())).shape[1]))
    for (industry, element), rows in cells[~cells["balance"]].groupby(["industry", "element"]):
        draws[rows.index] = fits[str(industry), str(element)].loc[rows["state"]]
    for key, states, whole in _wholes(sums, fits):
        own = cells[(cells["industry"] == key[0]) & (cells["element"] == key[1]) & cells["balance"]]
        if len(own):
            having = states["state"].isin(own["state"]).to_numpy()
            total, places = whole[having].sum(axis=0), states["place"].to_numpy()[having]
            left = total - (sums.matrix[places] @ draws).sum(axis=0)
            least = _LEAST_RATE * total / sums.employment.iloc[places].sum()
            rate = np.maximum(left / own["employment"].sum(), least)
            rng, size = np.random.default_rng(derive_seed(0, *key)), (len(own), len(rate))
            noise = rng.lognormal(-(_BALANCE_SPREAD**2) / 2, _BALANCE_SPREAD, size)
            draws[own.index] = own[["employment"]].to_numpy() * rate * noise
    return draws


def reconciled(draws: Floats, sums: Sums, fits: StateDraws, widened_by: Floats) -> Floats:
    """Move the cells' draws toward each parent's own fit, the least certain cells the furthest.

    Cells move by factors, so none turns negative. `widened_by` is what each published domain's
    spread will be multiplied by.
    """
    draws = draws.copy()
    for _, states, whole in _wholes(sums, fits):
        places = states["place"].to_numpy()
        rows = sums.matrix[places]
        cells, state = rows.indices, np.repeat(np.arange(len(places)), np.diff(rows.indptr))
        parts, own = rows @ draws, draws[cells]
        target = _combined(parts, whole, widened_by[places, None])
        variance = own.var(axis=1)
        share = variance / np.bincount(state, variance)[state]
        power = share * parts.mean(axis=1)[state] / own.mean(axis=1)
        draws[cells] *= (target / parts)[state] ** power[:, None]
        draws[cells] *= (target / (rows @ draws))[state]
    return draws


def _wholes(sums: Sums, fits: StateDraws) -> Iterator[tuple[tuple[str, str], pd.DataFrame, Floats]]:
    """Yield each parent's states and draws. It lends its rate to the employment of its cells."""
    for (industry, element), states in sums.wholes.groupby(["industry", "element"], sort=False):
        key = str(industry), str(element)
        yield (
            key,
            states,
            fits[key].loc[states["state"]].to_numpy() * states[["covered"]].to_numpy(),
        )


def _combined(parts: Floats, whole: Floats, widened_by: Floats) -> Floats:
    """Return draws of the best mean of two estimates whose errors are partly the same.

    What they share is a part of the smaller error, as it is where one of them knows all that the
    other does. So the weights lie between 0 and 1, and the result is about as uncertain as the
    better of the two, and not half as much. The part is estimated from the states' gaps.
    """
    means = [each.mean(axis=1, keepdims=True) for each in (parts, whole)]
    errors = np.log(parts / means[0]) * widened_by, np.log(whole / means[1])
    of_parts, of_whole = (each.var(axis=1, keepdims=True) for each in errors)
    both, smaller = of_parts + of_whole, np.minimum(of_parts, of_whole)
    gap = np.minimum(np.log(means[1] / means[0]) ** 2, _LARGEST_SCORE**2 * both)
    bearing = (smaller / both) ** 2
    seen = np.sum(bearing * (both - gap) / (2 * smaller)) + _PRIOR_WEIGHT * _MOST_SHARED
    shared = smaller * np.clip(seen / (bearing.sum() + _PRIOR_WEIGHT), 0, _MOST_SHARED)

    weight = (of_parts - shared) / (both - 2 * shared)
    # The two fits' draws are independent, so their mixture lacks the shared part of its variance.
    apart = (1 - weight) ** 2 * of_parts + weight**2 * of_whole
    stretch = np.sqrt(1 + 2 * weight * (1 - weight) * shared / apart) / widened_by
    factors = np.exp(stretch * ((1 - weight) * errors[0] + weight * errors[1]))
    mean = (1 - weight) * means[0] + weight * means[1]
    return np.asarray(mean * factors / factors.mean(axis=1, keepdims=True))
