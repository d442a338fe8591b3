"""Changes that are known from outside the sample, such as strikes. No model sees them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.ces.structure import Structure
from smallarea.core.arrays import Floats
from smallarea.tables.reconciling import Constraints, balances


def event_jobs(events: pd.DataFrame, structure: Structure) -> Floats:
    """Return the jobs that events add to each domain.

    An event counts in full in all that hold it. The parts that make up its own domain share it
    by their size.
    """
    size, jobs = len(structure.rows), np.zeros(len(structure.rows))
    if events.empty:
        return jobs[: len(structure.domains)]
    exact = balances([each for each in structure.sums if each.exact], size)
    sums, levels = Constraints(exact, exact[:0]), structure.matrix @ structure.benchmark
    for amount, holders in zip(events["jobs"], _holders(events, structure), strict=True):
        holds = np.isin(np.arange(size), holders)
        share = holds.astype(float)
        if np.any(exact @ share):
            share = sums.reconciled(share, levels, holds, positive=False)[0].round(6)
        jobs += amount * share
    return jobs[: len(structure.domains)]


def own_sizes(events: pd.DataFrame, structure: Structure, levels: Floats) -> Floats:
    """Return the level of the smallest row that holds each event, or NaN if none does."""
    sizes = structure.matrix @ levels
    return np.array([sizes[rows].min() if rows else np.nan for rows in _holders(events, structure)])


def too_large(events: pd.DataFrame, now: Floats, lately: Floats) -> "pd.Series[bool]":
    """A loss must leave some jobs. A gain may be a return, so it is set against the recent peak."""
    return (-events["jobs"] >= now) | (events["jobs"] > np.fmax(now, lately))


def without_past_events(inputs: CesInputs) -> CesInputs:
    """Restate the census as if its events had all come before it. The benchmark stays as it is."""
    past = inputs.events[inputs.events["month"] <= inputs.window.benchmark]
    if past.empty:
        return inputs
    census = inputs.census
    domain = inputs.structure.domains.get_indexer(pd.MultiIndex.from_frame(census[DOMAIN]))
    later = np.zeros(len(census))
    for month, events in past.groupby("month"):
        jobs = np.r_[event_jobs(events, inputs.structure), 0.0]
        later += jobs[domain] * (census["month"] < month).to_numpy()
    restated = (census["employment"] + later).where(census["employment"] > 0)
    return replace(inputs, census=census.assign(employment=restated.where(restated > 0)))


def _holders(events: pd.DataFrame, structure: Structure) -> list[list[int]]:
    """A partial total holds only what its own parts do, or an event that names it."""
    event, row = structure.hierarchy.holders(events, structure.rows)
    found = []
    for number, key in enumerate(events[DOMAIN].itertuples(index=False, name=None)):
        rows = row[event == number]
        whole = rows[~structure.partial[rows]]
        places = {each[:2] for each in structure.rows[whole]}
        partial = rows[structure.partial[rows]]
        kept = [
            at for at in partial if structure.rows[at] == key or structure.rows[at][:2] in places
        ]
        found.append([*whole, *kept])
    return found
