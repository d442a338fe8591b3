"""A month's chosen ratios, moved so that the levels add up, with its events put back."""

import numpy as np
import pandas as pd

from smallarea.ces.structure import Structure
from smallarea.core.arrays import Bools, Floats
from smallarea.core.errors import InputError

# An event's jobs do not grow with the rest, so that a return undoes a strike exactly. Past this
# factor the domain is mostly the event, and that would swamp it.
_LARGEST_FACTOR = 2


def reconciled(
    table: pd.DataFrame, structure: Structure, usually_direct: Bools, decided: Bools
) -> pd.DataFrame:
    """Replace `ratio` and `ratio_se`. The others give way to a `decided` domain."""
    previous, ratio, se = (
        table[name].to_numpy(dtype=float) for name in ("previous_employment", "ratio", "ratio_se")
    )
    if not table["previous_se"].any():
        previous = structure.coherent(previous)
    earlier = table.pop("previous_event_jobs_to_date").fillna(0.0).to_numpy(dtype=float)
    events = table["event_jobs"].to_numpy(dtype=float)
    base = np.clip(previous - earlier, previous / _LARGEST_FACTOR, previous * _LARGEST_FACTOR)
    level, variance = previous + base * (ratio - 1) + events, (base * se) ** 2
    if len(lost := table.index[~(level > 0)]):
        raise InputError(f"Events take more jobs than {'/'.join(lost[0])} has left.")

    sums = structure.constraints
    share = table["common_share"].max() if "common_share" in table else np.nan
    if np.isnan(share):
        share = _common_share(table, structure, usually_direct)
    # No reconciling can remove the error that a whole and its parts have in common.
    common = share * sums.common_variance(variance)
    fitted, linear = sums.reconciled(level, variance - common, decided)
    left = common + linear.power(2) @ (variance - common)
    moved = (np.diff(linear.indptr) > 1) | (fitted != level) | (base != previous) | (events != 0)
    return table.assign(
        previous_employment=previous,
        ratio=np.where(moved, fitted / previous, ratio),
        ratio_se=np.where(moved, np.sqrt(left) / previous, se),
        common_share=share,
        event_jobs_to_date=earlier + events,
    )


def _common_share(table: pd.DataFrame, structure: Structure, direct: Bools) -> float:
    """It rests on the benchmark and the usual methods, so that no decision moves another state."""
    ratio: Floats = np.where(direct, table["direct_ratio"], table["model_ratio"])
    variance: Floats = np.where(direct, table["fitted_variance"], table["model_ratio_se"] ** 2)
    levels = structure.coherent(structure.benchmark)
    return structure.constraints.common_share(levels * ratio, levels**2 * variance)
